"""What an export needs of the file that it copies, whether that is a URDF or a MuJoCo file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from ..compiled import Matrix, Vector
from ..model.mechanism import Mechanism


@dataclass(frozen=True)
class Changes:
    """What goes into a copy, by the file's own names. A URDF takes only the first two."""

    joints: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    parts: Mapping[str, Matrix] = field(default_factory=dict)
    """Pseudo-inertias, each in its part's frame."""
    settings: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """Further attributes of joints, as text."""
    servos: Mapping[str, Any] = field(default_factory=dict)
    weightless: Collection[str] = ()
    """The parts whose weight the robot's controller carries."""


class Description(Protocol):
    """A file to export into."""

    source: str
    """The file's name in messages."""
    attributes: Mapping[str, str]
    """What it calls each of a joint's terms that it has."""
    mechanism: Mechanism
    gravity: Vector

    def written(self, changes: Changes) -> bytes:
        """Return a copy with those of the changes that the format can hold."""

    def values(self, joint: str) -> dict[str, float]:
        """Return the values that the joint has in the file, by term."""

    def remarks(self, changes: Changes, copy: bytes) -> list[str]:
        """Return what else in the copy acts on the joints, and what it does about their weight."""
