"""The observers that give a rigid joint's state under the adaptive policy.

Each is a steady-state Kalman filter at one bandwidth. Some predict with the joint's model, and
some with none. Some also estimate an unexplained acceleration, so that a push leaves no bias.

An encoder's steps would flatter the fastest observer's prediction of the position. So a monitoring
signal compares the velocity of a moment ago with the slope of the positions on both sides of it.
"""

import functools
import math
from collections.abc import Mapping

import numpy as np

from ...compiled import Matrix, Vector, kernel
from ...paper.model import Observers, Sweep, Values
from .rigid import RigidObservers, next_velocity

BANDWIDTHS = np.geomspace(0.005, 1.5, 20)
"""Times the sample time."""
FAMILIES = ((0, 2), (0, 3), (0, 4), (1, 2), (1, 3))
"""Whether an observer uses the model, and how many of the position and its derivatives it has."""
HINDSIGHT, MOST_STEPS = 0.06, 120
"""How long ago that moment is, in s and at most in steps."""
LOST = 10.0
"""A velocity that is off by so many times the fastest recent one, and by 1 more, is no estimate."""
SHARPNESS = 4
"""An observer counts by its monitoring signal to minus this power."""
_POSITION, _VELOCITY, _PUSH, _JERK, _TURN, _PAST = range(6)
"""The rows of the states. Past velocities lie in a ring, of which `_TURN` marks the oldest."""


def _gains(order: int, bandwidth: float) -> list[float]:
    """Return the gains on the position and its derivatives, for Butterworth poles and unit step."""
    poles = np.exp(bandwidth * np.exp(1j * np.pi * (0.5 + (np.arange(order) + 0.5) / order)))
    rate = np.eye(order, k=1)
    step = np.sum([np.linalg.matrix_power(rate, k) / math.factorial(k) for k in range(order)], 0)
    # Ackermann's formula, in differences from one step to the next, which keeps it precise.
    change = step - np.eye(order)
    seen = [step[0] @ np.linalg.matrix_power(change, k) for k in range(order)]
    wanted = functools.reduce(np.matmul, (step - pole * np.eye(order) for pole in poles)).real
    return [*wanted @ np.linalg.inv(seen)[:, -1], *[0.0] * (4 - order)]


KINDS = np.array(
    [[model, *_gains(order, w)] for model, order in FAMILIES for w in BANDWIDTHS[::-1]]
).T.copy()
"""A column for each observer: whether it uses the model, and its gains."""


class StateObservers(Observers):
    memory = 0.25

    def __init__(self, joint: RigidObservers, values: Mapping[str, float], step: float) -> None:
        self._joint, self._values, self._step = joint, values, step
        self._model = joint.at_bandwidth({n: np.array([x]) for n, x in values.items()}, 1.0)
        self._ago = min(max(round(HINDSIGHT / step), 2), MOST_STEPS)
        self._slope = _slope(self._ago) / step
        self.history = max(joint.history, 2 * self._ago)

    def coefficients(self, values: Values) -> Matrix:
        return KINDS

    def initial_state(self, row: Vector) -> Vector:
        position, velocity = self._joint.initial_state(row)
        return np.array([position, velocity, 0.0, 0.0, 0.0, *[velocity] * self._ago])

    def run(self, sweep: Sweep) -> None:
        joint = self._joint
        rows = sweep.rows[self.history - joint.history :]
        efforts = joint.net_efforts(rows, self._values, self._model)[joint.history :]
        _run(self._step, self._slope, self._model, joint.is_curved, efforts, *sweep)

    def are_lost(self, error: float, rows: Matrix) -> bool:
        """Return whether they are far off, as for minutes after a wild reading in slow ones."""
        fastest = np.abs(np.diff(rows[:, 1])).max() / self._step
        return bool(error > (LOST * fastest + 1.0) ** 2)

    def merged(self, states: Matrix, monitors: Vector, row: Vector) -> Vector:
        return _merged(self._step, KINDS, states, monitors, float(row[1]))


@functools.cache
def _slope(reach: int) -> Vector:
    """Return weights that give the slope of the best cubic through the samples, at their middle."""
    weights: Vector = np.linalg.pinv(np.vander(np.linspace(-1, 1, 2 * reach + 1), 4))[2] / reach
    return weights


@kernel
def _merged(dt: float, kinds: Matrix, states: Matrix, monitors: Vector, position: float) -> Vector:
    least, sums = np.nanmin(monitors) + 1e-300, np.zeros(3)
    for i in range(len(monitors)):
        weight, error = (
            (least / (monitors[i] + 1e-300)) ** SHARPNESS,
            position - states[_POSITION, i],
        )
        if weight > 0 and np.isfinite(error + states[_VELOCITY, i]):
            sums[0] += weight * (kinds[1, i] - 1) * error
            sums[1] += weight * (states[_VELOCITY, i] + kinds[2, i] * error / dt)
            sums[2] += weight
    return np.array([position + sums[0] / sums[2], sums[1] / sums[2]])


@kernel
def _run(
    dt: float,
    slope: Vector,
    model: Matrix,
    curved: bool,
    efforts: Vector,
    kinds: Matrix,
    states: Matrix,
    monitors: Vector,
    rows: Matrix,
    forgetting: float,
    first: int,
    last: int,
) -> None:
    history, turn = len(rows) - len(efforts), int(states[_TURN, first])
    for k in range(history, len(rows)):
        earlier = 0.0
        for back in range(len(slope)):
            earlier += slope[-1 - back] * (rows[k - back, 1] - rows[k, 1])
        for i in range(first, last):
            error = rows[k, 1] - states[_POSITION, i]
            velocity = states[_VELOCITY, i] + kinds[2, i] * error / dt
            push = states[_PUSH, i] + kinds[3, i] * error / dt
            jerk = states[_JERK, i] + kinds[4, i] * error / dt
            following = velocity + push + jerk / 2
            if kinds[0, i]:
                following = next_velocity(model, curved, velocity, efforts[k - history], push)
            states[_POSITION, i] += kinds[1, i] * error + dt * (
                (velocity + following) / 2 - jerk / 12
            )
            states[_VELOCITY, i], states[_PUSH, i], states[_JERK, i] = following, push + jerk, jerk
            monitors[i] = forgetting * monitors[i] + (states[_PAST + turn, i] - earlier) ** 2
            states[_PAST + turn, i] = velocity
        turn = (turn + 1) % (len(states) - _PAST)
    states[_TURN, first:last] = turn
