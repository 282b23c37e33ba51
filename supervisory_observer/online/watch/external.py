"""The effort from outside on one part of a robot, at the newest instant that can be smoothed.

    external = the model's effort - the measured effort

At rest and around a reversal, friction may act either way. That share of it is left out of the
model's effort, and is said to be in doubt.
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
from ...model.learnt import LearntResidual
from ...model.parameters import Parameters
from ...model.robot import Robot
from ...model.term import Role
from ...results.results import StoredResults
from ..residual import LiveResidual
from .payload import Payload

PERIOD = 0.02
"""The time between two readings, in s."""
SMOOTHING = 0.04
"""The length of each of the filter's three moving averages, in s."""
REVERSAL = 0.05
"""So long before and after a reversal, friction is partly in doubt, in s."""
STICTION = 1.2
"""Friction at rest may exceed that in motion by this factor."""
SLIDING = 0.95
"""Friction is taken as certain from this share of it on."""
SIGNS = np.array([[1.0], [-1.0], [0.0], [1.0], [-1.0]])
"""The model is evaluated with friction forwards, with it backwards and at rest. The last two rows
repeat the first two with a little more load, which shows how a payload adds to the friction."""
NUDGES = np.array([[0.0], [0.0], [0.0], [1.0], [1.0]])
NUDGE = 1e-6


@dataclass(frozen=True)
class EffortReading:
    """The external effort on one joint at one instant, in the units of the results."""

    external: float
    """Positive where it pushes the joint forwards."""
    band: float
    """The size up to which the model's own errors may explain it."""
    parts: tuple[float, float, float] | None
    """The model's friction, its load and the rest. None where friction is in doubt."""
    deviation: float = math.inf
    """The standard deviation of its error."""


@dataclass(slots=True)
class Balance:
    """The model's effort against the measured one, at one instant. Vectors are over the joints."""

    position: Vector
    moves: Mask
    """Whether most of a joint's friction surely opposes its motion."""
    external: Vector
    """NaN where a joint's effort is missing."""
    friction: Vector
    """The friction that is in the model's effort."""
    doubt: Vector
    """The size of the friction that is not."""
    load: Vector
    """The effort that would hold the robot still."""
    inertial: Vector
    """The rest of the model's effort, which is mostly that of the acceleration."""
    carrying: Matrix
    """`[joint, parameter]`: the effort for a unit of each inertial parameter of a payload."""

    def readings(
        self, names: Sequence[str], external: Vector, band: Vector, deviation: Vector
    ) -> dict[str, EffortReading]:
        """Return a reading of each joint whose effort is not missing."""
        columns = [external, band, deviation, self.doubt, self.friction, self.load, self.inertial]
        table = zip(names, np.array(columns).T.tolist(), strict=True)
        return {
            name: EffortReading(effort, width, None if doubt else tuple(parts), spread)
            for name, (effort, width, spread, doubt, *parts) in table
            if math.isfinite(effort)
        }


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
        learnt: LearntResidual | None = None,
    ) -> None:
        self._robot, self._parameters, self._names = robot, parameters, list(robot.joints)
        self._residual = LiveResidual(robot, parameters, channels, SMOOTHING, learnt)
        self.smoother, values = self._residual.smoother, self._residual.dynamics.values
        self.state = np.zeros((3, len(robot.coordinates)))
        """The position, velocity and acceleration of each coordinate at the last reading."""
        own = [evidence[name] for name in self._names]
        self.deviation = np.array([each.deviation for each in own])
        """Each joint's held-out error as a root mean square, or NaN if that is not known."""
        self.variance = np.zeros(len(own))
        """What the parameters' covariance adds to the error, as of `refresh_variance`."""
        speed_ranges = (each.ranges.get("velocity", (0.0,)) for each in own)
        self._top_speed = np.array([max(map(abs, ends)) for ends in speed_ranges])
        self._presliding = np.where(values["presliding"], values["presliding_distance"], 0.0)
        self._bristle = np.zeros(len(own))

    def __call__(self, rows: Matrix, payload: Payload) -> Balance:
        """Return the balance of efforts for a robot that carries this payload."""
        dynamics, count, before = self._residual.dynamics, len(self._names), self.state[0]
        self.state, efforts, signals = self._residual.smoothed(rows)
        position, velocity, acceleration = self.state[:, :count]
        self._top_speed = np.maximum(self._top_speed, np.abs(velocity))
        way, certain = np.copysign(1.0, velocity), self._certainty(velocity, acceleration)
        if self._presliding.any():
            certain = np.minimum(certain, self._built_up(position - before[:count], way))
        certain[certain > SLIDING] = 1.0
        states = np.repeat(self.state[:, None], len(SIGNS), axis=1)
        states[1:, 2] = 0.0
        motion, carrying = dynamics.motion(states), payload.regressor(states)
        if motion.loads.size:
            motion.loads = motion.loads + carrying @ payload.values + NUDGE * NUDGES
        turning, others = np.where(certain == 1, SIGNS * way, 1.0), motion.others
        motion.velocity = turning * motion.velocity
        motion.direction, motion.signals = SIGNS, signals
        motion.blur = np.abs(velocity) * self.smoother.length
        motion.others = lambda drive: (turning * others(drive)[0], others(drive)[1])
        table = dynamics.inverse_dynamics(motion) + 0 * motion.velocity
        mean, half = (table[0::3] + table[1::3]) / 2, way * (table[0::3] - table[1::3]) / 2
        predicted, loaded = mean + certain * half
        doubt = STICTION * np.abs(half[0]) * (1 - certain)
        # A coupled drive's friction is in the prediction one way, and may act the other.
        for drive, term in enumerate(COUPLINGS):
            if term in dynamics.equation.terms:
                speed, change = others(drive)[:, 0]
                reverses = self._certainty(velocity + speed, acceleration + change) < 1
                doubt += 2 * np.abs(dynamics.values[f"{term.name}_coulomb"]) * reverses
        passed_on = (loaded - predicted)[:, None] / NUDGE
        return Balance(
            position=position,
            moves=certain > 0.5,
            external=predicted - efforts,
            friction=certain * half[0],
            doubt=doubt,
            load=table[2],
            inertial=mean[0] - table[2],
            carrying=passed_on * carrying[0],
        )

    def refresh_variance(self, name: str) -> None:
        """Bring a joint's `variance` up to date. That takes as long as many readings."""
        if self._parameters.has_covariance(name):
            coordinates = enumerate(self._robot.coordinates)
            motions = {n: Motion.of(*self.state[:, k, None]) for k, n in coordinates}
            whole = Components(Dynamics(self._robot, motions), self._parameters, name).whole()
            self.variance[self._names.index(name)] = whole.variance(self._parameters)[0]

    def _certainty(self, velocity: Vector, acceleration: Vector) -> Vector:
        """Return the share of friction that surely opposes the velocity."""
        beyond_rest = np.abs(velocity) - MOVING * self._top_speed
        shares: Vector = beyond_rest / (REVERSAL * np.abs(acceleration) + 1e-12)
        return shares.clip(0.0, 1.0)

    def _built_up(self, move: Vector, way: Vector) -> Vector:
        """Return the share of friction that presliding has built up since the last reversal."""
        left = np.exp(-np.abs(move) / (self._presliding + 1e-12))
        self._bristle = np.sign(move) + (self._bristle - np.sign(move)) * left
        return np.where(self._presliding, np.maximum(self._bristle * way, 0.0), 1.0)
