"""A robot's joints and masses, whatever the format of the file that describes them.

All is in the world's frame with every joint at zero, so it does not matter where a file puts the
frames of its links.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Matrix, Vector
from .inertials import homogeneous


@dataclass(frozen=True)
class Part:
    """A link of a URDF, or a body of a MuJoCo file."""

    name: str
    pose: Matrix
    moment: Matrix
    """Its pseudo-inertia."""


@dataclass(frozen=True)
class Body:
    """One moving joint, with all that it moves as one rigid piece."""

    parent: str | None
    """The joint that carries this one, or None for the base."""
    anchor: Vector
    axis: Vector
    slides: bool
    parts: list[Part]
    """The joint's own link, and then all that are fixed to that."""

    @property
    def moment(self) -> Matrix:
        """The pseudo-inertia of all its parts together."""
        return sum((part.moment for part in self.parts), np.zeros((4, 4)))

    @property
    def frame(self) -> Matrix:
        """The pose of the frame that its inertial parameters are given in."""
        return homogeneous(self.parts[0].pose[:3, :3] if self.parts else np.eye(3), self.anchor)


Mechanism = dict[str, Body]
"""The bodies by the names of their joints. Each comes after its parent."""


def with_only(mechanism: Mechanism, names: Collection[str]) -> Mechanism:
    """Return the mechanism with all other joints held at zero."""
    kept: Mechanism = {}
    carriers: dict[str | None, str | None] = {None: None}
    for name, joint in mechanism.items():
        carriers[name] = carrier = carriers[joint.parent]
        if name in names:
            kept[name] = replace(joint, parent=carrier, parts=list(joint.parts))
            carriers[name] = name
        elif carrier:
            kept[carrier].parts.extend(joint.parts)
    return kept


def stands_alone(mechanism: Mechanism, name: str) -> bool:
    """Return whether a joint is on the base, and carries no other joint."""
    return not mechanism[name].parent and all(j.parent != name for j in mechanism.values())
