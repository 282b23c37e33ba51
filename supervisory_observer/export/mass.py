"""Masses as pseudo-inertias, and how links that are fixed to one another share one.

A pseudo-inertia is the second moment of a mass in homogeneous coordinates. Those of the parts add
up to that of the whole, and it is positive definite just when a real body can have it.
"""

from collections.abc import Sequence

import numpy as np

from ..compiled import Matrix, Vector

LEAST_SHARE = 0.05
"""Of the whole, in every direction, that must be left to a joint's link for the others to stay."""
THINNEST = 1e-4
"""In m: the least spread that a part is taken to have before it is stretched."""


def pseudo_inertia(mass: float, centre: Vector, inertia: Matrix) -> Matrix:
    """`inertia` is about the centre."""
    point = np.append(centre, 1.0)
    moment: Matrix = mass * np.outer(point, point)
    moment[:3, :3] += np.trace(inertia) / 2 * np.eye(3) - inertia
    return moment


def inertial_of(moment: Matrix) -> tuple[float, Vector, Matrix]:
    """The inverse of `pseudo_inertia`."""
    mass, centre, spread = _spread_of(moment)
    return mass, centre, mass * (np.trace(spread) * np.eye(3) - spread)


def parameters_of(moment: Matrix) -> Vector:
    """Pinocchio's ten."""
    inertia = np.trace(moment[:3, :3]) * np.eye(3) - moment[:3, :3]
    return np.array([moment[3, 3], *moment[:3, 3], *inertia[np.tril_indices(3)]])


def pose_of(rotation: Matrix, translation: Vector) -> Matrix:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation, translation
    return pose


def inverse(pose: Matrix) -> Matrix:
    return pose_of(pose[:3, :3].T, -pose[:3, :3].T @ pose[:3, 3])


def moved(moment: Matrix, pose: Matrix) -> Matrix:
    return pose @ moment @ pose.T


def shares(whole: Matrix, parts: Sequence[Matrix]) -> dict[int, Matrix]:
    """The parts that have to change for them to add up to `whole`, each of them consistent.

    The first takes up the difference if it can. Otherwise all that have mass are scaled, shifted
    and stretched alike.
    """
    rest = whole - sum(parts[1:], np.zeros((4, 4)))
    slacks = np.linalg.eigvalsh([rest - LEAST_SHARE * whole, *parts[1:]])
    if slacks.min() > -1e-14:
        return {0: rest}
    solid = {index: _solid(part) for index, part in enumerate(parts) if part[3, 3] > 0}
    if not solid:
        return {0: rest}
    change = _root(whole) @ np.linalg.inv(_root(sum(solid.values(), np.zeros((4, 4)))))
    return {index: moved(part, change) for index, part in solid.items()}


def _spread_of(moment: Matrix) -> tuple[float, Vector, Matrix]:
    mass = float(moment[3, 3])
    centre = moment[:3, 3] / mass
    return mass, centre, moment[:3, :3] / mass - np.outer(centre, centre)


def _root(moment: Matrix, least: float = 0.0) -> Matrix:
    """The affine map, with a factor, that makes this mass of a unit one with a unit spread."""
    mass, centre, spread = _spread_of(moment)
    variances, axes = np.linalg.eigh(spread)
    root: Matrix = np.sqrt(mass) * pose_of(axes * variances.clip(least**2) ** 0.5 @ axes.T, centre)
    return root


def _solid(moment: Matrix) -> Matrix:
    return moved(np.eye(4), _root(moment, THINNEST))
