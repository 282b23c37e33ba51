"""The effort from outside, and the band within which the model's own errors may explain it.

    external = the model's effort - the measured effort
    band     = hypot(SPREAD deviation, LEAST peak effort) + friction in doubt
    deviation^2 = ANOTHER_RUN^2 (held-out deviation^2 + J covariance J^T)

Both efforts go through one filter. So few rows hold no past, so terms are taken as settled.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...compiled import Matrix, Vector
from ...data.motion import Motion
from ...data.signals.error import CUTOFF, MOVING
from ...data.signals.filters import low_pass, taps_of
from ...model.joint_model import JointModel
from ...model.term import Role
from ...results.expected_error import ANOTHER_RUN
from ...results.fitted import FittedJoint
from ...results.results import StoredResults

SMOOTHING = 0.04
"""Each of three moving averages, in s."""
REVERSAL = 0.08
"""So long before and after a reversal, friction may act either way, in s."""
SPREAD = 5.0
"""The band, in standard deviations of the error on another run."""
LEAST = 0.05
"""The narrowest band, over the peak effort. Vibration and jolts show no less on real robots."""
ASSUMED_ERROR = 0.03
"""Of the peak effort, for a model whose results give none."""
SIGNS = np.array([1.0, -1.0, 0.0])
"""The model is evaluated thrice: with friction forwards, with it backwards, and at rest."""


@dataclass(frozen=True)
class Reading:
    """Of one joint at one instant, in the units of the results."""

    external: float
    """Positive where it pushes the joint forwards."""
    band: float
    parts: tuple[float, float, float] | None
    """The model's friction, its load and the rest. None where friction is in doubt."""


def as_settled(results: StoredResults, name: str) -> FittedJoint:
    """The stored joint, whose deviation takes in what a reading misses of a link that swings or
    rattles. That is measured on the stored motion."""
    joint, equation = results.fitted[name], results.dynamics.equation_of(name)
    values, misses = results.dynamics.joints[name].values, [np.zeros(1)]
    swinging = equation.of(Role.TRANSMISSION)
    for stretch in results.motion_of(name) if swinging.terms else ():
        motion = results.dynamics.over(stretch, [name])[0][name]
        whole, settled = (
            swinging.effort(
                equation.inform(replace(motion, step=step, expanded=None), values), values
            )
            for step in (motion.step, None)
        )
        misses.append(low_pass(whole - settled, CUTOFF, motion.step or 1.0))
    missed = math.sqrt(np.mean(np.concatenate(misses) ** 2))
    return replace(joint, deviation=math.hypot(joint.deviation, missed))


class Smoother:
    """Weights that give a learner's newest rows at one instant, `age` steps before the last."""

    def __init__(self, step: float, lags: Sequence[float]) -> None:
        taps = taps_of(max(round(SMOOTHING / step), 2))
        shifts = [lag / step + 0.5 for lag in lags]  # an effort holds until the next row
        ahead, behind = (
            max(math.ceil(way * max(shifts, key=way.__mul__)), 1) for way in (-1.0, 1.0)
        )
        self.rows, self.age = behind + len(taps) + ahead, ahead + (len(taps) - 1) / 2

        def weights(shift: float) -> Vector:
            places = np.arange(self.rows) - behind + shift
            return np.asarray(np.interp(places, np.arange(-1, len(taps) + 1), np.pad(taps, 1)))

        before, here, after = weights(1), weights(0), weights(-1)
        self.motion = np.array(
            [here, (after - before) / (2 * step), (after - 2 * here + before) / step**2]
        )
        self.efforts = np.array([weights(shift) for shift in shifts])


class ExternalEffort:
    """Of the joints of one learner, whose rows have the `channels`."""

    def __init__(
        self, joints: Mapping[str, FittedJoint], channels: Sequence[tuple[str, str]], step: float
    ) -> None:
        self._names = [joint for joint, channel in channels if channel == "position"]
        self._positions = [channels.index((name, "position")) for name in self._names]
        self._efforts = [channels.index((name, "effort")) for name in joints]
        self.joints = {name: _Joint(joint, self._names) for name, joint in joints.items()}
        self.arm = next(iter(joints.values())).robot.arm
        self.smoother = Smoother(step, [joint.lag for joint in self.joints.values()])
        self.state = np.zeros((3, len(self._names)))
        """Every joint's position, velocity and acceleration at the last reading."""

    def __call__(self, rows: Matrix) -> dict[str, Reading]:
        """Without the joints whose data is missing."""
        rows, smoother = rows[-self.smoother.rows :], self.smoother
        self.state = state = np.nan_to_num(smoother.motion @ rows[:, self._positions])
        efforts = np.sum(smoother.efforts * rows[:, self._efforts].T, axis=1).tolist()
        loads = np.empty((len(self._names), 0, 3))
        if self.arm:
            moving, held = self.arm.loads_at(state), self.arm.loads_at(state * [[1], [0], [0]])
            loads = np.stack([moving, moving, held], axis=-1)
        return {
            name: joint.reading(effort, state, loads[joint.slot])
            for (name, joint), effort in zip(self.joints.items(), efforts, strict=True)
            if math.isfinite(effort)
        }

    def reckon(self, name: str) -> float:
        """Brings the parameters' part of a joint's band up to date, and returns the whole band.
        That takes as long as many readings."""
        return self.joints[name].reckon(self.state)


class _Joint:
    def __init__(self, fitted: FittedJoint, names: Sequence[str]) -> None:
        model = fitted.robot.model
        assert isinstance(model, JointModel)
        self._fitted, self._names, self.slot = fitted, names, names.index(fitted.name)
        self._values = dict(fitted.values) | model.as_rigid(fitted.values)
        self._equation = model.rigid_equation.at(self._values)
        self.lag = sum(self._values[lag.sizes[0]] for lag in self._equation.lags)
        drives = fitted.robot.drives.get(fitted.name, ())
        self._ratios = [np.array([drive.get(name, 0.0) for name in names]) for drive in drives]
        self._top_speed = max(map(abs, fitted.ranges.get("velocity", (0.0,))))
        slides = self._values.get("presliding")
        self._presliding = 3 * self._values["presliding_distance"] if slides else 0.0
        self._reversed_at = math.inf
        self._variance = self._doubt = self._peak = 0.0

    def reading(self, effort: float, state: Matrix, loads: Matrix) -> Reading:
        position, velocity, acceleration = state[:, self.slot].tolist()
        self._top_speed = max(self._top_speed, abs(velocity))
        if self._is_reversing(velocity, acceleration):
            self._reversed_at = position
        elif abs(position - self._reversed_at) > self._presliding:
            self._reversed_at = math.inf
        sure, way = math.isinf(self._reversed_at), math.copysign(1.0, velocity)
        turning = SIGNS * way if sure else SIGNS**2
        velocities, motion_on = turning * velocity, SIGNS**2
        motion = Motion(
            position, velocities, motion_on * acceleration, SIGNS, abs(velocities), loads=loads
        )
        motion.others = lambda drive: (
            turning * (self._ratios[drive] @ state[1]),
            motion_on * (self._ratios[drive] @ state[2]),
        )
        total = self._equation.effort(self._equation.inform(motion, self._values), self._values)
        forwards, backwards, load = total.tolist()
        mean, friction = (forwards + backwards) / 2, way * (forwards - backwards) / 2
        predicted = mean + friction * sure
        self._doubt = abs(friction) * (not sure) + self._of_reversing_drives(state)
        self._peak = max(self._peak, abs(predicted))
        parts = None if self._doubt else (friction, load, mean - load)
        return Reading(predicted - effort * self._values["effort_scale"], self._band(), parts)

    def reckon(self, state: Matrix) -> float:
        if self._fitted.covariance.keys:
            motions = {n: Motion.of(*state[:, k, None]) for k, n in enumerate(self._names)}
            whole = self._fitted.along(motions).whole()
            self._variance = float(self._fitted.variance_of(whole)[0])
        return self._band()

    def _band(self) -> float:
        deviation = self._fitted.deviation
        deviation = ASSUMED_ERROR * self._peak if math.isnan(deviation) else deviation
        deviation = ANOTHER_RUN * math.sqrt(deviation**2 + self._variance)
        return math.hypot(SPREAD * deviation, LEAST * self._peak) + self._doubt

    def _is_reversing(self, velocity: float, acceleration: float) -> bool:
        return abs(velocity) <= MOVING * self._top_speed + REVERSAL * abs(acceleration)

    def _of_reversing_drives(self, state: Matrix) -> float:
        """Their friction is in the prediction one way, and may act the other."""
        return sum(
            2 * self._values.get(f"coupling_{number}_coulomb", 0.0)
            for number, ratios in enumerate(self._ratios, 1)
            if ratios.any() and self._is_reversing(*(state[1:] @ ratios + state[1:, self.slot]))
        )
