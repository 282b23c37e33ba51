"""Which way is up along a trajectory, from an IMU's orientation or from its other signals."""

import numpy as np
from scipy.spatial.transform import Rotation

from ..compiled import Cube, Matrix
from ..data.body_signals import IMU, ORIENTATION
from ..data.signals.filters import centred_mean
from ..data.trajectory import Trajectory
from .base import imu_readings
from .robot import Robot

STEADY = 2.0
"""Without an orientation, up is the accelerometer's mean over this time, in s. The gyroscope keeps
the axes of that mean still."""
ASKEW = 0.2
"""An orientation is false if the mean of the accelerometer is this far from its up, in rad."""
STRIDE, STILL = 0.2, 0.003
"""Its tilting is compared with the gyroscope's over this time, in s. A difference of less than this
is noise, in rad."""
FALSE_ORIENTATION = (
    "The IMU's orientation contradicts its gyroscope or its accelerometer, and is not used. Check "
    "which of its columns is w, and that its world has z up."
)


def levelling(robot: Robot, trajectory: Trajectory) -> Cube:
    """Return `Stance.level`. It turns into the IMU's world if a sound orientation is logged, and
    otherwise by the least angle that brings up to z."""
    up = np.tile(-np.array(robot.gravity), (len(trajectory), 1))
    if not robot.base:
        return upright(up)
    mount, signals = robot.base.imu_pose[:3, :3], imu_readings(trajectory)[0]
    if (turns := _orientation(trajectory)) is not None and _agree(turns, signals, trajectory.step):
        return turns @ mount.T
    if signals is not None:
        turned, span = _integrated(signals[:3].T, trajectory.step), STEADY / trajectory.step
        steady = [centred_mean(row, span) for row in np.einsum("sab,bs->as", turned, signals[3:])]
        up = np.einsum("sab,as->sb", turned, steady) @ mount.T
    return upright(up)


def has_a_false_orientation(trajectory: Trajectory) -> bool:
    """Return whether an orientation is logged that the IMU's other signals contradict."""
    turns = _orientation(trajectory)
    return turns is not None and not _agree(turns, imu_readings(trajectory)[0], trajectory.step)


def _orientation(trajectory: Trajectory) -> Cube | None:
    """Return the logged orientation as rotation matrices, held where a sample lacks it."""
    w, x, y, z = quaternion = np.array([trajectory.series(name, IMU) for name in ORIENTATION])
    if not (known := np.abs(np.linalg.norm(quaternion, axis=0) - 1) < 0.1).mean() > 0.5:
        return None
    latest = np.maximum.accumulate(np.where(known, np.arange(len(w)), known.argmax()))
    turns: Cube = Rotation.from_quat(np.array([x, y, z, w]).T[latest]).as_matrix()
    return turns


def _agree(turns: Cube, signals: Matrix | None, step: float) -> bool:
    """Return whether an orientation has up where the accelerometer has it, and tilts as the
    gyroscope says. Its heading may be any."""
    if signals is None or len(turns) * step < STEADY:
        return True
    up, stride = turns[:, 2], max(round(STRIDE / step), 1)
    felt = np.einsum("sab,bs->a", turns, signals[3:])
    sensed = step * np.cross(up, signals[:3].T).cumsum(axis=0)
    logged, sensed = (np.diff(each[::stride], axis=0) for each in (up, sensed))
    misfit = np.sqrt((logged - sensed).var(axis=0).sum())
    is_up = felt[2] > np.cos(ASKEW) * np.linalg.norm(felt)
    return bool(is_up and misfit < max(0.7 * np.sqrt(sensed.var(axis=0).sum()), STILL))


def _integrated(rates: Matrix, step: float) -> Cube:
    """Return the rotations that angular velocities, `[sample, axis]`, add up to."""
    means = np.vstack([np.zeros(3), (rates[1:] + rates[:-1]) / 2])
    turns: Cube = Rotation.from_rotvec(step * means).as_matrix()
    for stride in 2 ** np.arange(len(turns).bit_length()):  # a cumulative product, by doubling
        turns[stride:] = turns[:-stride] @ turns[stride:]
    return turns


def upright(up: Matrix) -> Cube:
    """Return the least rotations that bring these directions, `[sample, axis]`, to z."""
    x, y, z = up.T
    halfway = np.column_stack([y, -x, 0 * z, np.linalg.norm(up, axis=1) + z])
    halfway[~halfway.any(axis=1)] = 1.0, 0.0, 0.0, 0.0  # upside down
    halfway[~up.any(axis=1)] = 0.0, 0.0, 0.0, 1.0
    turns: Cube = Rotation.from_quat(halfway).as_matrix()
    return turns
