"""A joint's effort as an output of the fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..compiled import Integers, Matrix, Vector
from ..data.error import CUTOFF
from ..data.signals.filters import low_pass
from ..model.robot import Robot
from .bank import TermBank
from .effort import JointEffort, signal_spread
from .frames import ROWS_A_CYCLE, Frames
from .joint_prior import JointPrior
from .problem import Candidate, Moves, Output, Scored, in_portions


def inertial_effort(robot: Robot, name: str, frames: Frames) -> Vector | float:
    """Return the effort that accelerates a coordinate without a motor, and otherwise zero. It is
    added to both sides of such an equation, to give the error something to be a share of."""
    if name in robot.joints and not robot.joints[name].passive:
        return 0.0
    inertial: Vector = robot.all_links.typical_inertias[name] * frames.motion.acceleration
    return inertial


class EffortOutput(Output):
    """A joint's logged effort, beside the one that its dynamics need."""

    label = "effort"

    def __init__(self, frames: Frames, effort: JointEffort, prior: JointPrior) -> None:
        self.owner, self.frames, self.effort, self._prior = effort.joint, frames, effort, prior
        self.own, self.slots = effort.own, effort.slots
        self.inertial = inertial_effort(effort.dynamics.robot, self.owner, frames)
        signals = np.array([frames.effort + self.inertial, np.ones(len(frames.effort))])
        self.measured, coverage = frames.rows(signals)
        self.coverage, self.time = coverage.clip(0, 1), frames.motion.time[:: frames.every]
        self.spread = signal_spread(self.measured, coverage)
        self.white_noise, self.noise_span = frames.effort_noise, ROWS_A_CYCLE

    def predicted(self, x: Vector) -> Vector:
        return self.frames.rows(self.effort(x) + self.inertial)

    def jacobian(self, x: Vector, slots: Integers, nudges: Vector) -> Matrix:
        parts = (
            self.effort.jacobian(x, slots[some], nudges[some])
            for some in in_portions(len(slots), len(self.frames.effort))
        )
        return np.vstack(list(map(self.frames.rows, parts)))

    def scored(self, x: Vector, moves: Moves | None = None) -> Scored:
        frames, time = self.frames, self.frames.motion.time
        effort = replace(self.effort, measured=None)  # a prediction has the position alone
        error = frames.effort - effort(x)
        if moves:
            error -= moves.effect(effort.jacobian, x, self.slots, time)
        error *= frames.intact
        signal = frames.effort + self.inertial
        error, measured = low_pass(np.array([error, signal]), CUTOFF, frames.step)
        return Scored(time, error, measured, frames.moving)

    def candidates(self, x: Vector) -> Iterator[Candidate]:
        return iter(TermBank(self.frames, self.effort, self._prior, x))
