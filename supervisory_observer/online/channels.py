"""What the columns of a learner's rows hold, and which rows are worth keeping."""

import math
from collections.abc import Sequence

import numpy as np

from ..compiled import Matrix, Vector
from ..config.schema import Config
from ..data.signals.noise import noise_level
from ..data.signals.repair import without_wild
from ..fit.inputs import Data, Robot
from ..model.configured import others_of
from ..model.joint_model import JointModel
from .buffer import Window

DEAD_BLOCKS = 8
"""An effort that stays at zero for so many blocks of motion is a dead input."""


class Channels:
    """A lone joint's rows are those of its observers. An arm's have each estimated joint's effort,
    every joint's position, each estimated joint's velocity, and last whether the payload is on."""

    def __init__(self, config: Config, robot: Robot) -> None:
        self._step, self._arm, joints = config.sample_time, robot.arm, list(robot.setups)
        self._joints = joints if isinstance(robot.model, JointModel) else []
        self.names: Sequence[tuple[str, str]]
        """The joint and the channel of each column."""
        if robot.arm:
            self.names = [
                *((joint, "effort") for joint in joints),
                *((joint, "position") for joint in robot.arm.names),
                *((joint, "velocity") for joint in joints),
                ("", "loaded"),
            ]
        else:
            others, own = others_of(config, joints[0]), robot.model.layout.channels
            self.names = [(joints[0], channel) for channel in own[: len(own) - len(others)]]
            self.names += [(other, "position") for other in others]
        self.dead = dict.fromkeys(joints, 0)
        """For each joint, the latest blocks in a row in which it moved without any effort."""

    def data(self, window: Window) -> Data:
        signals: dict[str, dict[str, Vector]] = {}
        for (joint, channel), column in zip(self.names, window.columns, strict=True):
            if joint:
                signals.setdefault(joint, {})[channel] = column
        time = self._step * (window.steps - window.steps[-1])
        return Data(
            self._step, signals, time, window.starts, window.columns[-1] if self._arm else None
        )

    def is_useful(self, block: Matrix) -> bool:
        """Whether a joint moves under an effort. A dead effort is marked as missing, in place."""
        useful = not self._joints
        for joint in self._joints:
            effort, position = (
                block[:, self.names.index((joint, c))] for c in ("effort", "position")
            )
            # One wild reading would pass for noise that drowns the motion.
            if np.isnan(effort).all() or (
                _is_still(position) and _is_still(without_wild(position)[0])
            ):
                continue
            self.dead[joint] = 0 if effort.any() else self.dead[joint] + 1
            if self.dead[joint]:
                effort[:] = np.nan
            useful |= not self.dead[joint]
        return useful


def _is_still(position: Vector) -> bool:
    centred = position - position.sum() / len(position)
    return math.sqrt(centred @ centred / len(position)) <= 3 * noise_level(position) + 1e-12
