"""The observers that give a rigid joint's state under the adaptive policy.

Each is a steady-state Kalman filter at one bandwidth. Some predict with the joint's model, and
some with none. Some also estimate an unexplained acceleration, so that a push leaves no bias.
"""

import itertools
from collections.abc import Mapping

import numpy as np

from ..core.compiled import Matrix, Vector, kernel
from ..core.model import Observers, Sweep, Values
from .rigid_observer import RigidObservers, next_velocity

BANDWIDTHS = np.geomspace(0.005, 1.5, 20)
"""Times the sample time."""


def _gains(order: int, bandwidth: float) -> list[float]:
    """Of the position, the velocity and the acceleration, for Butterworth poles and a unit step."""
    angles = np.pi * (0.5 + (np.arange(order) + 0.5) / order)
    poles = np.exp(bandwidth * np.exp(1j * angles))
    pairs = sum(a * b for a, b in itertools.combinations(1 - poles, 2)).real
    third = np.prod(1 - poles).real * (order == 3)
    return [1 - np.prod(poles).real, pairs - 1.5 * third, third]


KINDS = np.array(
    [[model, *_gains(order, w)] for model in (0, 1) for order in (2, 3) for w in BANDWIDTHS[::-1]]
).T.copy()
"""A column for each observer: whether it uses the model, and its gains."""


class StateObservers(Observers):
    def __init__(self, joint: RigidObservers, values: Mapping[str, float], step: float) -> None:
        self._joint, self._values, self._step, self.history = joint, values, step, joint.history
        self._model = joint.at_bandwidth({n: np.array([x]) for n, x in values.items()}, 1.0)

    def coefficients(self, values: Values) -> Matrix:
        return KINDS

    def initial_state(self, row: Vector) -> Vector:
        return np.append(self._joint.initial_state(row), 0.0)

    def run(self, sweep: Sweep) -> None:
        efforts = self._joint.net_efforts(sweep.rows, self._values, self._model)
        _run(self._step, self.history, self._model, self._joint.is_curved, efforts, *sweep)


@kernel
def _run(
    dt: float,
    history: int,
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
    for k in range(history, len(rows)):
        for i in range(first, last):
            error = rows[k, 1] - states[0, i]
            velocity = states[1, i] + kinds[2, i] * error / dt
            states[2, i] += kinds[3, i] * error / dt
            following = velocity + states[2, i]
            if kinds[0, i]:
                following = next_velocity(model, curved, velocity, efforts[k], states[2, i])
            states[0, i] += kinds[1, i] * error + 0.5 * dt * (velocity + following)
            states[1, i] = following
            monitors[i] = forgetting * monitors[i] + error * error
