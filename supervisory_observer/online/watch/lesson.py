"""Carries a learnt residual on with new motion, in a fixed number of samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...compiled import Cube, Matrix
from ...data.trajectory import Trajectory
from ...diagnosis.findings import Findings
from ...diagnosis.residual import STRUCTURED
from ...fit.learning import LEARNING, learn, sampled, thinned
from ...model.dynamics import InstantDynamics
from ...model.learnt import rearranged
from ...model.parameters import Parameters
from ...model.robot import Robot

STORED, HORIZON = 20.0, 120.0
"""The stored samples count as so much motion, and all earlier samples as no more than the second,
in s. Older work thus fades from the residual, and a task of that length still fits in it."""


@dataclass(frozen=True)
class Lesson:
    """Untouched motion that a part's residual has not seen."""

    robot: Robot
    before: Findings | None
    """The model so far. None if the robot has changed, so that its residual no longer holds."""
    trajectories: Sequence[Trajectory]
    earlier: float
    """The duration of the motion that has been learnt since the start, in s."""

    def taught(self, findings: Findings) -> Findings:
        """Return the findings with the residual that their terms leave, on old and new samples.
        As in `identify`, none is begun while the terms explain the effort."""
        errors = (joint.verdict.held_out_error or 0.0 for joint in findings.joints.values())
        if not (self.before and self.before.learnt) and max(errors) <= STRUCTURED:
            return replace(findings, learnt=None)
        known = [
            name
            for name, joint in findings.joints.items()
            if not any(math.isnan(p.value) for p in joint.verdict.parameters.values())
        ]
        samples = sampled(self.trajectories, self.robot, findings.parameters, known)
        if self.before and self.before.learnt:
            old, most = self.before.learnt.samples, LEARNING.samples
            duration = sum(each.duration for each in self.trajectories)
            share = duration / (duration + min(STORED + self.earlier, HORIZON))
            new = thinned(samples, max(round(share * most), most - len(old)))
            old = thinned(old, most - len(new))
            whole = rearranged(old.states, old.coordinates, self.robot.coordinates)
            change = self._efforts(findings.parameters, whole)
            change -= self._efforts(self.before.parameters, whole)
            states = np.hstack(
                [old.states, rearranged(new.states, new.coordinates, old.coordinates)]
            )
            samples = replace(
                old, states=states, misses=np.hstack([old.misses - change, new.misses])
            )
        return replace(findings, learnt=learn(samples))

    def _efforts(self, parameters: Parameters, states: Cube) -> Matrix:
        """Return `[joint, sample]`: the terms' efforts in these states."""
        dynamics = InstantDynamics(self.robot, parameters)
        motion = dynamics.motion(states)
        efforts = dynamics.inverse_dynamics(motion) + np.zeros_like(motion.position)
        return np.asarray(efforts / dynamics.values["effort_scale"]).T
