"""Plans the motion that lowers a cost most, within the joints' limits and the surroundings.

Each joint follows a quintic B-spline whose first and last three coefficients are its start, so it
begins and ends at rest and can be repeated. L-BFGS lowers the cost plus penalties on all that is
exceeded, under rising weights. The result is then cut to the limits, and checked.

A descent cannot pull a path back through an obstacle that it has crossed. Where the check keeps
failing, a joint's range is therefore narrowed, and the motion is only shrunk as a last resort.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import minimize

from ..compiled import Cube, Matrix, Vector
from .information import Information
from .path import DEGREE, Limits, Path, rates, within
from .surroundings import Surroundings


@dataclass(frozen=True)
class Options:
    """The planner's tuning constants."""

    spans: tuple[int, int] = (8, 60)
    """The least and the most spans of a spline. A span is the interval between two knots."""
    shortest_span: float = 0.15
    """The shortest time between two knots of a spline, in s."""
    samples: tuple[int, int] = (3, 6)
    """The samples in a span at which the cost is taken, and those for the penalties."""
    weights: tuple[float, ...] = (20.0, 200.0, 3000.0)
    """The penalties' weight in each stage."""
    evaluations: tuple[int, int] = (16, 30)
    """The least and the most evaluations of the cost in a stage."""
    work: float = 2e6
    """The budget of a stage, which sets the number of evaluations between those bounds. It counts
    evaluations times samples times the cost's `size`."""
    most_starts: int = 2
    """The first stage is run from up to so many random motions, if that much work is left."""
    repairs: tuple[int, int] = (2, 3)
    """The most further stages that look at the times where the check has failed, and the most
    that narrow the ranges after those."""
    share: float = 0.985
    """The penalties begin at this share of a limit."""
    spare: float = 0.75
    """The penalty on a pair of shapes begins at `1 + spare` times its required distance."""
    sizes: tuple[float, ...] = (1.0, 0.98, 0.95, 0.9, 0.8, 0.7, 0.55, 0.4, 0.25, 0.1)
    """The factors by which a motion that fails the check is shrunk towards its start."""


DEFAULTS = Options()


class Splines:
    """The motions from rest to rest, as a function of free variables `[joint, coefficient]`.

    The variables are scaled so that each has the same effect on the position, the velocity and the
    acceleration, measured against their limits. That keeps the problem well conditioned.
    """

    def __init__(
        self, limits: Sequence[Limits], period: float, options: Options = DEFAULTS
    ) -> None:
        self.period = period
        self.keep_within(limits)
        travel, velocity, acceleration = self._reach
        rise = np.minimum(velocity / acceleration, np.sqrt(2 * travel / acceleration)).min()
        self.spans = int(np.clip(period / max(rise / 2, options.shortest_span), *options.spans))
        knots = np.pad(np.linspace(0, period, self.spans + 1), DEGREE, mode="edge")
        self._basis = BSpline(knots, np.eye(self.spans + DEGREE)[:, 3:-3], DEGREE)
        table = self.matrices(self.times(options.samples[1]))
        metrics = np.einsum("dta,dtb,dj->jab", table, table, self._reach**-2, optimize=True)
        self._scales = np.linalg.inv(np.linalg.cholesky(metrics / table.shape[1]))
        table[0] = np.resize(np.eye(table.shape[2]), table.shape[1:])
        self._bounding = table
        """The same table with the coefficients, over and over, in place of the positions."""

    def keep_within(self, limits: Sequence[Limits]) -> None:
        """Set the limits. The free variables keep their meaning."""
        lower, upper, self.start = np.array([(x.lower, x.upper, x.start) for x in limits]).T
        self.limits, self._middle = limits, (upper + lower) / 2
        self._reach = np.vstack([(upper - lower) / 2, rates(limits)])

    def times(self, in_a_span: int) -> Vector:
        """Return evenly spread times, with this number of them in each span."""
        return (np.arange(in_a_span * self.spans) + 0.5) * self.period / (in_a_span * self.spans)

    def matrices(self, time: Vector) -> Cube:
        """Return the basis functions at these times, as `[derivative, time, coefficient]`."""
        return np.array([self._basis(time, order) for order in range(3)])

    def motion(self, free: Matrix, matrices: Cube) -> Cube:
        """Return the motion `[derivative, time, joint]`, which may exceed the limits."""
        motion: Cube = matrices @ self._offsets(free)
        motion[0] += self.start
        return motion

    def gradient(self, slopes: Cube, matrices: Cube) -> Matrix:
        """Return the gradient in the free variables, from that in the motion."""
        own = np.tensordot(slopes, matrices, ((0, 1), (0, 1)))
        return np.asarray(np.einsum("jab,jb->ja", self._scales, own))

    def excess(self, free: Matrix, share: float) -> tuple[float, Matrix]:
        """Return the mean square by which the joints exceed this share of their limits, and its
        gradient. The range is judged by the coefficients, since `within` cuts those to it."""
        relative = self.motion(free, self._bounding) / self._reach[:, None]
        relative[0] -= self._middle / self._reach[0]
        edges = np.full(self._reach.shape, share)
        edges[0] = edges[0].clip(min=np.abs(self.start - self._middle) / self._reach[0])
        excess = relative - relative.clip(-edges[:, None], edges[:, None])
        gradient = self.gradient(2 * excess / self._reach[:, None], self._bounding)
        return float(np.square(excess).sum()) / excess.shape[1], gradient / excess.shape[1]

    def path(self, free: Matrix, size: float = 1.0) -> Path:
        """Return the motion within the limits, scaled about its start."""
        offsets = BSpline(self._basis.t, self._basis.c @ self._offsets(free), DEGREE)
        return Path([within(self.limits, offsets, size)])

    def scattered(self, rng: np.random.Generator) -> Matrix:
        """Return random variables, at which each joint about reaches one of its limits."""
        free = rng.standard_normal(self._scales.shape[:2])
        offsets = self.matrices(self.times(2)) @ self._offsets(free)
        return np.asarray(free / (np.abs(offsets).max(axis=1) / self._reach).max(axis=0)[:, None])

    def _offsets(self, free: Matrix) -> Matrix:
        return np.asarray(np.einsum("jab,ja->bj", self._scales, free))


def plan(
    cost: Information,
    limits: Sequence[Limits],
    period: float,
    surroundings: Surroundings,
    options: Options = DEFAULTS,
) -> Path:
    """Return the best motion that is found. Raises if not even a small one passes the check."""
    splines, rng = Splines(limits, period, options), np.random.default_rng(0)
    watched = splines.times(options.samples[1])
    affordable = options.work / (max(cost.size, 1) * options.samples[0] * splines.spans)
    problem = _Problem(
        cost, splines, surroundings, options, int(np.clip(affordable, *options.evaluations))
    )
    starts = int(np.clip(affordable / problem.evaluations, 1, options.most_starts))
    tried = [
        problem.descend(problem.allowed(splines.scattered(rng)), options.weights[0], watched)
        for _ in range(starts)
    ]
    free = min(tried, key=lambda pair: pair[0])[1]
    for weight in options.weights[1:]:
        free = problem.descend(free, weight, watched)[1]
    for stage in range(sum(options.repairs)):
        if not len(failed := surroundings.failures(path := splines.path(free))):
            return path
        watched = np.append(watched, failed[: len(watched) // 4])
        if stage < options.repairs[0]:
            weight *= 3
        else:
            splines.keep_within(surroundings.narrowed(splines.limits, path))
            free = problem.descend(free, options.weights[1], watched)[1]
        free = problem.descend(free, weight, watched)[1]
    return surroundings.first_passing(splines.path(free, size) for size in options.sizes)


@dataclass(frozen=True)
class _Problem:
    cost: Information
    splines: Splines
    surroundings: Surroundings
    options: Options
    evaluations: int

    def allowed(self, free: Matrix) -> Matrix:
        """Return the variables shrunk until their motion is clear, as a descent cannot pull a link
        back through an obstacle."""
        matrices = self.splines.matrices(self.splines.times(self.options.samples[1]))
        for size in self.options.sizes[3:]:
            if self.surroundings.is_clear(self.splines.motion(size * free, matrices)[0]).all():
                break
        return size * free

    def descend(self, free: Matrix, weight: float, watched: Vector) -> tuple[float, Matrix]:
        """Return the least objective that is found from these variables, and where. The penalties
        are taken at the `watched` times."""
        splines, options, each = self.splines, self.options, weight / len(free)
        coarse, fine = map(splines.matrices, (splines.times(options.samples[0]), watched))

        def objective(flat: Vector) -> tuple[float, Vector]:
            own = flat.reshape(free.shape)
            cost, slopes = self.cost(splines.motion(own, coarse), splines.period)
            excess, pulls = splines.excess(own, options.share)
            penalty, pushes = self.surroundings.penalty(
                splines.motion(own, fine), options.share, options.spare
            )
            gradient = splines.gradient(slopes, coarse) + each * (
                pulls + splines.gradient(pushes, fine)
            )
            return cost + each * (excess + penalty), gradient.ravel()

        settings = {"maxfun": self.evaluations, "maxcor": 20, "ftol": 1e-6, "gtol": 0.0}
        found = minimize(objective, free.ravel(), jac=True, method="L-BFGS-B", options=settings)
        return found.fun, found.x.reshape(free.shape)
