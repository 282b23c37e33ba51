"""What a joint's live observers share: the terms, in the form in which their steps take them.

Friction acts on an observer's own velocity. Every other term is injected from the measurements.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from ...compiled import Matrix, Vector, inline
from ...data.motion import Motion, Numbers
from ...paper.model import Observers, Ranges, Sweep, Values
from ...paper.models.base import Setup
from ..equation import Equation
from ..term import Role
from .rows import ObserverRow

SLOWEST, KNOTS_A_DECADE, KNOTS = 1e-4, 16, 113
"""The speeds at which friction is tabulated, where it is no straight line."""
_SPEEDS = np.append(0.0, SLOWEST * 10 ** (np.arange(KNOTS) / KNOTS_A_DECADE))
DIFFERENCE_TIME = 0.01
"""The measured velocity is a difference over this, in s."""
MOST_INJECTED = 2**20
"""Values in one array of injected efforts."""


@dataclass(frozen=True)
class Friction:
    """Tabulated friction for each observer. Coulomb friction by direction is a mean and offset."""

    viscous: Matrix
    """Forwards, and backwards."""
    coulomb: Vector
    offset: Vector
    curve: Matrix
    """What to add to `coulomb`: a row for each knot forwards and then backwards, or no rows."""


class JointObservers(Observers):
    """Observers that follow a joint's measured position. Only terms within `ranges` cost time."""

    def __init__(self, setup: Setup, equation: Equation, ranges: Ranges, row: ObserverRow) -> None:
        self._row = row
        self._setup, self._equation = setup, equation.within(ranges)
        tabulated = [term for term in self._equation.of(Role.FRICTION).terms if not term.signals]
        others = self._equation.of(Role.FRICTION, Role.LOAD, Role.OTHER).terms
        self._friction = Equation(tabulated)
        self._injected = Equation(term for term in others if term not in tabulated)
        self._read = Equation(dict.fromkeys([*self._injected.terms, *self._equation.scaled.terms]))
        """The injected terms, and those that they look at."""
        names = [p.name for p in self._read.parameters]
        shared = (name for name in ("inertia", "effort_scale", "link_share") if name in ranges)
        self._carried = list(dict.fromkeys([*names, *shared]))
        """The parameters whose values end the coefficients."""
        ones = {p.name: np.ones(1) for p in self._friction.parameters}
        self.is_curved = bool(np.abs(self._sampled(ones, _SPEEDS).curve).max() > 1e-6)
        lag = self._equation.longest_lag(ranges, setup.sample_time)
        moving = any(term.role is not Role.LOAD for term in self._injected.terms)
        self._span = max(round(DIFFERENCE_TIME / setup.sample_time), 1) * moving
        self.history = max(lag and lag + 1, self._span)

    @abstractmethod
    def at_bandwidth(self, values: Values, bandwidth: float | Vector) -> Matrix:
        """Return the coefficients for error poles at `bandwidth`, in rad/s."""

    def coefficients(self, values: Values) -> Matrix:
        setup = self._setup
        return self.at_bandwidth(values, setup.bandwidth or default_bandwidth(setup.sample_time))

    def initial_state(self, row: Vector) -> Vector:
        return np.array([row[1], np.nan_to_num(row[2])])

    def run(self, sweep: Sweep) -> None:
        stride = max(MOST_INJECTED // len(sweep.rows), 1)
        for first in range(sweep.first, sweep.last, stride):
            last = min(first + stride, sweep.last)
            rows = sweep.coefficients[len(sweep.coefficients) - len(self._carried) :, first:last]
            values = dict(zip(self._carried, rows[:, :, None], strict=True))
            motion = self._read.inform(self._measured(sweep.rows), values)
            self._inject(sweep._replace(first=first, last=last), motion, values)

    @abstractmethod
    def _inject(self, sweep: Sweep, motion: Motion, values: Numbers) -> None:
        """Step the observers, whose `values` are columns, with the efforts along `motion`."""

    def _measured(self, rows: Matrix) -> Motion:
        motion = Motion.of(rows[:, 1], self._rate(rows[:, 1]), 0.0)
        motion.loads, motion.signals = self._row.loads_in(rows), self._row.signals_in(rows)
        motion.others = lambda drive: (self._rate(self._row.drive_in(rows, drive)), 0.0)
        return motion

    def _rate(self, position: Vector) -> Vector:
        velocity = np.zeros(len(position))
        if span := self._span:
            duration = span * self._setup.sample_time
            velocity[span:] = (position[span:] - position[:-span]) / duration
        return velocity

    def _tabulate_friction(self, values: Values) -> Friction:
        if self.is_curved:
            return self._sampled(values, _SPEEDS)
        straight = self._sampled(values, np.array([0.0, 1.0]))
        return replace(straight, curve=np.empty((0, _count(values))))

    def _sampled(self, values: Values, speeds: Vector) -> Friction:
        direction, speed = np.array([1.0, -1.0])[:, None, None], speeds[:, None]
        motion = Motion(0.0, direction * speed, 0.0, direction, speed)
        level = direction * self._friction.effort(motion, values)
        level = np.broadcast_to(level, (2, len(speeds), _count(values)))
        viscous = (level[:, -1] - level[:, -2]) / (speeds[-1] - speeds[-2])
        curve = level[:, 1:] - level[:, :1] - viscous[:, None] * speed[1:]
        forward, backward = level[:, 0]
        coulomb, offset = (forward + backward) / 2, (forward - backward) / 2
        return Friction(viscous, coulomb, offset, np.concatenate(curve))

    def _delay(self, values: Values) -> Vector:
        """Return the lags as one delay in steps, to first order. No future effort is known."""
        lags = sum((values[lag.sizes[0]] for lag in self._equation.lags), np.zeros(_count(values)))
        return np.maximum(lags / self._setup.sample_time, 0.0)


def _count(values: Values) -> int:
    return len(next(iter(values.values()), [0.0]))


def default_bandwidth(sample_time: float) -> float:
    """Return a bandwidth in rad/s that is above most motion, and well below the sample rate."""
    return min(100.0, 0.3 / sample_time)


@inline
def delayed_effort(rows: Matrix, k: int, steps: float) -> float:
    late = int(steps)
    share = steps - late
    return float((1 - share) * rows[k - late, 0] + share * rows[max(k - late - 1, 0), 0])


@inline
def curve_at(coefficients: Matrix, first_row: int, observer: int, velocity: float) -> float:
    """Interpolate `Friction.curve`, which the coefficients hold from `first_row` on."""
    knot = KNOTS_A_DECADE * math.log10(abs(velocity) / SLOWEST) if abs(velocity) > SLOWEST else 0.0
    knot = min(knot, KNOTS - 1.001)
    row, share = first_row + KNOTS * (velocity < 0) + int(knot), knot % 1
    return float(
        (1 - share) * coefficients[row, observer] + share * coefficients[row + 1, observer]
    )
