"""The values of a file's terms that come nearest to a model's efforts over its recorded motion.

It is least squares on each joint's relative error, with consistent bodies and no negative friction.
Friction is fitted first, beside a free offset and drive inertia, so that it stands in for neither:
what a motion makes of those by chance would be wrong friction in any other. A model that has the
file's terms alone comes out as it went in.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.optimize import nnls

from ..compiled import Matrix, Vector
from ..data.error import CUTOFF, MOVING
from ..data.signals.filters import low_pass
from ..errors import SupervisoryObserverError
from ..model.consistent import Consistent
from ..model.dynamics import link_states
from ..model.equation import Equation
from ..model.links import Links
from ..model.terms import TERMS
from .source import RecordedStretch

FRICTION = ("viscous", "coulomb")
WORTH = 0.01
"""The error of one joint that it is worth to move a body's parameter by its natural size."""
FAINT = 0.01
"""Relative to that, how firmly a value is held that only has to stay where nothing decides it."""
FIRM = 1e6
"""Likewise, how firmly a value is held that is already settled."""
REACH = 4.0
"""A body's mass stays within so many times its radius of gyration in the model."""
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
    spare: Matrix
    """The columns of an offset and of a drive's inertia."""

    def beside_spare(self) -> "Rows":
        """Return the rows with the offset and the drive's inertia projected out."""
        basis = np.linalg.qr(self.spare)[0]
        tables = self.links, self.own, self.effort
        links, own, effort = (x - basis @ (basis.T @ x) for x in tables)
        return Rows(links, own, effort, self.spare)


@dataclass(frozen=True)
class Folded:
    """One joint's values for the terms that a file has, and the error that they leave."""

    values: dict[str, float]
    """By term."""
    error: float | None
    """Against the model's effort, as a fraction. None without a motion."""


def effort_errors(
    links: Links,
    bodies: Matrix,
    drives: Mapping[str, Mapping[str, float]],
    stretches: Sequence[RecordedStretch],
) -> dict[str, float]:
    """Return each moving joint's relative error with these bodies and drives as they are, against
    the model's efforts."""
    rows = {
        j: relative_rows(j, list(drives[j]), stretches, links)
        for j in drives
        if moves(j, stretches)
    }
    errors = {}
    for joint, r in rows.items():
        miss = r.effort - r.links @ bodies.ravel() - r.own @ list(drives[joint].values())
        errors[joint] = float(np.linalg.norm(miss))
    return errors


def friction_error(
    joint: str,
    ours: Mapping[str, float],
    theirs: Mapping[str, float],
    stretches: Sequence[RecordedStretch],
) -> float | None:
    """Return the relative error that `theirs` would add as friction in place of `ours`."""
    if not moves(joint, stretches):
        return None
    difference = [ours[term] - theirs[term] for term in FRICTION]
    return float(np.linalg.norm(relative_rows(joint, FRICTION, stretches).own @ difference))


def moves(joint: str, stretches: Sequence[RecordedStretch]) -> bool:
    """Return whether the joint moves in any of the stretches."""
    return any(_counted(joint, stretches))


def fold(
    links: Links,
    bodies: Matrix,
    drives: Mapping[str, Mapping[str, float]],
    stretches: Sequence[RecordedStretch],
    trusted: bool,
) -> tuple[Matrix, dict[str, Folded]]:
    """Fit bodies and drives. They keep the values given as far as the motion leaves them open.

    Bodies that are not `trusted` are a file's, and may be off by any factor.
    """
    rows = {
        j: relative_rows(j, list(drives[j]), stretches, links)
        for j in drives
        if moves(j, stretches)
    }
    sizes = links.sizes_for(bodies)
    if rows and not trusted:
        reach = max(np.linalg.norm(r.links * sizes.ravel(), axis=0).max() for r in rows.values())
        sizes = sizes / min(reach, 1.0)
    units = [1 / np.linalg.norm(r.own, axis=0).clip(1e-12) for r in rows.values()]
    scales = np.concatenate([sizes.ravel(), *units])
    start = np.concatenate([bodies.ravel(), *(list(drives[j].values()) for j in rows)]) / scales
    own = np.arange(len(start)) >= bodies.size
    friction = np.isin([""] * bodies.size + [term for j in rows for term in drives[j]], FRICTION)
    weights = np.where(own, FAINT, 1.0 if trusted else FAINT)
    first = _nearest([r.beside_spare() for r in rows.values()], scales, start, weights, len(bodies))
    start[friction], weights[friction] = first[friction], FIRM
    x = _nearest(list(rows.values()), scales, start, weights, len(bodies))
    x[own & (x < NEGLIGIBLE)] = 0.0
    found = (x * scales)[~own]
    values, folded = iter((x * scales)[own].tolist()), {}
    for joint, terms in drives.items():
        folded[joint] = Folded(dict(terms), None)
        if r := rows.get(joint):
            new = {term: next(values) for term in terms}
            miss = r.links @ found + r.own @ list(new.values()) - r.effort
            folded[joint] = Folded(new, float(np.linalg.norm(miss)))
    return found.reshape(-1, 10), folded


def fold_friction(
    joint: str, values: Mapping[str, float], stretches: Sequence[RecordedStretch]
) -> Folded:
    """Fit a joint's friction alone. Its inertia and weight are the file's, and add no error."""
    if not moves(joint, stretches):
        return Folded({term: values[term] for term in FRICTION}, None)
    r = relative_rows(joint, [*FRICTION, "inertia", "gravity"], stretches)
    rest = r.effort - r.own[:, 2:] @ [values[n] for n in ("inertia", "gravity_sin", "gravity_cos")]
    plain = replace(r, effort=rest).beside_spare()
    found = nnls(plain.own[:, :2], plain.effort)[0]
    error = float(np.linalg.norm(r.own[:, :2] @ found - rest))
    return Folded(dict(zip(FRICTION, found.tolist(), strict=True)), error)


def _counted(joint: str, stretches: Sequence[RecordedStretch]) -> NDArray[np.bool_]:
    """Return the mask of samples in which the joint moves. At rest, friction can take any value."""
    speeds = [s.motions[joint].speed[EDGE:-EDGE] for s in stretches if joint in s.efforts]
    speed = np.concatenate([[], *speeds])
    top = float(np.percentile(speed, 99)) if len(speed) else 0.0
    return speed > max(MOVING * top, 1e-6)


def relative_rows(
    joint: str,
    terms: Sequence[str],
    stretches: Sequence[RecordedStretch],
    links: Links | None = None,
) -> Rows:
    """Return a moving joint's rows, with the columns of these terms and of any links."""
    equation, tables = {term.name: term for term in Equation(TERMS).terms}, []
    count = len(links.names) if links else 0
    for stretch in (s for s in stretches if joint in s.efforts):
        effort, motions = stretch.efforts[joint], stretch.motions
        bodies = np.empty((0, len(effort)))
        if links:
            bodies = links.regressor(joint, link_states(links, motions))
        own = [column for term in terms for column in equation[term].regressor(motions[joint], {})]
        spare = np.ones(len(effort)), motions[joint].acceleration
        table = np.vstack([bodies.reshape(-1, len(effort)), own, spare, effort])
        tables.append(low_pass(table, CUTOFF, stretch.step)[:, EDGE:-EDGE])
    table = np.hstack(tables).T[_counted(joint, stretches)]
    table /= np.linalg.norm(table[:, -1]) or 1.0
    return Rows(table[:, : 10 * count], table[:, 10 * count : -3], table[:, -1], table[:, -3:-1])


def _nearest(
    rows: Sequence[Rows], scales: Vector, start: Vector, weights: Vector, bodies: int
) -> Vector:
    """Return the `x` with the least `|errors(scales x) / WORTH|^2 + |weights (x - start)|^2`.

    It begins with that many consistent bodies, and the rest is not negative.
    """
    links = np.vstack([np.empty((0, 10 * bodies)), *(r.links for r in rows)])
    drives = block_diag(np.empty((0, 0)), *(r.own for r in rows))
    table = np.hstack([links, drives]) * scales / WORTH
    target = np.concatenate([[], *(r.effort for r in rows)]) / WORTH
    basis, triangle = np.linalg.qr(np.vstack([table, np.diag(weights)]))
    others = len(start) - 10 * bodies
    allowed = Consistent(bodies, np.zeros(others), np.full(others, np.inf), REACH)
    try:
        return allowed.nearest(triangle, basis.T @ np.append(target, weights * start))
    except np.linalg.LinAlgError as error:
        raise SupervisoryObserverError(f"The terms cannot be folded: {error}.") from error
