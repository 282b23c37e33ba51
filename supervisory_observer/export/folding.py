"""The values of a file's terms that come nearest to a model's efforts over its recorded motion.

It is least squares on each joint's relative error, with consistent bodies and no negative friction.
A model that has the file's terms alone comes out as it went in.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ..arm.chain import Chain
from ..arm.inertials import Feasible, natural_sizes
from ..core.compiled import Matrix, Vector
from ..joint.equation import Equation
from ..joint.terms import TERMS
from ..prediction.error import CUTOFF, MOVING
from ..prediction.smoothing import low_pass
from .source import Stretch

WORTH = 0.005
"""The error of one joint that it is worth to move a body's parameter by its natural size."""
ROOM = 10.0
"""The most that one of a joint's terms may be, over that joint's effort."""
NEGLIGIBLE = 1e-4
"""A term with less of the effort than this is zero."""
EDGE = 5
"""Samples at either end of a stretch, where filters and terms with a memory have not settled."""


@dataclass(frozen=True)
class Rows:
    """A joint's regressor and effort where it moves, filtered, over the norm of that effort."""

    links: Matrix
    own: Matrix
    effort: Vector


@dataclass(frozen=True)
class Folded:
    values: dict[str, float]
    """By term."""
    error: float | None
    """Against the model's effort, as a fraction. None without a motion."""


def moves(joint: str, stretches: Sequence[Stretch]) -> bool:
    return any(_counted(joint, stretches))


def fold(
    chain: Chain,
    columns: Sequence[str],
    bodies: Matrix,
    drives: Mapping[str, Mapping[str, float]],
    stretches: Sequence[Stretch],
    trusted: bool,
) -> tuple[Matrix, dict[str, Folded]]:
    """From the model's `bodies` and `drives`, which stay as far as the motion leaves them open.

    Bodies that are not `trusted` are a file's, and may be off by any factor.
    """
    rows = {
        joint: _rows(joint, list(terms), stretches, chain, columns)
        for joint, terms in drives.items()
        if moves(joint, stretches)
    }
    sizes, weight = natural_sizes(bodies, chain), 1.0
    if rows and not trusted:
        reach = max(np.linalg.norm(r.links * sizes.ravel(), axis=0).max() for r in rows.values())
        sizes, weight = sizes / min(reach, 1.0), 1e-3
    ranges = {j: ROOM / np.linalg.norm(r.own, axis=0).clip(1e-12) for j, r in rows.items()}
    scales = np.concatenate([sizes.ravel(), *ranges.values()])
    start = np.concatenate([bodies.ravel(), *(list(drives[j].values()) for j in rows)]) / scales
    precision = np.where(np.arange(len(start)) < bodies.size, weight, 1e-3 * weight)
    curvature, pull, slots = np.diag(precision), precision * start, {}
    first = bodies.size
    for joint, r in rows.items():
        slots[joint], first = first + np.arange(r.own.shape[1]), first + r.own.shape[1]
        used = np.append(np.arange(bodies.size), slots[joint])
        table = np.hstack([r.links, r.own]) * scales[used] / WORTH
        curvature[np.ix_(used, used)] += table.T @ table
        pull[used] += table.T @ r.effort / WORTH
    x = Feasible(bodies / sizes, len(start) - bodies.size).minimum(curvature, pull)[0]
    x[bodies.size :] *= x[bodies.size :] * ROOM > NEGLIGIBLE
    found, folded = x * scales, {j: Folded(dict(terms), None) for j, terms in drives.items()}
    for joint, r in rows.items():
        own = found[slots[joint]]
        miss = r.links @ found[: bodies.size] + r.own @ own - r.effort
        values = dict(zip(drives[joint], own.tolist(), strict=True))
        folded[joint] = Folded(values, float(np.linalg.norm(miss)))
    return found[: bodies.size].reshape(-1, 10), folded


def fold_friction(joint: str, values: Mapping[str, float], stretches: Sequence[Stretch]) -> Folded:
    """For a joint whose inertia and weight are the file's affair. They stay out of the error."""
    friction = ["viscous", "coulomb"]
    if not moves(joint, stretches):
        return Folded({term: values[term] for term in friction}, None)
    r = _rows(joint, [*friction, "inertia", "gravity"], stretches)
    rest = r.effort - r.own[:, 2:] @ [values[n] for n in ("inertia", "gravity_sin", "gravity_cos")]
    found, error = nnls(r.own[:, :2], rest)
    return Folded(dict(zip(friction, found.tolist(), strict=True)), float(error))


def _counted(joint: str, stretches: Sequence[Stretch]) -> Vector:
    """At rest, friction can take any value."""
    speeds = [s.motions[joint].speed[EDGE:-EDGE] for s in stretches if joint in s.efforts]
    speed = np.concatenate([[], *speeds])
    return speed > max(MOVING * np.percentile(speed, 99), 1e-6) if len(speed) else speed


def _rows(
    joint: str,
    terms: Sequence[str],
    stretches: Sequence[Stretch],
    chain: Chain | None = None,
    columns: Sequence[str] = (),
) -> Rows:
    equation, tables = {term.name: term for term in Equation(TERMS).terms}, []
    count = len(chain.parents) if chain else 0
    for stretch in (s for s in stretches if joint in s.efforts):
        effort, motions = stretch.efforts[joint], stretch.motions
        links = np.zeros((count, 10, len(effort)))
        if chain:
            states = [
                (m.position, m.velocity, m.acceleration) for m in map(motions.__getitem__, columns)
            ]
            slot = columns.index(joint)
            links[chain.moved_by(slot)] = chain.regressor(slot, np.swapaxes(states, 0, 1))
        own = [column for term in terms for column in equation[term].regressor(motions[joint], {})]
        table = np.vstack([links.reshape(-1, len(effort)), own, effort])
        tables.append(low_pass(table, CUTOFF, stretch.step)[:, EDGE:-EDGE])
    table = np.hstack(tables).T[np.flatnonzero(_counted(joint, stretches))]
    table /= np.linalg.norm(table[:, -1]) or 1.0
    return Rows(table[:, : 10 * count], table[:, 10 * count : -1], table[:, -1])
