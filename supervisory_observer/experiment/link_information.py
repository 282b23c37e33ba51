"""How much a motion tells of the links' base parameters, as a cost for trajectory design."""

from collections.abc import Sequence

import numpy as np

from ..compiled import Cube, Matrix, Vector
from ..model.base_parameters import base_parameters
from ..model.robot import Robot
from .information import soft_sign
from .planning import Limits

LINKS = "links"
"""How the links are named among the parameters to aim at."""
NUDGE = 1e-6


class LinkInformation:
    """The sum of the logarithms of the base parameters' variances, in one fit over all joints.

    Each joint's drive is unknown too, and its noise is in proportion to the loads that it bears.
    """

    def __init__(self, robot: Robot, limits: Sequence[Limits]) -> None:
        self._links, self._limits, joints = robot.links, limits, list(robot.joints)
        self._slots, sizes = list(map(robot.links.joints.index, joints)), robot.links.natural_sizes
        leaders = base_parameters(robot.links, joints, joints).leaders
        self._leaders = leaders[leaders < sizes.size]
        self._sizes = sizes.ravel()[self._leaders]
        reach = np.array([(x.lower, x.upper, x.velocity, x.acceleration) for x in limits]).T
        draws = np.random.default_rng(0).uniform(-1, 1, (3, 100, len(joints)))
        typical = draws * np.array([(reach[1] - reach[0]) / 2, *reach[2:]])[:, None]
        typical[0] += (reach[0] + reach[1]) / 2
        self._noises = [
            float(np.linalg.norm(self._columns(slot, self._whole(typical)) * sizes.ravel())) / 10
            for slot in self._slots
        ]

    def __call__(self, motion: Cube, joint: int) -> tuple[float, Matrix]:
        variants = np.repeat(motion[:, None], 4, axis=1)
        variants[[0, 1, 2], [1, 2, 3], :, joint] += NUDGE  # a row depends on its own time alone
        regressor = self._regressor(variants.reshape(3, -1, motion.shape[2]))
        rows, *nudged = regressor.reshape(len(self._slots), 4, motion.shape[1], -1).swapaxes(0, 1)
        flat = rows.reshape(-1, rows.shape[2]) / np.sqrt(motion.shape[1])
        gram = flat.T @ flat
        covariance = np.linalg.inv(gram + np.diag(1e-8 * np.diag(gram) + 1e-8))
        chosen = covariance[: len(self._leaders)]
        variances: Vector = chosen.diagonal()
        slope = -2 * rows @ (chosen.T / variances @ chosen) / motion.shape[1]
        gradient = np.array([(slope * (new - rows)).sum(axis=(0, 2)) / NUDGE for new in nudged])
        return float(np.log(variances).sum()), gradient

    def _regressor(self, motion: Cube) -> Cube:
        """Return `[joint, time, parameter]`: the base parameters, then four for each drive."""
        count, states = len(self._slots), self._whole(motion)
        table = np.zeros((count, motion.shape[1], len(self._leaders) + 4 * count))
        for j, (slot, rows) in enumerate(zip(self._slots, table, strict=True)):
            _, velocity, acceleration = motion[:, :, j]
            sign, first = soft_sign(velocity, self._limits[j]), len(self._leaders) + 4 * j
            links = self._columns(slot, states)[:, self._leaders]
            rows[:, : len(self._leaders)] = links * self._sizes / self._noises[j]
            rows[:, first : first + 4] = np.array([acceleration, velocity, sign, 1 + 0 * sign]).T
            rows *= (sign**2)[:, None]
        return table

    def _columns(self, slot: int, states: Cube) -> Matrix:
        """Return a joint's regressor as `[time, parameter]`."""
        table = self._links.regressor(self._links.joints[slot], states)
        return table.reshape(-1, states.shape[2]).T

    def _whole(self, motion: Cube) -> Cube:
        """Return the links' `[derivative, joint, time]`, with unconfigured joints at zero."""
        states = np.zeros((3, len(self._links.joints), motion.shape[1]))
        states[:, self._slots] = motion.swapaxes(1, 2)
        return states
