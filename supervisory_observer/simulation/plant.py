"""The simulated joint: continuous dynamics under a sampled controller.

It shares no code with the observers. Runge-Kutta substeps integrate it, and each stop and
breakaway is an event of its own.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..core.compiled import Matrix, Vector, inline, kernel
from ..errors import ConfigError

_NAMES = (
    "motor_inertia",
    "link_inertia",
    "stiffness",
    "damping",
    "viscous",
    "viscous_positive",
    "viscous_negative",
    "coulomb",
    "coulomb_positive",
    "coulomb_negative",
    "stribeck",
    "stribeck_speed",
    "offset",
    "gravity_sin",
    "gravity_cos",
    "delay",
    "spring",
)
(_MOTOR, _LINK, _STIFFNESS, _DAMPING, _VISCOUS, _VISCOUS_UP, _VISCOUS_DOWN, _COULOMB) = range(8)
(_COULOMB_UP, _COULOMB_DOWN, _STRIBECK, _STRIBECK_SPEED, _OFFSET, _SIN, _COS, _DELAY) = range(8, 16)
_SPRING = 16

State = tuple[float, float, float, float]


class JointPlant:
    """A rigid joint, or a flexible one if `values` has a stiffness, under PD control.

    `values` may be changed between runs; the controller stays as it was tuned.
    """

    def __init__(
        self, values: Mapping[str, float], sample_time: float, resolution: float = 0.0
    ) -> None:
        for name in values.keys() - {*_NAMES, "inertia", "effort_scale"}:
            raise ConfigError(f"bounds.{name}: the simulated joint does not have it.")
        self.values = dict(values)
        self.state: Vector = np.zeros(4)
        """Position and velocity of the motor, then of the link."""
        self._dt = sample_time
        self._resolution = resolution
        p = self._parameters()
        self.inertia = float(p[_MOTOR] + p[_LINK])
        lag = sample_time + max(p[_DELAY], 0.0)
        bandwidth = min(25.0, 0.15 / lag)
        derivative = min(1.6 * self.inertia * bandwidth, 0.4 * p[_MOTOR] / lag)
        self._gains = (derivative * bandwidth / 1.6 + math.hypot(p[_SIN], p[_COS]), derivative)
        self._efforts = np.zeros(math.ceil(lag / sample_time) + 1)
        self._measured = np.full(1, np.nan)

    def run(self, reference: Matrix, push: Vector, disturbance: Vector, noise: Vector) -> Matrix:
        """Rows of the commanded effort, the measured position and the four true states.

        Args:
            reference: Rows of the position and velocity to follow.
            push: Effort that the controller adds.
            disturbance: Effort that acts on the motor and is not logged.
            noise: What is added to the position before the encoder rounds it.
        """
        p = self._parameters()
        lighter = min(p[_MOTOR], p[_LINK] or math.inf)
        fastest = math.sqrt(2 * (p[_STIFFNESS] + math.hypot(p[_SIN], p[_COS])) / lighter)
        fastest += (2 * p[_DAMPING] + p[_VISCOUS : _VISCOUS_DOWN + 1].sum()) / lighter
        substeps = min(max(10, math.ceil(5 * fastest * self._dt)), 10_000)
        efforts = np.concatenate([self._efforts, push])
        out = np.empty((len(push), 6))
        controller = (*self._gains, self._resolution, self._measured)
        signals = (reference, efforts, disturbance, noise)
        _run(p, self._dt, substeps, *controller, self.state, *signals, out)
        self._efforts = efforts[len(push) :]
        return out

    def _parameters(self) -> Vector:
        motor = self.values.get("inertia", 0.0) - self.values.get("link_inertia", 0.0)
        defaults = {"motor_inertia": motor, "stribeck_speed": math.inf}
        return np.array([self.values.get(name, defaults.get(name, 0.0)) for name in _NAMES])


@inline
def _weight(p: Vector, position: float) -> float:
    return float(
        p[_SIN] * math.sin(position) + p[_COS] * math.cos(position) + p[_SPRING] * position
    )


@inline
def _loads(p: Vector, x: State, effort: float) -> tuple[float, float]:
    """The efforts on the motor, friction aside, and on the link."""
    if p[_LINK] == 0:
        return effort - p[_OFFSET] - _weight(p, x[0]), 0.0
    spring = p[_STIFFNESS] * (x[0] - x[2]) + p[_DAMPING] * (x[1] - x[3])
    return effort - p[_OFFSET] - spring, spring - _weight(p, x[2])


@inline
def _friction(p: Vector, velocity: float, direction: float) -> float:
    viscous = p[_VISCOUS] + (p[_VISCOUS_UP] if direction > 0 else p[_VISCOUS_DOWN])
    coulomb = p[_COULOMB] + (p[_COULOMB_UP] if direction > 0 else p[_COULOMB_DOWN])
    if p[_STRIBECK]:
        coulomb += p[_STRIBECK] * math.exp(-((velocity / p[_STRIBECK_SPEED]) ** 2))
    return float(viscous * velocity + coulomb * direction)


@inline
def _runge_kutta(p: Vector, x: State, effort: float, direction: float, h: float) -> State:
    """One step with the motor sliding in `direction` or, if that is zero, stuck."""
    total, probe = x, x
    for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
        motor, link = _loads(p, probe, effort)
        motor = (motor - _friction(p, probe[1], direction)) / p[_MOTOR] if direction else 0.0
        rate = (probe[1], motor, probe[3], link / p[_LINK] if p[_LINK] else 0.0)
        total, probe = _moved(total, rate, weight * h), _moved(x, rate, reach * h)
    return total


@inline
def _moved(x: State, rate: State, h: float) -> State:
    return x[0] + h * rate[0], x[1] + h * rate[1], x[2] + h * rate[2], x[3] + h * rate[3]


@inline
def _substep(p: Vector, x: State, effort: float, h: float) -> State:
    left = h
    for _ in range(3):  # try the whole step; else go up to the stop; then on from there
        direction = np.sign(x[1])
        if direction == 0:
            load = _loads(p, x, effort)[0]
            direction = np.sign(load) * (abs(load) > abs(_friction(p, 0.0, np.sign(load))))
        after = _runge_kutta(p, x, effort, direction, h)
        if h < left:
            x, left = (after[0], 0.0, after[2], after[3]), left - h
            h = left
        elif after[1] * direction < 0 and x[1] != 0:
            h *= x[1] / (x[1] - after[1])
        else:
            return after
    return x


@kernel
def _run(
    p: Vector,
    dt: float,
    substeps: int,
    proportional: float,
    derivative: float,
    resolution: float,
    measured: Vector,
    state: Vector,
    reference: Matrix,
    efforts: Vector,
    disturbance: Vector,
    noise: Vector,
    out: Matrix,
) -> None:
    x = (state[0], state[1], state[2], state[3])
    past = len(efforts) - len(out)
    for k in range(len(out)):
        position = x[0] + noise[k]
        if resolution:
            position = np.rint(position / resolution) * resolution
        velocity = x[1] if np.isnan(measured[0]) else (position - measured[0]) / dt
        measured[0] = position
        efforts[past + k] += proportional * (reference[k, 0] - position)
        efforts[past + k] += derivative * (reference[k, 1] - velocity)
        out[k, 0], out[k, 1] = efforts[past + k], position
        out[k, 2], out[k, 3], out[k, 4], out[k, 5] = x
        for j in range(substeps):
            sent = j / substeps - max(p[_DELAY], 0.0) / dt
            step = math.floor(sent)
            newer = max((sent - step) * substeps + 1 - substeps, 0.0)
            effort = efforts[past + k + step]
            if step < 0:
                effort += newer * (efforts[past + k + step + 1] - effort)
            x = _substep(p, x, effort + disturbance[k], dt / substeps)
    state[0], state[1], state[2], state[3] = x
