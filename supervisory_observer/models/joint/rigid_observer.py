"""The rigid joint's circle-criterion observer. With the output error `e = q - y`:

    free = retention v + gain (effort - offset - gravity(y))
    next = free - clip(free + K e, -gain coulomb, gain coulomb)
    q+   = q + dt (v + next) / 2 + L1 e
    v+   = next + L2 e

Subtracting Coulomb friction after the step makes the joint stick exactly, at any sample time.
"""

import math

import numpy as np

from ...core.compiled import Matrix, Vector, inline, kernel
from ...core.model import Values
from ..base import Setup
from .terms import JointObservers, Terms, uses

# The rows of the coefficients. The kernel's tiles add the states and the monitoring signal.
(_KEEP_POSITIVE, _KEEP_NEGATIVE, _GAIN, _OFFSET, _SIN, _COS, _HOLD, _L1, _L2, _K) = range(10)
(_STRIBECK, _SLOWNESS, _DELAY, _Q, _V, _MONITOR) = range(10, 16)
_TILE = 200
"""Observers that are stepped together. Their fields fit the first-level cache."""


def effort_gain(inertia: Vector, viscous: Vector, dt: float) -> Vector:
    """The velocity that a unit effort, held for one step, adds."""
    decay = np.maximum(viscous * dt / inertia, 1e-12)
    return -np.expm1(-decay) / decay * dt / inertia


class RigidObservers(JointObservers):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._plain = not uses(setup.space, "stribeck", "delay")

    def at_bandwidth(self, values: Values, bandwidth: float | Vector) -> Matrix:
        """Designed gains, if there are any, take the place of the bandwidth."""
        dt = self._setup.sample_time
        terms = Terms.of(values, dt)
        viscous = np.array([terms.viscous_positive, terms.viscous_negative])
        gain = effort_gain(values["inertia"], viscous.max(axis=0), dt)
        keep = 1 - gain * viscous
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
        return np.array(
            [
                *keep,
                gain * values["effort_scale"],
                *np.array([terms.offset, terms.gravity_sin, terms.gravity_cos])
                / values["effort_scale"],
                gain * terms.coulomb,
                *gains,
                gain * terms.stribeck,
                terms.stribeck_slowness,
                terms.delay_steps.clip(min=0),  # live, the future effort is not to be had
            ]
        )

    def run(
        self,
        coefficients: Matrix,
        states: Matrix,
        monitors: Vector,
        rows: Matrix,
        forgetting: float,
        first: int,
        last: int,
    ) -> None:
        model = (self._setup.sample_time, self.history, self._plain)
        _run(*model, coefficients, states, monitors, rows, forgetting, first, last)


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
    y, sin, cos = measured
    q, v = tile[_Q * _TILE + i], tile[_V * _TILE + i]
    error = q - y
    load = tile[_OFFSET * _TILE + i] + tile[_SIN * _TILE + i] * sin + tile[_COS * _TILE + i] * cos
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
    coefficients: Matrix,
    states: Matrix,
    monitors: Vector,
    rows: Matrix,
    forgetting: float,
    first: int,
    last: int,
) -> None:
    sines, cosines = np.sin(rows[:, 1]), np.cos(rows[:, 1])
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
            effort, measured = rows[k, 0], (rows[k, 1], sines[k], cosines[k])
            if plain:
                for i in range(count):
                    _step(tile, i, effort, tile[_HOLD * _TILE + i], measured, dt, forgetting)
                continue
            for i in range(count):
                late = int(tile[_DELAY * _TILE + i])
                share = tile[_DELAY * _TILE + i] - late
                effort = (1 - share) * rows[k - late, 0] + share * rows[max(k - late - 1, 0), 0]
                slow = math.exp(-((tile[_V * _TILE + i] * tile[_SLOWNESS * _TILE + i]) ** 2))
                hold = tile[_HOLD * _TILE + i] + tile[_STRIBECK * _TILE + i] * slow
                _step(tile, i, effort, hold, measured, dt, forgetting)
        for i in range(count):
            states[0, start + i] = tile[_Q * _TILE + i]
            states[1, start + i] = tile[_V * _TILE + i]
            monitors[start + i] = tile[_MONITOR * _TILE + i]
