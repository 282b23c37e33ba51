"""Designs a trajectory that makes chosen parameters show.

Each joint follows a quintic B-spline whose first and last three coefficients are its start, so it
begins and ends at rest and can be repeated. A B-spline stays within the range of its coefficients,
and so do its derivatives: linear constraints on those keep the limits at every instant.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import minimize

from ..compiled import Cube, Matrix, Vector

DEGREE = 5
STARTS = 4
MOST_COEFFICIENTS = 60
PACES = np.linspace(1, 0.2, 17)
SIZES = np.linspace(1, 0.1, 19)

Cost = Callable[[Cube, int], tuple[float, Matrix]]
"""From `motion[derivative, time, joint]` and a joint: the cost, and its gradient with respect to
that joint's part of the motion."""


@dataclass(frozen=True)
class Limits:
    """One joint's range, top velocity and acceleration, and the position that it starts at."""

    lower: float
    upper: float
    velocity: float
    acceleration: float
    start: float

    def eased(self, pace: float, size: float) -> "Limits":
        """Return limits that are slower by `pace`, and nearer to the start by `size`."""
        lower, upper = (self.start + size * (end - self.start) for end in (self.lower, self.upper))
        return Limits(lower, upper, self.velocity * pace, self.acceleration * pace**2, self.start)

    def time_from(self, position: float) -> float:
        """Return the time to get to the start, on a cubic or quintic from rest to rest."""
        distance = abs(position - self.start)
        return max(15 / 8 * distance / self.velocity, math.sqrt(6 * distance / self.acceleration))


class Spline:
    """One joint's trajectory: a B-spline within its limits, from rest to rest."""

    def __init__(self, limits: Limits, period: float) -> None:
        self.limits = limits
        travel = limits.upper - limits.lower
        rise = min(limits.velocity / limits.acceleration, (travel / limits.acceleration) ** 0.5)
        spans = int(np.clip(period / max(rise / 2, 0.1), 8, MOST_COEFFICIENTS))
        knots = np.pad(np.linspace(0, period, spans + 1), DEGREE, mode="edge")
        self._basis = BSpline(knots, np.eye(spans + DEGREE)[:, 3:-3] * travel, DEGREE)
        self.shape: Vector = np.zeros(spans + DEGREE - 6)
        """The free coefficients, from the start, as fractions of the travel."""
        position, velocity, acceleration = (self._basis.derivative(n).c for n in range(3))
        self._constraints = np.vstack(
            [
                position / max(limits.upper - limits.start, 1e-9),
                position / min(limits.lower - limits.start, -1e-9),
                *(sign * velocity / limits.velocity for sign in (1, -1)),
                *(sign * acceleration / limits.acceleration for sign in (1, -1)),
            ]
        )

    def motion(self, time: Vector) -> Matrix:
        """Return rows of position, velocity and acceleration at these times."""
        motion: Matrix = self._matrices(time) @ self.shape
        motion[0] += self.limits.start
        return motion

    def scatter(self, rng: np.random.Generator) -> None:
        """Take a random shape within the limits."""
        travel = self.limits.upper - self.limits.lower
        wave = np.cumsum(rng.standard_normal(len(self.shape))) * np.hanning(len(self.shape))
        ends = (np.array([self.limits.lower, self.limits.upper]) - self.limits.start) / travel
        self.shape = self._feasible(np.interp(wave, [wave.min(), wave.max()], ends))

    def improve(self, time: Vector, cost: Callable[[Matrix], tuple[float, Matrix]]) -> float:
        matrices = self._matrices(time)

        def objective(shape: Vector) -> tuple[float, Vector]:
            motion = matrices @ shape
            motion[0] += self.limits.start
            value, gradient = cost(motion)
            return value, np.tensordot(gradient, matrices, 2)

        rows = self._constraints[np.abs(self._constraints).max(axis=1) > 0]
        room = {"type": "ineq", "fun": lambda shape: 1 - rows @ shape, "jac": lambda _: -rows}
        options = {"maxiter": 60, "ftol": 1e-4}
        found = minimize(
            objective, self.shape, jac=True, method="SLSQP", constraints=room, options=options
        )
        candidates = [self.shape, self._feasible(np.nan_to_num(found.x))]
        costs = [objective(shape)[0] for shape in candidates]
        self.shape = candidates[int(np.argmin(costs))]
        return min(costs)

    def _matrices(self, time: Vector) -> Cube:
        return np.array([self._basis(time, order) for order in range(3)])

    def _feasible(self, shape: Vector) -> Vector:
        ends = np.array([self.limits.lower, self.limits.upper]) - self.limits.start
        inside: Vector = shape.clip(*ends / (self.limits.upper - self.limits.lower))
        return inside / max(float((self._constraints @ inside).max()) * (1 + 1e-9), 1.0)


def design(limits: Sequence[Limits], period: float, cost: Cost) -> list[Spline]:
    """Return each joint's spline, optimised one joint at a time from a few seeded starts."""
    rng, splines = np.random.default_rng(0), [Spline(own, period) for own in limits]
    time = np.linspace(0, period, 5 * max(len(spline.shape) for spline in splines) + 50)
    for spline in splines:
        spline.scatter(rng)
    motion = sample_splines(splines, time)
    for joint, spline in enumerate(splines):

        def own_cost(own: Matrix, joint: int = joint) -> tuple[float, Matrix]:
            motion[:, :, joint] = own
            return cost(motion, joint)

        tried = []
        for _ in range(STARTS):
            tried.append((spline.improve(time, own_cost), spline.shape))
            spline.scatter(rng)
        spline.shape = min(tried, key=lambda pair: pair[0])[1]
        motion[:, :, joint] = spline.motion(time)
    return splines


def design_bearable(
    limits: Sequence[Limits], period: float, cost: Cost, bearable: Callable[[Cube], bool]
) -> list[Spline] | None:
    """Return the fastest, widest `bearable` design: inertia limits pace, and weight range."""
    splines, time = design(limits, period, cost), np.linspace(0, period, 50 * MOST_COEFFICIENTS)
    motion, orders = sample_splines(splines, time[::10]), np.arange(3)[:, None, None]
    starts = np.array([own.start for own in limits])
    for pace, size in sorted(product(PACES, SIZES), key=lambda pair: -(pair[0] ** 2) * pair[1]):
        eased = motion * pace**orders
        eased[0] = starts + size * (motion[0] - starts)
        if bearable(eased):
            if pace * size < 1:
                splines = design([own.eased(pace, size) for own in limits], period, cost)
            break
    shapes = [spline.shape for spline in splines]
    for size in SIZES:
        for spline, shape in zip(splines, shapes, strict=True):
            spline.shape = size * shape
        if bearable(sample_splines(splines, time)):
            return splines
    return None


def sample_splines(splines: Sequence[Spline], time: Vector) -> Cube:
    """Return the splines' motion as `[derivative, time, joint]`."""
    return np.stack([spline.motion(time) for spline in splines], axis=2)
