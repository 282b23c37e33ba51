"""What a motion asks of the drives."""

from dataclasses import replace

import numpy as np

from ..compiled import Cube, Matrix, Vector
from ..model.dynamics import InstantDynamics
from ..model.parameters import Parameters
from ..model.robot import Robot
from .information import NUDGE, nudged


class Efforts:
    """The efforts that a robot's joints need, and those that they are `allowed`."""

    def __init__(self, robot: Robot, parameters: Parameters, allowed: Vector) -> None:
        # A drive carries the weight, whether or not the effort that it reports has it.
        self.robot = replace(robot, links=replace(robot.links, gravity=np.array(robot.gravity)))
        self._dynamics, self.allowed = InstantDynamics(self.robot, parameters), allowed

    def along(self, motion: Cube) -> Matrix:
        """Return `[time, joint]` for a motion `[derivative, time, joint]`."""
        others = len(self.robot.coordinates) - motion.shape[2]
        states = self._dynamics.motion(np.pad(motion, ((0, 0), (0, 0), (0, others))))
        return np.full(motion.shape[1:], self._dynamics.inverse_dynamics(states), dtype=float)

    def peaks(self, motion: Cube) -> Vector:
        """Return each joint's greatest effort along a motion."""
        return np.asarray(np.abs(self.along(motion)).max(axis=0))

    def penalty(self, motion: Cube, share: float) -> tuple[float, Cube]:
        """Return the mean squared excess over this share of the allowed efforts, and its gradient
        in the motion."""
        gradient, count = np.zeros(motion.shape), motion.shape[1]
        efforts = self.along(motion) / self.allowed
        excess = efforts - efforts.clip(-share, share)
        if (over := excess.any(axis=1)).any():
            changed = self.along(nudged(motion[:, over])).reshape(-1, *efforts[over].shape)[1:]
            # Friction jumps where a joint reverses, which is no slope to follow.
            slopes = (changed / self.allowed - efforts[over]) / NUDGE
            slopes[np.abs(slopes) > NUDGE**-0.5] = 0.0
            sums = (slopes * excess[over]).sum(axis=2).reshape(3, motion.shape[2], -1)
            gradient[:, over] = 2 * sums.swapaxes(1, 2) / count
        return float(np.square(excess).sum()) / count, gradient
