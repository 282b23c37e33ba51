"""The parts of a joint's effort that people ask about, whatever terms make them up.

Each is a signal with its Jacobian in the parameters, so that it has a covariance. They are of the
effort that acts: lags and the log's scale are left out.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Integers, Matrix, Vector
from ..data.motion import Motion
from ..model.equation import Equation
from ..model.term import Role
from ..model.terms import LAGS, TERMS
from .effort import JointEffort
from .inputs import Key, Robot
from .robot import coupled_and_loaded

_OWN_LOADS = [p.name for p in Equation(TERMS).of(Role.LOAD).parameters]


@dataclass(frozen=True)
class Part:
    value: Vector
    slots: Integers
    jacobian: Matrix
    """`[slot, sample]`."""

    def weighed(self, weights: Matrix, unknowns: int) -> tuple[Vector, Matrix]:
        """Its sum under each row of weights, and the gradients of those sums over all unknowns."""
        gradients = np.zeros((len(weights), unknowns))
        gradients[:, self.slots] = weights @ self.jacobian.T
        return weights @ self.value, gradients


@dataclass(frozen=True)
class Parts:
    """Of one joint under the hypothesis `x`."""

    robot: Robot
    joint: str
    effort: JointEffort
    slots: Mapping[Key, int]
    x: Vector
    nudges: Vector

    def logged(self) -> Part:
        """The whole effort along the motion, as a log would have it."""
        return self._of(self.effort)

    def whole(self) -> Part:
        """The effort that acts along the motion."""
        return self._of(_without(self.effort, ()))

    def friction(self) -> Part:
        """Along the effort's motion: what changes its sign when every velocity does."""
        effort = _without(self.effort, ())
        motion, others = effort.motion, effort.motion.others
        backwards = replace(motion, velocity=-motion.velocity, direction=-motion.direction)
        backwards.others = lambda drive: (-others(drive)[0], others(drive)[1])
        ahead, back = self._of(effort), self._of(replace(effort, motion=backwards))
        half = (ahead.jacobian - back.jacobian) / 2
        return Part((ahead.value - back.value) / 2, ahead.slots, half)

    def load(self, poses: Mapping[str, Vector]) -> Part:
        """The effort that holds the joint still in each pose, without friction."""
        return self._of(self._at_rest(_without(self.effort, ()), poses, 0.0))

    def inertia(self, poses: Mapping[str, Vector]) -> Part:
        """The further effort that a unit acceleration of this joint alone needs, in each pose."""
        # A joint's own loads would add the sag of a flexible link.
        twice = {name: np.tile(pose, 2) for name, pose in poses.items()}
        pushes = np.repeat([1.0, 0.0], len(poses[self.joint]))
        both = self._of(self._at_rest(_without(self.effort, _OWN_LOADS), twice, pushes))
        value, jacobian = (np.subtract(*np.split(x, 2, -1)) for x in (both.value, both.jacobian))
        return Part(value, both.slots, jacobian)

    def _at_rest(
        self, effort: JointEffort, poses: Mapping[str, Vector], acceleration: Vector | float
    ) -> JointEffort:
        motions = {
            name: Motion.of(pose, 0 * pose, 0 * pose + acceleration * (name == self.joint))
            for name, pose in poses.items()
        }
        motion, links = coupled_and_loaded(self.robot, self.joint, motions, self.slots)
        motion.origin = effort.motion.origin
        return replace(effort, motion=motion, links=links, other_loads=None)

    def _of(self, effort: JointEffort) -> Part:
        slots = np.array([*effort.own.values(), *(effort.links.slots if effort.links else ())], int)
        slots = slots[~np.isnan(self.x[slots])]
        return Part(effort(self.x), slots, effort.jacobian(self.x, slots, self.nudges[slots]))


def _without(effort: JointEffort, absent: Iterable[str]) -> JointEffort:
    """With these parameters and the lags at zero, and in the units of the results."""
    fixed = dict.fromkeys((*absent, *LAGS), 0.0) | {"effort_scale": 1.0}
    own = {name: slot for name, slot in effort.own.items() if name not in fixed}
    return replace(effort, known={**effort.known, **fixed}, own=own, measured=None)
