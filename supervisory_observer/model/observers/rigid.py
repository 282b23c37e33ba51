"""The rigid joint's circle-criterion observer. With the output error `e = q - y`:

    free = retention v + gain (effort - offset - load(y))
    next = free - clip(free + K e, -gain coulomb, gain coulomb)
    q+   = q + dt (v + next) / 2 + L1 e
    v+   = next + L2 e

Subtracting Coulomb friction after the step makes the joint stick exactly, at any sample time.
"""

import math

import numpy as np

from ...compiled import Matrix, Vector, inline, kernel
from ...data.motion import Motion, Numbers
from ...paper.model import Ranges, Sweep, Values
from ...paper.models.base import Setup
from ..equation import Equation
from ..term import Role
from .joint import JointObservers, curve_at, delayed_effort
from .rows import ObserverRow

# The rows of the coefficients, which go on with the friction's curve and the injected terms.
(_KEEP_POSITIVE, _KEEP_NEGATIVE, _GAIN, _OFFSET, _FIRST, _SECOND, _HOLD, _L1, _L2, _K) = range(10)
_DELAY, _CURVE = 10, 11
_Q, _V, _MONITOR = range(_CURVE, _CURVE + 3)  # in a tile
_TILE = 200
"""Observers that are stepped together. Their fields fit the first-level cache."""


def effort_gain(inertia: Vector, viscous: Vector, dt: float) -> Vector:
    """Return the velocity that a unit effort adds when it is held for one step."""
    decay = np.maximum(viscous * dt / inertia, 1e-12)
    return -np.expm1(-decay) / decay * dt / inertia


class RigidObservers(JointObservers):
    def __init__(self, setup: Setup, equation: Equation, ranges: Ranges, row: ObserverRow) -> None:
        super().__init__(setup, equation, ranges, row)
        terms = self._injected.terms
        self._weights = [name for term in terms for name in term.linear]
        self.is_plain = (
            not (self.is_curved or self.history)
            and len(self._weights) <= 2
            and all(term.role is Role.LOAD and not term.nonlinear for term in terms)
        )
        """Straight friction and two columns of load, as with gravity. That step vectorises."""
        self._first_rows = {
            term: self._carried.index(term.linear[0]) - len(self._carried)
            for term in terms
            if term.role is Role.LOAD and not term.nonlinear
        }
        """In the coefficients, of the weights of each load whose columns all observers share."""

    def at_bandwidth(self, values: Values, bandwidth: float | Vector) -> Matrix:
        """Return the coefficients for this bandwidth or, if there are any, for designed gains."""
        dt, scale = self._setup.sample_time, values["effort_scale"]
        friction = self._tabulate_friction(values)
        gain = effort_gain(values["inertia"], friction.viscous.max(axis=0), dt)
        keep = 1 - gain * friction.viscous
        retention = keep.mean(axis=0)
        if self._setup.gains:
            L, K = self._setup.gains.at({"retention": retention, "gain": gain})
            gains = [L[:, 0, 0], L[:, 1, 0], K[:, 0, 0]]
        else:
            # A Butterworth pair. Friction that is faster than that is left to be so.
            pole = np.exp(np.asarray(bandwidth) * dt * (-1 + 1j) / math.sqrt(2))
            slower = retention > np.abs(pole)
            total = np.where(slower, 2 * pole.real, np.abs(pole) + retention)
            l2 = -2 * slower * np.abs(pole - retention) ** 2 / (dt * (1 + retention))
            gains = [total - 1 - retention, l2, l2]
        weights = np.zeros((2, len(gain)))
        for row, name in zip(weights, self._weights if self.is_plain else (), strict=False):
            row[:] = values[name] / scale
        return np.array(
            [
                *(*keep, gain * scale, friction.offset / scale, *weights),
                *(gain * friction.coulomb, *gains, self._delay(values), *gain * friction.curve),
                *(values[name] for name in self._carried),
            ]
        )

    def run(self, sweep: Sweep) -> None:
        if not self.is_plain:
            super().run(sweep)
            return
        motion = Motion(sweep.rows[:, 1], 0.0, 0.0, 0.0, 0.0)
        motion.loads = self._row.loads_in(sweep.rows)
        motion.signals = self._row.signals_in(sweep.rows)
        columns = [column for term in self._injected.terms for column in term.regressor(motion, {})]
        columns += [motion.position] * (2 - len(columns))  # at a weight of zero
        _run(self._setup.sample_time, 0, True, False, np.array(columns), *sweep)

    def net_efforts(self, rows: Matrix, values: Numbers, coefficients: Matrix) -> Vector:
        """Return the effort left for inertia and friction at each row, for one set of values."""
        motion = self._injected.inform(self._measured(rows), values)
        loads = self._injected.effort(motion, values) / values["effort_scale"]
        net: Vector = _delayed(rows, coefficients[_DELAY, 0]) - loads - coefficients[_OFFSET, 0]
        return net

    def _inject(self, sweep: Sweep, motion: Motion, values: Numbers) -> None:
        loads = np.zeros((sweep.last - sweep.first, len(sweep.rows)))
        for term in self._injected.terms:
            if term in self._first_rows:
                weights = sweep.coefficients[self._first_rows[term] :]
                _add(loads, weights, sweep.first, np.array(term.regressor(motion, values)))
            else:
                loads += term.effort(motion, values)
        loads /= values["effort_scale"]
        _run(self._setup.sample_time, self.history, False, self.is_curved, loads, *sweep)


@kernel
def _delayed(rows: Matrix, steps: float) -> Vector:
    efforts = np.zeros(len(rows))
    for k in range(int(steps), len(rows)):
        efforts[k] = delayed_effort(rows, k, steps)
    return efforts


@inline
def next_velocity(model: Matrix, curved: bool, v: float, effort: float, more: float) -> float:
    """Return the velocity after a step with the coefficients `model`. Other causes add `more`."""
    keep = model[_KEEP_POSITIVE, 0] if v > 0 else model[_KEEP_NEGATIVE, 0]
    free, hold = keep * v + model[_GAIN, 0] * effort + more, model[_HOLD, 0]
    if curved:
        hold += curve_at(model, _CURVE, 0, v)
    return float(free - min(max(free, -hold), hold))


@kernel
def _add(loads: Matrix, weights: Matrix, first: int, columns: Matrix) -> None:
    """Add weighted columns to the loads. Unlike `@`, it rounds alike however steps are split."""
    for j in range(len(columns)):
        for i in range(len(loads)):
            for k in range(loads.shape[1]):
                loads[i, k] += weights[j, first + i] * columns[j, k]


@inline
def _step(
    tile: Vector,
    i: int,
    effort: float,
    hold: float,
    measured: tuple[float, float, float],
    dt: float,
    forgetting: float,
) -> None:
    y, first, second = measured
    q, v = tile[_Q * _TILE + i], tile[_V * _TILE + i]
    error = q - y
    load = tile[_OFFSET * _TILE + i] + tile[_FIRST * _TILE + i] * first
    load += tile[_SECOND * _TILE + i] * second
    forward, backward = tile[_KEEP_POSITIVE * _TILE + i], tile[_KEEP_NEGATIVE * _TILE + i]
    free = (forward if v > 0 else backward) * v + tile[_GAIN * _TILE + i] * (effort - load)
    friction = free + tile[_K * _TILE + i] * error
    friction = friction if friction < hold else hold
    following = free - (friction if friction > -hold else -hold)
    tile[_Q * _TILE + i] = q + 0.5 * dt * (v + following) + tile[_L1 * _TILE + i] * error
    tile[_V * _TILE + i] = following + tile[_L2 * _TILE + i] * error
    tile[_MONITOR * _TILE + i] = forgetting * tile[_MONITOR * _TILE + i] + error * error


@kernel
def _run(
    dt: float,
    history: int,
    plain: bool,
    curved: bool,
    loads: Matrix,
    coefficients: Matrix,
    states: Matrix,
    monitors: Vector,
    rows: Matrix,
    forgetting: float,
    first: int,
    last: int,
) -> None:
    """Step the observers. `loads` has two columns if `plain`, else each one's injected effort."""
    # One flat array with fixed offsets lets the compiler see that the fields do not overlap.
    tile = np.empty((_MONITOR + 1) * _TILE)
    for start in range(first, last, _TILE):
        count = min(_TILE, last - start)
        for field in range(_MONITOR + 1):
            source = monitors if field == _MONITOR else states[0]
            if field < _MONITOR:
                source = coefficients[field] if field < _Q else states[field - _Q]
            source = source[start : start + count]
            for i in range(count):
                tile[field * _TILE + i] = source[i]
        for k in range(history, len(rows)):
            if plain:
                effort, measured = rows[k, 0], (rows[k, 1], loads[0, k], loads[1, k])
                for i in range(count):
                    _step(tile, i, effort, tile[_HOLD * _TILE + i], measured, dt, forgetting)
                continue
            for i in range(count):
                effort = delayed_effort(rows, k, tile[_DELAY * _TILE + i])
                effort -= loads[start - first + i, k]
                hold = tile[_HOLD * _TILE + i]
                if curved:
                    hold += curve_at(coefficients, _CURVE, start + i, tile[_V * _TILE + i])
                _step(tile, i, effort, hold, (rows[k, 1], 0.0, 0.0), dt, forgetting)
        for i in range(count):
            states[0, start + i] = tile[_Q * _TILE + i]
            states[1, start + i] = tile[_V * _TILE + i]
            monitors[start + i] = tile[_MONITOR * _TILE + i]
