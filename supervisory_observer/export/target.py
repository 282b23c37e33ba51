"""What an export needs of the file that it copies, whether that is a URDF or a MuJoCo file."""

from collections.abc import Collection, Mapping
from typing import Any, Protocol

from ..compiled import Matrix, Vector
from ..model.mechanism import Mechanism


class Description(Protocol):
    """A file to export into."""

    source: str
    """Names it in messages."""
    attributes: Mapping[str, str]
    """What it calls each of a joint's terms that it has."""
    mechanism: Mechanism
    gravity: Vector

    def written(
        self,
        joints: Mapping[str, Mapping[str, float]],
        parts: Mapping[str, Matrix],
        settings: Mapping[str, Mapping[str, str]],
        servos: Mapping[str, Any],
        /,
    ) -> bytes:
        """With those attributes of joints, and those pseudo-inertias, each in its part's frame.
        A MuJoCo file also takes further `settings` of joints, and their actuators."""

    def values(self, joint: str) -> dict[str, float]:
        """Those that the joint has in the file, by term."""

    def remarks(self, joints: Collection[str], copy: bytes) -> list[str]:
        """On what else in the copy acts on these joints."""
