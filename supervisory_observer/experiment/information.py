"""What a motion would leave unknown: the cost that planning lowers.

    covariance of u = (I + sum over joints of the integral of J^T J / noise density)^-1
    cost = mean over the aims of log trace(aim covariance)

`J` is the derivative of a joint's effort in the `u` of a `Belief`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled import Cube, Matrix
from ..data.motion import Motion
from ..model.dynamics import Dynamics
from ..model.equation import Equation
from ..model.loads import CARRIED
from ..model.parameters import Key
from ..model.robot import Robot
from ..model.term import Definition, Lag, Role
from ..model.terms import TERMS
from .belief import Belief
from .path import Limits

CREEP, REVERSAL = 0.04, 0.02
"""Data counts for less below this share of the top speed, and within this time of a reversal."""
NUDGE = 1e-6
"""The step of a finite difference in the motion."""
_PLAIN = (
    t for t in Equation(TERMS).of(Role.INERTIA, Role.FRICTION, Role.LOAD).terms if not t.nonlinear
)
EXCITABLE = (*(n for term in _PLAIN for n in term.linear), "effort_scale", *CARRIED.linear[:4])
"""The parameters that enter the effort linearly, so that planning needs no value for them."""


@dataclass(frozen=True)
class Aim:
    """Quantities whose summed variance is to be lowered, for one part of a robot."""

    belief: Belief
    groups: Sequence[Matrix]
    """Each has a row in `u` for each quantity in it. Groups of any size count alike."""


def planned_dynamics(robot: Robot, motion: Cube, joints: Sequence[str]) -> Dynamics:
    """Return the robot at the instants of a motion `[derivative, time, joint]` of these joints."""
    return Dynamics(robot, {n: Motion.of(*motion[:, :, j]) for j, n in enumerate(joints)})


def nudged(motion: Cube) -> Cube:
    """Return the motion followed, in time, by a copy for each derivative and each joint in which
    that one is nudged. An effort depends on its own instant alone, so this gives every slope."""
    count = motion.shape[2]
    nudges = NUDGE * np.eye(1 + 3 * count, 3 * count, -1).reshape(-1, 3, 1, count)
    return np.concatenate(motion + nudges, axis=1)


def smooth_keys(robot: Robot, keys: Iterable[Key]) -> list[Key]:
    """Return those of these parameters that a motion can be planned for."""
    absent = {p.name for term in _rough(robot) for p in term.parameters}
    return [key for key in keys if key.kind != "joint" or key.name not in absent]


def _rough(robot: Robot) -> list[Definition]:
    """Return the lags and the terms with a non-linear parameter. They depend on the past, or vary
    too fast for the samples that planning takes."""
    return [t for t in robot.joint_model.equation.definitions if t.nonlinear or isinstance(t, Lag)]


class Information:
    """The cost of a motion of a robot's `joints`, by the equation above, from `smooth_keys`."""

    def __init__(
        self, aims: Sequence[Aim], joints: Sequence[str], limits: Sequence[Limits]
    ) -> None:
        self._aims, self._joints = [aim for aim in aims if aim.groups], list(joints)
        creeps = (max(CREEP * own.velocity, REVERSAL * own.acceleration) for own in limits)
        self._creep = dict(zip(joints, creeps, strict=True))
        self.size = sum(len(aim.belief.robot.joints) ** 3 for aim in self._aims)
        """A measure of the work that the gradient takes for one sample."""

    def __call__(self, motion: Cube, duration: float) -> tuple[float, Cube]:
        """Return the cost of evenly sampled `motion[derivative, time, joint]`, and its gradient."""
        cost, gradient = 0.0, np.zeros(motion.shape)
        for aim in self._aims:
            own = list(map(self._joints.index, aim.belief.robot.joints))
            value, slopes = self._of_a_part(aim, motion[:, :, own], duration / motion.shape[1])
            share = len(own) / len(self._joints)
            cost, gradient[:, :, own] = cost + share * value, share * slopes
        return cost, gradient

    def _of_a_part(self, aim: Aim, motion: Cube, step: float) -> tuple[float, Cube]:
        belief, count = aim.belief, motion.shape[1]
        dynamics = planned_dynamics(belief.robot, nudged(motion), list(belief.robot.joints))
        tables = [self._regressor(belief, dynamics, joint, step) for joint in belief.robot.joints]
        rows = [table[:, :count].T @ root for table, root in tables]
        stacked = np.vstack(rows)
        covariance = np.linalg.inv(np.eye(stacked.shape[1]) + stacked.T @ stacked)
        spreads = [group @ covariance for group in aim.groups]
        variances = [
            np.sum(s * group) + 1e-300 for s, group in zip(spreads, aim.groups, strict=True)
        ]
        scaled = np.vstack([s / np.sqrt(x) for s, x in zip(spreads, variances, strict=True)])
        weights, sums = -2 * scaled.T @ scaled / len(variances), np.zeros(1)
        for own, (table, root) in zip(rows, tables, strict=True):
            variants = table.reshape(len(table), 1 + 3 * motion.shape[2], count)
            sums = sums + np.einsum("pvt,pt->vt", variants, root @ (own @ weights).T)
        slopes = (sums[1:] - sums[0]).reshape(3, -1, count).swapaxes(1, 2) / NUDGE
        return float(np.log(variances).mean()), slopes

    def _regressor(
        self, belief: Belief, dynamics: Dynamics, joint: str, step: float
    ) -> tuple[Matrix, Matrix]:
        """Return a joint's regressor `[key, sample]`, and `[key, u]` over its noise."""
        robot, parameters = belief.robot, belief.parameters
        keys = smooth_keys(robot, robot.keys_bearing_on(joint, parameters.estimated))
        root = parameters.root[[parameters.index[key] for key in keys]]
        own = dynamics.at(joint, parameters).changed(
            {n: 0.0 for t in _rough(robot) for n in t.sizes}
        )
        table = own.regressor(keys, 0.01 * np.linalg.norm(root, axis=1).clip(1e-9, 1.0))
        table *= np.tanh(own.motion.velocity / self._creep[joint]) ** 2
        return table, root * np.sqrt(step / belief.noise[joint].density)
