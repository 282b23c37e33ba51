"""A joint's effort as an output of the fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..compiled import Integers, Matrix, Vector
from ..data.error import CUTOFF
from ..data.signals.filters import low_pass
from .bank import TermBank
from .effort import JointEffort, signal_spread
from .frames import ROWS_A_CYCLE, Frames
from .joint_prior import JointPrior
from .problem import Candidate, Moves, Output, Scored, in_portions
from .unactuated import PerInertia, inertial_effort


class EffortOutput(Output):
    """A joint's logged effort, beside the one that its dynamics need."""

    label = "effort"

    def __init__(self, frames: Frames, effort: JointEffort, prior: JointPrior) -> None:
        self.owner, self.frames, self.effort, self._prior = effort.joint, frames, effort, prior
        self.own, self.slots = effort.own, effort.slots
        self.inertial = inertial_effort(effort.dynamics.robot, self.owner, frames)
        self.per_inertia = PerInertia.of(effort.dynamics, self.owner, effort.keys)
        signals = np.array([frames.effort + self.inertial, np.ones(len(frames.effort))])
        self.measured, coverage = frames.rows(signals)
        self.coverage, self.time = coverage.clip(0, 1), frames.motion.time[:: frames.every]
        self.spread = signal_spread(self.measured, coverage)
        self.white_noise, self.noise_span = frames.effort_noise, ROWS_A_CYCLE

    def predicted(self, x: Vector) -> Vector:
        return self.frames.rows(self._factor(x) * self.effort(x) + self.inertial)

    def jacobian(self, x: Vector, slots: Integers, nudges: Vector) -> Matrix:
        parts = (
            self.effort.jacobian(x, slots[some], nudges[some])
            for some in in_portions(len(slots), len(self.frames.effort))
        )
        table = np.vstack(list(map(self.frames.rows, parts)))
        if not self.per_inertia:
            return table
        return self.per_inertia.jacobian(x, slots, self.frames.rows(self.effort(x)), table)

    def scored(self, x: Vector, moves: Moves | None = None) -> Scored:
        frames, time = self.frames, self.frames.motion.time
        effort = replace(self.effort, measured=None)  # a prediction has the position alone
        error = frames.effort - effort(x)
        if moves:
            error -= moves.effect(effort.jacobian, x, self.slots, time)
        error *= frames.intact * self._factor(x)
        signal = frames.effort + self.inertial
        error, measured = low_pass(np.array([error, signal]), CUTOFF, frames.step)
        return Scored(time, error, measured, frames.moving)

    def _factor(self, x: Vector) -> float:
        return self.per_inertia(x) if self.per_inertia else 1.0

    def candidates(self, x: Vector) -> Iterator[Candidate]:
        return iter(TermBank(self.frames, self.effort, self._prior, x))
