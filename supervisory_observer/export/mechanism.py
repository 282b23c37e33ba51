"""A robot's joints and masses, whatever the file. All is in the world's frame, with every joint at
zero, so that it does not matter where a file puts the frames of its links."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ..compiled import Matrix, Vector
from ..model.chain import Chain
from .mass import pose_of

Followers = Mapping[str, tuple[str, float, float]]
"""As `Urdf.followers` gives them."""


@dataclass(frozen=True)
class Part:
    """A link of a URDF, or a body of a MuJoCo file."""

    name: str
    pose: Matrix
    moment: Matrix
    """Its pseudo-inertia."""


@dataclass(frozen=True)
class Joint:
    parent: str | None
    anchor: Vector
    axis: Vector
    slides: bool
    parts: list[Part]
    """Its link, and then all that is fixed to that."""

    @property
    def moment(self) -> Matrix:
        return sum((part.moment for part in self.parts), np.zeros((4, 4)))

    @property
    def frame(self) -> Matrix:
        """That of its body in `chain_of`."""
        return pose_of(np.eye(3), self.anchor)


Mechanism = dict[str, Joint]
"""Each joint comes after its parent."""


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


def with_only(mechanism: Mechanism, names: Collection[str]) -> Mechanism:
    """The other joints are held at zero."""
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
    return not mechanism[name].parent and all(j.parent != name for j in mechanism.values())


def chain_of(
    mechanism: Mechanism, columns: Sequence[str], followers: Followers, gravity: Vector
) -> Chain:
    """`columns` are the joints that a motion has."""
    names, joints = list(mechanism), mechanism.values()
    rules = [followers.get(name, (name, 1.0, 0.0)) for name in names]
    return Chain(
        parents=tuple(names.index(j.parent) if j.parent else -1 for j in joints),
        rotations=np.array([np.eye(3)] * len(names)),
        translations=np.array(
            [j.anchor - (mechanism[j.parent].anchor if j.parent else 0) for j in joints]
        ),
        axes=np.array([np.append(j.axis * j.slides, j.axis * (not j.slides)) for j in joints]),
        ratios=np.array([[ratio * (n == leader) for n in columns] for leader, ratio, _ in rules]),
        offsets=np.array([offset for _, _, offset in rules]),
        gravity=gravity,
    )
