"""The values of a file's terms that come nearest to a model's efforts over its recorded motion.

It is least squares on each joint's relative error, with consistent bodies and no negative friction.
Friction is fitted first, beside a free offset and drive inertia, so that it stands in for neither:
what a motion makes of those by chance would be wrong friction in any other. A model that has the
file's terms alone comes out as it went in.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import nnls

from ..compiled import Mask, Matrix, Vector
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
LOST = 0.5
"""Or else this share of the model's own error, if that is more."""
FAINT = 0.01
"""Relative to that, how firmly a value is held that only has to stay where nothing decides it."""
FIRM = 1e6
"""Likewise, how firmly a value is held that is already settled."""
HEAVY = 5.0
"""Likewise for a body's mass, which is better known than its centre and its inertia."""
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

    def condensed(self) -> "Rows":
        """Return a row for each column that is not zero, such that every combination of the columns
        keeps its norm. A humanoid's rows would otherwise take hundreds of megabytes."""
        tables = self.links, self.own, self.effort[:, None], self.spare
        table = np.hstack(tables)
        used = table.any(axis=0)
        triangle = np.linalg.qr(table[:, used], mode="r")
        table = np.zeros((len(triangle), table.shape[1]))
        table[:, used] = triangle
        links, own, effort, spare = np.hsplit(table, np.cumsum([x.shape[1] for x in tables[:-1]]))
        return Rows(links, own, effort[:, 0], spare)

    def beside(self, bodies: Matrix, free: Mask) -> "Rows":
        """Return the rows of the `free` bodies, with the others' part taken off the effort."""
        columns = np.repeat(free, 10)
        rest = self.effort - self.links[:, ~columns] @ bodies[~free].ravel()
        return replace(self, links=self.links[:, columns], effort=rest)

    def over(self, error: float) -> "Rows":
        """Return the rows in units of this error."""
        return Rows(self.links / error, self.own / error, self.effort / error, self.spare)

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
    errors = {}
    for joint in (joint for joint in drives if moves(joint, stretches)):
        r = relative_rows(joint, list(drives[joint]), stretches, links)
        miss = r.effort - r.links @ bodies.ravel() - r.own @ list(drives[joint].values())
        errors[joint] = float(np.linalg.norm(miss))
    return errors


def friction_error(
    joint: str,
    values: Mapping[str, float],
    friction: Mapping[str, float],
    stretches: Sequence[RecordedStretch],
) -> float | None:
    """Return the relative error of this friction beside the inertia and weight in `values`."""
    if not moves(joint, stretches):
        return None
    r = _beside_the_body(joint, values, stretches)
    return float(np.linalg.norm(r.own @ [friction[term] for term in FRICTION] - r.effort))


def moves(joint: str, stretches: Sequence[RecordedStretch]) -> bool:
    """Return whether the joint moves in any of the stretches."""
    return any(_counted(joint, stretches))


def fold(
    links: Links,
    bodies: Matrix,
    drives: Mapping[str, Mapping[str, float]],
    stretches: Sequence[RecordedStretch],
    trusted: bool,
    fixed: Collection[int],
    model_errors: Mapping[str, float],
) -> tuple[Matrix, dict[str, Folded]]:
    """Fit bodies and drives. They keep the values given as far as the motion leaves them open.

    Bodies that are not `trusted` are a file's, and may be off by any factor. The `fixed` ones stay.
    The model's own errors are on the recording. No body moves far for a gain that is lost in them.
    """
    rows = {
        j: relative_rows(j, list(drives[j]), stretches, links).condensed()
        for j in drives
        if moves(j, stretches)
    }
    free = np.array([index not in fixed for index in range(len(bodies))])
    rows = {joint: r.beside(bodies, free) for joint, r in rows.items()}
    whole, bodies, sizes = bodies.copy(), bodies[free], links.sizes_for(bodies)[free]
    if rows and free.any() and not trusted:
        reach = max(np.linalg.norm(r.links * sizes.ravel(), axis=0).max() for r in rows.values())
        sizes = sizes / min(reach, 1.0)
    units = [1 / np.linalg.norm(r.own, axis=0).clip(1e-12) for r in rows.values()]
    scales = np.concatenate([sizes.ravel(), *units])
    start = np.concatenate([bodies.ravel(), *(list(drives[j].values()) for j in rows)]) / scales
    own = np.arange(len(start)) >= bodies.size
    friction = np.isin([""] * bodies.size + [term for j in rows for term in drives[j]], FRICTION)
    weights = np.where(own, FAINT, 1.0 if trusted else FAINT)
    weights[: bodies.size : 10] = HEAVY if trusted else FAINT
    weighed = [r.over(max(WORTH, LOST * model_errors[j])) for j, r in rows.items()]
    first = _nearest([r.beside_spare() for r in weighed], scales, start, weights, len(bodies))
    start[friction], weights[friction] = first[friction], FIRM
    x = _nearest(weighed, scales, start, weights, len(bodies))
    x[own & (x < NEGLIGIBLE)] = 0.0
    found = (x * scales)[~own]
    values, folded = iter((x * scales)[own].tolist()), {}
    for joint, terms in drives.items():
        folded[joint] = Folded(dict(terms), None)
        if r := rows.get(joint):
            new = {term: next(values) for term in terms}
            miss = r.links @ found + r.own @ list(new.values()) - r.effort
            folded[joint] = Folded(new, float(np.linalg.norm(miss)))
    whole[free] = found.reshape(-1, 10)
    return whole, folded


def fold_friction(
    joint: str, values: Mapping[str, float], stretches: Sequence[RecordedStretch]
) -> Folded:
    """Fit a joint's friction alone. Its inertia and weight are the file's, and add no error."""
    if not moves(joint, stretches):
        return Folded({term: values[term] for term in FRICTION}, None)
    plain = _beside_the_body(joint, values, stretches).beside_spare()
    found = dict(zip(FRICTION, nnls(plain.own, plain.effort)[0].tolist(), strict=True))
    return Folded(found, friction_error(joint, values, found, stretches))


def _beside_the_body(
    joint: str, values: Mapping[str, float], stretches: Sequence[RecordedStretch]
) -> Rows:
    """Return the rows of a joint's friction, with its inertia and weight taken off the effort."""
    r = relative_rows(joint, [*FRICTION, "inertia", "gravity"], stretches)
    rest = r.effort - r.own[:, 2:] @ [values[n] for n in ("inertia", "gravity_sin", "gravity_cos")]
    return replace(r, own=r.own[:, :2], effort=rest)


def _counted(joint: str, stretches: Sequence[RecordedStretch]) -> Mask:
    """Return the mask of samples in which the joint moves. At rest, friction can take any value."""
    own = [s for s in stretches if joint in s.efforts]
    speed = np.concatenate([[], *(s.motions[joint].speed[EDGE:-EDGE] for s in own)])
    counted = np.concatenate([[], *(s.counted[EDGE:-EDGE] for s in own)]) > 0
    top = float(np.percentile(speed, 99)) if len(speed) else 0.0
    return counted & (speed > max(MOVING * top, 1e-6))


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
        used = table.any(axis=1)  # most links of a legged robot do not load this joint
        table[used] = low_pass(table[used], CUTOFF, stretch.step)
        tables.append(table[:, EDGE:-EDGE])
    table = np.hstack(tables).T[_counted(joint, stretches)]
    inertia = max(stretch.inertias.get(joint, 0.0) for stretch in stretches)
    table /= np.linalg.norm(table[:, -1] + inertia * table[:, -2]) or 1.0
    return Rows(table[:, : 10 * count], table[:, 10 * count : -3], table[:, -1], table[:, -3:-1])


def _nearest(
    rows: Sequence[Rows], scales: Vector, start: Vector, weights: Vector, bodies: int
) -> Vector:
    """Return the `x` with the least `|errors(scales x)|^2 + |weights (x - start)|^2`.

    It begins with that many consistent bodies, and the rest is not negative.
    """
    links = np.vstack([np.empty((0, 10 * bodies)), *(r.links for r in rows)])
    drives = block_diag(np.empty((0, 0)), *(r.own for r in rows))
    table = np.hstack([links, drives]) * scales
    target = np.concatenate([[], *(r.effort for r in rows)])
    table, target = np.vstack([table, np.diag(weights)]), np.append(target, weights * start)
    if not bodies:
        return np.asarray(nnls(table, target)[0]) if len(start) else start
    basis, triangle = np.linalg.qr(table)
    others = len(start) - 10 * bodies
    allowed = Consistent(bodies, np.zeros(others), np.full(others, np.inf), REACH)
    try:
        return allowed.nearest(triangle, basis.T @ target)
    except np.linalg.LinAlgError as error:
        raise SupervisoryObserverError(f"The terms cannot be folded: {error}.") from error
