"""The flexible joint's live observer: an exact linear step, then friction, then a correction."""

import math

import numpy as np
import scipy.linalg

from ...compiled import Cube, Matrix, Vector, kernel
from ...data.motion import Motion, Numbers
from ...paper.model import Sweep, Values
from ..bending import expansion
from ..term import Role
from .joint import JointObservers, curve_at, delayed_effort

# The rows of the coefficients: `[A, motor's B, link's B, L]` row by row, then these.
_WIDTH = 7
_OFFSET, _COULOMB, _ASYMMETRY, _DELAY, _CURVE = range(4 * _WIDTH, 4 * _WIDTH + 5)
FASTEST = 2.0
"""In rad a step. The samples cannot show a resonance much faster, so the spring is softened."""


class FlexibleObservers(JointObservers):
    """Observers of the position and the velocity of both the motor and the link."""

    def at_bandwidth(self, values: Values, bandwidth: float | Vector) -> Matrix:
        dt = self._setup.sample_time
        friction = self._tabulate_friction(values)
        motor, link = values["motor_inertia"], values["link_inertia"]
        reduced = motor * link / (motor + link)
        stiffness = np.minimum(values["stiffness"], reduced * (FASTEST / dt) ** 2)
        damping = np.minimum(values["damping"], reduced * FASTEST / dt)
        viscous = friction.viscous.mean(axis=0)
        spring = np.column_stack([stiffness, damping, -stiffness, -damping])
        rates = np.zeros((len(motor), 6, 6))
        rates[:, 0, 1] = rates[:, 2, 3] = 1.0
        rates[:, 1, :4], rates[:, 3, :4] = -spring / motor[:, None], spring / link[:, None]
        rates[:, 1, 1] -= viscous / motor
        rates[:, 1, 4], rates[:, 3, 5] = 1 / motor, 1 / link
        step = scipy.linalg.expm(rates * dt)[:, :4]
        # The modes keep their frequencies and are damped, and the bandwidth comes between them.
        fast = np.maximum(np.sqrt(stiffness / reduced), bandwidth)
        slow = np.minimum(np.sqrt(stiffness / link), bandwidth)
        slow = np.minimum(slow, stiffness / np.maximum(damping, 1e-30))
        gain = _place(step[:, :, :4], np.array([fast, slow]) * dt)
        return np.vstack(
            [
                np.concatenate([step, gain], axis=2).reshape(len(motor), -1).T,
                *(friction.offset, friction.coulomb, friction.viscous[0] - viscous),
                *(self._delay(values), *friction.curve),
                *(values[name] for name in self._carried),
            ]
        ).copy()

    def initial_state(self, row: Vector) -> Vector:
        return np.tile(super().initial_state(row), 2)

    def _inject(self, sweep: Sweep, motion: Motion, values: Numbers) -> None:
        motion.estimate = {**values, "inertia": 0.0}  # the measured motion has no acceleration
        on_motor = self._injected.of(Role.FRICTION, Role.OTHER).effort(motion, values)
        loads = np.empty((4, sweep.last - sweep.first, len(sweep.rows)))
        for row, effort in zip(loads, [on_motor, *expansion(motion.load)], strict=True):
            row[:] = effort
        _run(self.history, self.is_curved, loads, *sweep)


def _place(A: Cube, angles: Matrix) -> Cube:
    """Return gains for well-damped pole pairs, by Ackermann in differences for conditioning."""
    change, polynomial = A - np.eye(4), np.eye(4)
    for pole in np.expm1(angles * (-0.8 + 0.6j))[:, :, None, None]:
        pair = change @ change - 2 * pole.real * change + abs(pole) ** 2 * np.eye(4)
        polynomial = polynomial @ pair
    seen = np.stack([np.linalg.matrix_power(change, n)[:, 0] for n in range(4)], axis=1)
    gain: Cube = -polynomial @ np.linalg.pinv(seen, rcond=1e-15)[:, :, 3:]
    return gain


@kernel
def _run(
    history: int,
    curved: bool,
    loads: Cube,
    coefficients: Matrix,
    states: Matrix,
    monitors: Vector,
    rows: Matrix,
    forgetting: float,
    first: int,
    last: int,
) -> None:
    signals, free = np.empty(_WIDTH), np.empty(4)
    for i in range(first, last):
        c, load = coefficients[:_CURVE, i].copy(), loads[:, i - first]
        for k in range(history, len(rows)):
            for j in range(4):
                signals[j] = states[j, i]
            error, velocity = signals[0] - rows[k, 1], signals[1]
            effort = delayed_effort(rows, k, c[_DELAY]) - load[0, k]
            signals[4] = effort - c[_OFFSET] - c[_ASYMMETRY] * abs(velocity)
            bend = signals[0] - signals[2]
            signals[5] = (
                -load[1, k] - load[2, k] * math.sin(bend) - load[3, k] * (1 - math.cos(bend))
            )
            signals[6] = error
            for j in range(4):
                free[j] = 0.0
                for m in range(_WIDTH):
                    free[j] += c[j * _WIDTH + m] * signals[m]
            hold = c[_COULOMB] + (curve_at(coefficients, _CURVE, i, velocity) if curved else 0.0)
            friction = min(max(free[1] / c[_WIDTH + 4], -hold), hold)
            for j in range(4):
                states[j, i] = free[j] - c[j * _WIDTH + 4] * friction
            monitors[i] = forgetting * monitors[i] + error * error
