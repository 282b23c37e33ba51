"""`moving_base`: the base swings or turns, and no usable IMU says how."""

from collections.abc import Sequence

import numpy as np

from ...data.error import CUTOFF
from ...data.signals.filters import low_pass
from ...data.trajectory import Trajectory
from ...model.robot import Robot

TURNING, SHAKING = 0.02, 0.3
"""A base moves from this angular speed on, in rad/s, or from this acceleration beside its gravity,
in m/s^2. Both are root mean squares."""


def is_measured(robot: Robot, runs: Sequence[Trajectory]) -> bool:
    """Return whether the IMU shows the base to move or to be tilted. If not, it only adds noise."""
    assert robot.base
    for run in runs:
        _, velocity, acceleration = low_pass(
            robot.base.along(run, robot.gravity)[0], CUTOFF, run.step
        )
        turning = np.sqrt(velocity[3:].var(axis=1).sum())
        shaking = np.sqrt(np.mean(np.sum((acceleration[:3].T + robot.gravity) ** 2, axis=1)))
        if turning > TURNING or shaking > SHAKING:
            return True
    return False
