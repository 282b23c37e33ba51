"""What an export needs of the file that it copies, whether that is a URDF or a MuJoCo file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from ..compiled import Matrix, Vector
from ..model.mechanism import Mechanism

Settings = dict[str, dict[str, dict[str, list[float]]]]
"""Numbers in a file: by the kind of element, then by its name, and then by the attribute."""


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

    @property
    def base(self) -> Mapping[str, Matrix]:
        """The pseudo-inertia of each of the robot's parts that no joint moves, in its own frame."""

    def loaded(self, copy: bytes) -> "Description":
        """Return a copy as its user's program would read it."""

    def settings(self) -> Settings:
        """Return all that an export may change, beside the links' masses."""

    def written(self, changes: Changes) -> bytes:
        """Return a copy with those of the changes that the format can hold."""

    def values(self, joint: str) -> dict[str, float]:
        """Return the values that the joint has in the file, by term."""

    def remarks(self, changes: Changes) -> list[str]:
        """Return what else in this copy acts on the joints, and what it does about their weight."""
