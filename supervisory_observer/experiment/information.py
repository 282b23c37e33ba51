"""How much a motion tells of the parameters: the cost that trajectory design lowers."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..compiled import Cube, Matrix, Vector
from ..data.motion import Motion
from ..model.dynamics import Dynamics
from ..model.equation import Equation
from ..model.links import Links
from ..model.loads import CARRIED
from ..model.parameters import Key
from ..model.rigid import RigidJoint
from ..model.robot import Robot
from ..model.term import Role
from ..model.terms import TERMS
from .planning import Limits

CREEP, REVERSAL = 0.04, 0.02
"""Data counts for less below this share of the top speed, and within this time of a reversal."""
_PLAIN = (
    t for t in Equation(TERMS).of(Role.INERTIA, Role.FRICTION, Role.LOAD).terms if not t.nonlinear
)
_OF_THE_LINKS = ("effort_scale", *CARRIED.linear[:4])
EXCITABLE = (*(name for term in _PLAIN for name in term.linear), *_OF_THE_LINKS)
"""The parameters whose information depends on no value of any."""


def planned_dynamics(robot: Robot, motion: Cube) -> Dynamics:
    """Return the robot along a motion that is given as `[derivative, time, joint]`."""
    motions = {name: Motion.of(*motion[:, :, j]) for j, name in enumerate(robot.joints)}
    return Dynamics(robot, motions)


def columns(dynamics: Dynamics, joint: str, names: Sequence[str]) -> Matrix:
    """Return a joint's regressor for `EXCITABLE` parameters. What shows `effort_scale` is the
    effort of the links, so that is its column."""
    keys = [Key(joint, "urdf_scale" if name == "effort_scale" else name) for name in names]
    own = dynamics.of_joint(joint, {}, dynamics.robot.links.bodies)
    return own.regressor(keys, np.ones(len(keys)))


def soft_sign(velocity: Vector, limits: Limits) -> Vector:
    """Return a smooth sign of the velocity, whose square is how much a sample counts."""
    return np.tanh(velocity / max(CREEP * limits.velocity, REVERSAL * limits.acceleration))


class Information:
    """The sum of the logarithms of the chosen parameters' variances, under white effort noise.

    That is the product of their intervals, and needs no guess at their values. Each joint has its
    own fit, in which the parameters that were not chosen are unknown all the same.
    """

    def __init__(
        self,
        estimated: Mapping[str, Sequence[str]],
        chosen: Collection[str],
        limits: Sequence[Limits],
        robot: Robot,
    ) -> None:
        self._joints = list(estimated)
        self._names = [[n for n in names if n in EXCITABLE] for names in estimated.values()]
        self._chosen = chosen
        self._limits = limits
        # Unless a parameter is the links', each joint's regressor depends on its own motion alone.
        coupled = any(name in _OF_THE_LINKS for names in self._names for name in names)
        if not coupled:
            robot = replace(robot, links=Links({}), urdf=None, model=RigidJoint())
        self._robot = robot

    def __call__(self, motion: Cube, joint: int) -> tuple[float, Matrix]:
        affected = range(len(self._joints)) if self._robot.links else [joint]
        regressors = self._regressors(motion, affected)
        cost, slopes = 0.0, []
        for j, matrix in zip(affected, regressors, strict=True):
            gram = matrix.T @ matrix / len(matrix)
            covariance = np.linalg.inv(gram + np.diag(1e-8 * np.diag(gram) + 1e-8))
            chosen = np.isin(self._names[j], list(self._chosen))
            variances = np.diag(covariance)[chosen]
            cost += float(np.log(variances).sum())
            weights = covariance[:, chosen] / variances @ covariance[chosen]
            slopes.append(-2 * matrix @ weights / len(matrix))
        gradient = np.zeros(motion.shape[:2])
        for order in range(3):  # a row depends on the motion at its own time alone
            nudged = motion.copy()
            nudged[order, :, joint] += 1e-6
            changed = self._regressors(nudged, affected)
            for slope, new, old in zip(slopes, changed, regressors, strict=True):
                gradient[order] += (slope * (new - old)).sum(axis=1) / 1e-6
        return cost, gradient

    def _regressors(self, motion: Cube, joints: Sequence[int]) -> list[Matrix]:
        dynamics, matrices = planned_dynamics(self._robot, motion), []
        for j in joints:
            weights = soft_sign(motion[1, :, j], self._limits[j]) ** 2
            matrices.append((columns(dynamics, self._joints[j], self._names[j]) * weights).T)
        return matrices
