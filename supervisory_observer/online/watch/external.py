"""The effort from outside, and the band within which the model's own errors may explain it.

external = the model's effort - the measured effort
band     = hypot(SPREAD deviation, LEAST peak effort) + friction in doubt
deviation^2 = ANOTHER_RUN^2 (held-out deviation^2 + J covariance J^T)
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...compiled import Mask, Matrix, Vector
from ...data.error import CUTOFF, MOVING
from ...data.motion import Motion
from ...data.signals.filters import low_pass
from ...data.trajectory import Channel
from ...diagnosis.findings import Evidence
from ...model.components import Components
from ...model.coupling import COUPLINGS
from ...model.dynamics import Dynamics, differentiated
from ...model.parameters import Parameters
from ...model.robot import Robot
from ...model.term import Role
from ...results.expected_error import ANOTHER_RUN
from ...results.results import StoredResults
from ..residual import LiveResidual

SMOOTHING = 0.04
"""The length of each of the filter's three moving averages, in s."""
REVERSAL = 0.08
"""So long before and after a reversal, friction may act either way, in s."""
SPREAD = 5.0
"""The band, in standard deviations of the error on another run."""
LEAST = 0.05
"""The narrowest band, over the peak effort. Vibration and jolts show no less on real robots."""
ASSUMED_ERROR = 0.03
"""The error as a share of the peak effort, for a model whose results give none."""
SIGNS = np.array([[1.0], [-1.0], [0.0]])
"""The model is evaluated thrice: with friction forwards, with it backwards, and at rest."""


@dataclass(frozen=True)
class EffortReading:
    """The external effort on one joint at one instant, in the units of the results."""

    external: float
    """Positive where it pushes the joint forwards."""
    band: float
    parts: tuple[float, float, float] | None
    """The model's friction, its load and the rest. None where friction is in doubt."""


def unsettled_deviation(results: StoredResults, name: str) -> float:
    """Return what a reading misses of a link that swings or rattles, as a root mean square over the
    stored motion."""
    part, misses = results.robot.part_with(name), [np.zeros(1)]
    values = results.joint_values(name)
    equation = part.joint_model.rigid_equation.at(values)
    swinging = equation.of(Role.TRANSMISSION)
    for stretch in results.motion.get(name, ()) if swinging.terms else ():
        dynamics = Dynamics(part, differentiated(stretch, part))
        motion = dynamics.at(name, results.values).motion
        whole, settled = (
            swinging.effort(equation.inform(replace(motion, step=step), values), values)
            for step in (motion.step, None)
        )
        misses.append(low_pass(whole - settled, CUTOFF, stretch.step))
    return math.sqrt(np.mean(np.concatenate(misses) ** 2))


class ExternalEffort:
    """Reads the external efforts on one part of a robot from rows that have these `channels`."""

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters,
        evidence: Mapping[str, Evidence],
        channels: Sequence[Channel],
    ) -> None:
        self._robot, self._parameters, self._names = robot, parameters, list(robot.joints)
        self._residual = LiveResidual(robot, parameters, channels, SMOOTHING)
        self.smoother, values = self._residual.smoother, self._residual.dynamics.values
        self.state = np.zeros((3, len(robot.coordinates)))
        """The position, velocity and acceleration of each coordinate at the last reading."""
        own = [evidence[name] for name in self._names]
        self._deviation = np.array([each.deviation for each in own])
        speed_ranges = (each.ranges.get("velocity", (0.0,)) for each in own)
        self._top_speed = np.array([max(map(abs, ends)) for ends in speed_ranges])
        self._presliding = np.where(values["presliding"], 3 * values["presliding_distance"], 0.0)
        self._reversed_at = np.full(len(own), np.inf)
        self._variance, self._doubt, self._peak = np.zeros((3, len(own)))

    def __call__(self, rows: Matrix) -> dict[str, EffortReading]:
        """Return a reading of each joint whose effort is not missing."""
        dynamics = self._residual.dynamics
        self.state, efforts, signals = self._residual.smoothed(rows)
        position, velocity, acceleration = self.state[:, : len(self._names)]
        self._top_speed = np.maximum(self._top_speed, np.abs(velocity))
        self._reversed_at[np.abs(position - self._reversed_at) > self._presliding] = np.inf
        reversing = self._is_reversing(velocity, acceleration)
        self._reversed_at = np.where(reversing, position, self._reversed_at)
        sure, way = np.isinf(self._reversed_at), np.copysign(1.0, velocity)
        at_rest = self.state * [[1], [0], [0]]
        motion = dynamics.motion(np.stack([self.state, self.state, at_rest], axis=1))
        turning, others = np.where(sure, SIGNS * way, 1.0), motion.others
        motion.velocity = turning * motion.velocity
        motion.direction, motion.signals = SIGNS, signals
        motion.blur = np.abs(velocity) * self.smoother.length
        motion.others = lambda drive: (turning * others(drive)[0], others(drive)[1])
        forwards, backwards, load = dynamics.inverse_dynamics(motion) + 0 * motion.velocity
        mean, friction = (forwards + backwards) / 2, way * (forwards - backwards) / 2
        predicted = mean + friction * sure
        self._doubt = np.abs(friction) * ~sure
        # A coupled drive's friction is in the prediction one way, and may act the other.
        for drive, term in enumerate(COUPLINGS):
            if term in dynamics.equation.terms:
                speed, change = others(drive)[:, 0]
                reverses = self._is_reversing(velocity + speed, acceleration + change)
                self._doubt += 2 * dynamics.values[f"{term.name}_coulomb"] * reverses
        self._peak = np.maximum(self._peak, np.abs(predicted))
        columns = [predicted - efforts, self._bands(), self._doubt, friction, load, mean - load]
        table = np.array(columns).T.tolist()
        return {
            name: EffortReading(external, band, None if doubt else tuple(parts))
            for name, (external, band, doubt, *parts) in zip(self._names, table, strict=True)
            if math.isfinite(external)
        }

    def refresh_band(self, name: str) -> float:
        """Bring the parameters' part of a joint's band up to date, and return the whole band. That
        takes as long as many readings."""
        slot = self._names.index(name)
        if self._parameters.has_covariance(name):
            coordinates = enumerate(self._robot.coordinates)
            motions = {n: Motion.of(*self.state[:, k, None]) for k, n in coordinates}
            whole = Components(Dynamics(self._robot, motions), self._parameters, name).whole()
            self._variance[slot] = whole.variance(self._parameters)[0]
        return float(self._bands()[slot])

    def _bands(self) -> Vector:
        deviation = np.where(np.isnan(self._deviation), ASSUMED_ERROR * self._peak, self._deviation)
        deviation = ANOTHER_RUN * np.sqrt(deviation**2 + self._variance)
        bands: Vector = np.hypot(SPREAD * deviation, LEAST * self._peak) + self._doubt
        return bands

    def _is_reversing(self, velocity: Vector, acceleration: Vector) -> Mask:
        threshold = MOVING * self._top_speed + REVERSAL * np.abs(acceleration)
        reversing: Mask = np.less_equal(np.abs(velocity), threshold)
        return reversing
