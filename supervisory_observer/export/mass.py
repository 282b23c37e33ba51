"""Shares mass out among links that are fixed to one another: those of one body, or of the base."""

from collections.abc import Sequence

import numpy as np

from ..compiled import Matrix
from ..errors import SupervisoryObserverError
from ..model.inertials import homogeneous, inverse, mass_distribution, moved, pseudo_inertias
from ..results.results import StoredResults
from .target import Description

LEAST_SHARE = 0.05
"""Of the whole, in every direction, that must be left to a joint's link for the others to stay."""
THINNEST = 1e-4
"""In m: the least spread that a part is taken to have before it is stretched."""


def shares(whole: Matrix, parts: Sequence[Matrix]) -> dict[int, Matrix]:
    """Return new pseudo-inertias, by index, that make the parts consistent and sum to `whole`.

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


def total_mass(file: Description) -> float:
    """Return the mass of a file's robot, with its base."""
    moments = [*file.base.values(), *(body.moment for body in file.mechanism.values())]
    return float(sum(moment[3, 3] for moment in moments))


def base_for_total(file: Description, total: float) -> dict[str, Matrix]:
    """Return the base's parts, scaled alike so that the robot has this mass. The base did not move
    in the logs, so they say nothing against that."""
    base = sum(moment[3, 3] for moment in file.base.values())
    moving = total_mass(file) - base
    if base <= 0:
        raise SupervisoryObserverError("--total-mass: the file's base has no mass to adjust.")
    if total <= moving:
        raise SupervisoryObserverError(
            f"--total-mass: the moving links alone weigh {moving:.4g} kg, which leaves nothing of "
            f"{total:g} kg for the base."
        )
    return {name: x * (total - moving) / base for name, x in file.base.items() if x[3, 3] > 0}


def identified_base(file: Description, results: StoredResults) -> dict[str, Matrix]:
    """Return the parts of the file's base with the identified mass, centre and inertia between
    them. It is empty unless the robot was weighed, and both files have the same base links."""
    if not ((base := results.robot.base) and weighed_mass(results)):
        return {}
    poses = {part.name: inverse(base.parts[0].pose) @ part.pose for part in base.parts}
    names = [base.name, *(n for n, x in file.base.items() if x[3, 3] > 0 and n != base.name)]
    if not set(names) <= poses.keys() & file.base.keys():
        return {}
    parts = [moved(file.base[name], poses[name]) for name in names]
    shared = shares(pseudo_inertias(results.values.bodies[base.name]), parts)
    return {names[k]: moved(moment, inverse(poses[names[k]])) for k, moment in shared.items()}


def weighed_mass(results: StoredResults) -> float | None:
    """Return the total mass of a robot that was identified on its feet, if that is pinned down."""
    total = results.link_estimate and results.link_estimate.total_mass
    return total.value if total and total.status == "identified" else None


def _root(moment: Matrix, least: float = 0.0) -> Matrix:
    """Return the scaled affine map that turns a unit mass with a unit spread into this body."""
    mass, centre, spread = mass_distribution(moment)
    variances, axes = np.linalg.eigh(spread)
    stretch = axes * variances.clip(least**2) ** 0.5 @ axes.T
    root: Matrix = np.sqrt(mass) * homogeneous(stretch, centre)
    return root


def _solid(moment: Matrix) -> Matrix:
    return moved(np.eye(4), _root(moment, THINNEST))
