"""Where the identified arm stands in another file's world.

Two arms whose axes coincide with every joint at zero move alike in any pose.
"""

import numpy as np

from ..compiled import Cube, Matrix, Vector
from ..errors import SupervisoryObserverError
from ..model.inertials import homogeneous
from ..model.mechanism import Mechanism
from .target import Description

ANGLE, DISTANCE = 0.02, 0.01
"""How far an axis may be off, in rad and m. What that does to the efforts counts as an error."""
TIE = 1e-4
"""The weight of what only decides where the axes leave a choice."""


def placement(arm: Mechanism, gravity: Vector, target: Mechanism, file: Description) -> Matrix:
    """Return the pose of the arm's world in the target's. Both have the same joints."""
    for name, joint in arm.items():
        if (joint.parent, joint.slides) != (target[name].parent, target[name].slides):
            raise _different(file, name, "is of another kind, or follows another joint")
    names = list(arm)
    # Body by joint, so that the one to blame is the first that does not fit.
    for count, name in enumerate(names, 1):
        ours, theirs = ({n: each[n] for n in names[:count]} for each in (arm, target))
        rotation = _rotation(_directions(ours, gravity), _directions(theirs, file.gravity))
        gaps = _anchors(theirs) - _anchors(ours) @ rotation.T
        translation = _nearest(_across(theirs), gaps)
        turned = [rotation @ ours[n].axis - theirs[n].axis for n in ours]
        apart = _across(theirs) @ (gaps - translation)[..., None]
        if np.abs(turned).max() > ANGLE or np.abs(apart).max() > DISTANCE:
            raise _different(file, name, "has its axis elsewhere, with all joints at zero")
    return homogeneous(rotation, translation)


def _anchors(mechanism: Mechanism) -> Matrix:
    return np.array([joint.anchor for joint in mechanism.values()])


def _across(mechanism: Mechanism) -> Cube:
    """Return each joint's projection on the directions in which the place of its axis matters."""
    joints = mechanism.values()
    return np.array([(np.eye(3) - np.outer(j.axis, j.axis)) * (not j.slides) for j in joints])


def _nearest(across: Cube, points: Matrix) -> Vector:
    """Return the point nearest to the axes through these points; along parallel axes, the mean."""
    middle, inverse = points.mean(axis=0), np.linalg.pinv(across.sum(axis=0), ANGLE**2)
    nearest: Vector = middle + inverse @ np.einsum("jab,jb->a", across, points - middle)
    return nearest


def _directions(mechanism: Mechanism, gravity: Vector) -> Matrix:
    """Return vectors that turn with the arm, wherever on its axis each joint is put."""
    across, anchors = _across(mechanism), _anchors(mechanism)
    arms = np.einsum("jab,jb->ja", across, anchors - _nearest(across, anchors))
    axes = [joint.axis for joint in mechanism.values()]
    return np.vstack([axes, arms, TIE * gravity, TIE * np.eye(3) / 100])


def _rotation(ours: Matrix, theirs: Matrix) -> Matrix:
    """Return the rotation that turns our vectors nearest to theirs, by Kabsch's method."""
    left, _, right = np.linalg.svd(theirs.T @ ours)
    rotation: Matrix = left * [1, 1, np.linalg.det(left @ right)] @ right
    return rotation


def _different(file: Description, joint: str, how: str) -> SupervisoryObserverError:
    return SupervisoryObserverError(
        f"{file.source} is not the arm that was identified: '{joint}' {how}. Each joint needs the "
        "direction and the zero that it has in the description that was identified."
    )
