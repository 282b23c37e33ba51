"""The parts of a joint's effort that people ask about, whatever terms make them up.

Each is a signal with its derivative in the estimated parameters, so that it has a covariance.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Integers, Matrix, Vector
from ..data.motion import Motion
from .dynamics import Dynamics, JointDynamics
from .equation import Equation
from .parameters import Parameters
from .term import Role
from .terms import LAGS, TERMS

_OWN_LOADS = [p.name for p in Equation(TERMS).of(Role.LOAD).parameters]
NUDGE = 1e-4
"""The step of a finite difference, in a parameter's standard deviations."""


@dataclass(frozen=True)
class Component:
    """A signal that depends on the estimated parameters."""

    value: Vector
    rows: Integers
    """Where those that it depends on stand in `Parameters.estimated`."""
    jacobian: Matrix
    """`[row, sample]`."""

    def weighed(self, weights: Matrix, parameters: Parameters) -> tuple[Vector, Matrix]:
        """Return its sum under each row of weights, and the gradients of those sums."""
        gradients = np.zeros((len(weights), len(parameters.estimated)))
        gradients[:, self.rows] = weights @ self.jacobian.T
        return weights @ self.value, gradients

    def variance(self, parameters: Parameters) -> Vector:
        """Return its variance at each sample."""
        root = parameters.root[self.rows]
        variances: Vector = np.sum(root @ root.T @ self.jacobian * self.jacobian, axis=0)
        return variances.clip(min=0)


@dataclass(frozen=True)
class Components:
    """The components of one joint's effort along a motion."""

    dynamics: Dynamics
    parameters: Parameters
    joint: str

    def logged(self) -> Component:
        """Return the whole effort as a log would have it, through the lags."""
        return self._component(self.dynamics.at(self.joint, self.parameters), ())

    def whole(self) -> Component:
        """Return the effort that acts, in the units of the results."""
        return self._acting(self.dynamics.at(self.joint, self.parameters))

    def friction(self) -> Component:
        """Return what changes its sign when every velocity does."""
        joint = self.dynamics.at(self.joint, self.parameters)
        motion, others = joint.motion, joint.motion.others
        backwards = replace(motion, velocity=-motion.velocity, direction=-motion.direction)
        backwards.others = lambda drive: (-others(drive)[0], others(drive)[1])
        # The links' effort is the same both ways, and so is its regressor.
        ahead, back = self._acting(joint), self._acting(replace(joint, motion=backwards))
        half = (ahead.jacobian - back.jacobian) / 2
        return Component((ahead.value - back.value) / 2, ahead.rows, half)

    def load(self, poses: Mapping[str, Vector]) -> Component:
        """Return the effort that holds the joint still in each pose, without friction."""
        return self._acting(self._at_rest(poses, 0.0))

    def inertia(self, poses: Mapping[str, Vector]) -> Component:
        """Return the further effort for a unit acceleration of this joint alone, in each pose."""
        twice = {name: np.tile(pose, 2) for name, pose in poses.items()}
        pushes = np.repeat([1.0, 0.0], len(poses[self.joint]))
        # A joint's own loads would add the sag of a flexible link.
        both = self._acting(self._at_rest(twice, pushes), _OWN_LOADS)
        value, jacobian = (np.subtract(*np.split(x, 2, -1)) for x in (both.value, both.jacobian))
        return Component(value, both.rows, jacobian)

    def _at_rest(self, poses: Mapping[str, Vector], acceleration: Vector | float) -> JointDynamics:
        motions = {
            name: Motion.of(pose, 0 * pose, 0 * pose + acceleration * (name == self.joint))
            for name, pose in poses.items()
        }
        return Dynamics(self.dynamics.robot, motions).at(self.joint, self.parameters)

    def _acting(self, joint: JointDynamics, absent: Sequence[str] = ()) -> Component:
        fixed = dict.fromkeys((*absent, *LAGS), 0.0) | {"effort_scale": 1.0}
        return self._component(joint.changed(fixed), fixed)

    def _component(self, joint: JointDynamics, fixed: Collection[str]) -> Component:
        estimated = self.parameters.estimated
        keys = self.dynamics.robot.keys_bearing_on(self.joint, estimated)
        keys = [key for key in keys if key.kind != "joint" or key.name not in fixed]
        rows = np.array([self.parameters.index[key] for key in keys], dtype=np.int64)
        nudges = NUDGE * np.linalg.norm(self.parameters.root[rows], axis=1).clip(min=1e-30)
        return Component(joint.inverse_dynamics(), rows, joint.regressor(keys, nudges))
