"""The simulated joint: continuous dynamics under a sampled controller.

It shares no code with the observers. Runge-Kutta substeps integrate it, and each stop and
breakaway is an event of its own.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..compiled import Matrix, Vector, inline, kernel
from ..errors import ConfigError
from . import slots as at
from .forces import State, accelerations, fastest_rate, has_bristles
from .sensors import Sensors, low_pass


class JointPlant:
    """A rigid joint, or two bodies if `values` has a stiffness or backlash, under PD control.

    `slots` lists the `values`. They may be changed between runs; the controller stays as it was
    tuned.
    """

    def __init__(
        self, values: Mapping[str, float], sample_time: float, resolution: float = 0.0
    ) -> None:
        for name in values.keys() - at.NAMES:
            raise ConfigError(f"bounds.{name}: the simulated joint does not have it.")
        self.values = dict(values)
        self.state: Vector = np.zeros(4)
        """Position and velocity of the motor, then of the link."""
        self._dt = sample_time
        self._resolution = resolution
        p = at.pack(self.values)
        self.inertia = float(p[at.MOTOR] + p[at.LINK])
        lag = sample_time + max(p[at.DELAY], 0.0) + max(p[at.EFFORT_LAG], 0.0)
        bandwidth = min(25.0, 0.15 / lag)
        derivative = min(1.6 * self.inertia * bandwidth, 0.4 * p[at.MOTOR] / lag)
        self._gains = (derivative * bandwidth / 1.6 + math.hypot(p[at.SIN], p[at.COS]), derivative)
        self._efforts = np.zeros(math.ceil(lag / sample_time) + 1)
        self._measured = np.full(1, np.nan)
        self._inner = np.array([0.0, np.nan, 0.0])
        """The bristles' force, the current loop's effort, and the time since the start."""
        self._sensors = Sensors(sample_time, resolution)

    def run(self, reference: Matrix, push: Vector, disturbance: Vector, noise: Vector) -> Matrix:
        """Return rows of the logged effort, the logged position and the four true states.

        Args:
            reference: Rows of the position and velocity to follow.
            push: Effort that the controller adds.
            disturbance: Effort that acts on the motor and is not logged.
            noise: What is added to the position before the encoder rounds it.
        """
        p = at.pack(self.values)
        substeps = min(max(10, math.ceil(5 * fastest_rate(p) * self._dt)), 10_000)
        if self._inner[2] == 0:  # a joint that starts in motion has its bristles bent already
            self._inner[0] = p[at.COULOMB] * np.sign(self.state[1])
        efforts = np.concatenate([self._efforts, push])
        out = np.empty((len(push), 6))
        controller = (*self._gains, self._resolution, self._measured)
        signals = (reference, efforts, disturbance, noise)
        _run(p, self._dt, substeps, *controller, self.state, self._inner, *signals, out)
        self._sensors.log(p, out)
        self._efforts = efforts[len(push) :]
        return out


@inline
def _runge_kutta(
    p: Vector, x: State, bristles: float, effort: float, direction: float, h: float
) -> tuple[State, float]:
    """Take one step with the motor sliding in `direction` or, if that is zero, starting at rest."""
    total, probe, bent, first = x, x, bristles, True
    for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
        motor, link, bent = accelerations(p, probe, effort, direction, bristles, probe[0] - x[0])
        if first and direction == 0:
            direction = np.sign(motor)
        rate, first = (probe[1], motor if direction else 0.0, probe[3], link), False
        total, probe = _moved(total, rate, weight * h), _moved(x, rate, reach * h)
    return total, bent


@inline
def _moved(x: State, rate: State, h: float) -> State:
    return x[0] + h * rate[0], x[1] + h * rate[1], x[2] + h * rate[2], x[3] + h * rate[3]


@inline
def _substep(p: Vector, x: State, bristles: float, effort: float, h: float) -> tuple[State, float]:
    left, sticks = h, not has_bristles(p)
    for _ in range(3):  # try the whole step; else go up to the stop; then on from there
        direction = np.sign(x[1])
        after, bent = _runge_kutta(p, x, bristles, effort, direction, h)
        if h < left:
            x, left = (after[0], 0.0, after[2], after[3]), left - h
            h = left
        elif sticks and after[1] * direction < 0:
            h *= x[1] / (x[1] - after[1])
        else:
            return after, bent
    return x, bristles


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
    inner: Vector,
    reference: Matrix,
    efforts: Vector,
    disturbance: Vector,
    noise: Vector,
    out: Matrix,
) -> None:
    x = (state[0], state[1], state[2], state[3])
    bristles, current, cold = inner[0], inner[1], p.copy()
    past, limit = len(efforts) - len(out), p[at.EFFORT_LIMIT]
    for k in range(len(out)):
        if p[at.WARMING]:
            for slot in range(at.VISCOUS, at.WARMING):
                p[slot] = cold[slot] * max(1 + p[at.WARMING] * (inner[2] + dt / 2), 0.0)
        inner[2] += dt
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
            sent = j / substeps - max(p[at.DELAY], 0.0) / dt
            step = math.floor(sent)
            newer = max((sent - step) * substeps + 1 - substeps, 0.0)
            effort = efforts[past + k + step]
            if step < 0:
                effort += newer * (efforts[past + k + step + 1] - effort)
            if abs(effort) > limit:
                effort = math.copysign(limit, effort)
            if p[at.EFFORT_LAG] > 0:
                effort, current = low_pass(current, effort, p[at.EFFORT_LAG] * substeps / dt)
            x, bristles = _substep(p, x, bristles, effort + disturbance[k], dt / substeps)
    state[0], state[1], state[2], state[3] = x
    inner[0], inner[1] = bristles, current
