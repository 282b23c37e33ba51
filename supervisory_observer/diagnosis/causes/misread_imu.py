"""`misread_imu`: the IMU has other axes, another unit or another clock than it is taken to have."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from ...compiled import Matrix
from ...model.robot import Robot
from .base_trial import BaseTrial
from .cause import Cause

DELAYS = (0.005, 0.01, 0.02, 0.03, 0.045, 0.07, 0.1, 0.15, 0.2, 0.3)
"""By how much the IMU is tried to be late or early, in s."""
ALLOWED_FOR = 0.025
"""A delay below this only widens the fit's intervals, and so is no cause, in s."""
SHARPER = 0.9
"""A delay is worth correcting if that leaves less than this share of the error."""


def find(trial: BaseTrial) -> Iterator[Cause]:
    """Yield each reading of the IMU as a cause, with the error that it leaves."""
    for signals, finding, remedy in _readings(trial.imu, trial.robot):
        yield Cause("misread_imu", "", finding, remedy, "arm", left=trial.under_imu(signals))
    left, delay = _best_delay(trial)
    if abs(delay) > ALLOWED_FOR:
        remedy = "Stamp both as they measure, on one clock."
        yield Cause("misread_imu", "", f"{stamping(delay)}.", remedy, "arm", left=left)


def imu_delay(trial: BaseTrial) -> float:
    """Return how late the IMU is stamped, in s. It is zero unless that best explains the error."""
    left, delay = _best_delay(trial)
    rivals = (trial.under_imu(other) for other, *_ in _readings(trial.imu, trial.robot))
    is_clear = trial.is_explained(left, SHARPER) and abs(delay) > DELAYS[0]
    return delay if is_clear and left < min(rivals) else 0.0


def _best_delay(trial: BaseTrial) -> tuple[float, float]:
    """Return the least error under a delay of the IMU, and that delay."""
    time = trial.run.time

    def under(delay: float) -> float:
        return trial.under_imu(np.array([np.interp(time + delay, time, row) for row in trial.imu]))

    delays = np.sort([0.0, *DELAYS, *np.negative(DELAYS)])
    best = np.clip(np.argmin([under(delay) for delay in delays]), 1, len(delays) - 2)
    nearby = np.linspace(delays[best - 1], delays[best + 1], 9).tolist()
    return min((under(delay), delay) for delay in nearby)


def stamping(delay: float) -> str:
    """Return a clause on an IMU with this delay."""
    order = "after" if delay > 0 else "before"
    return f"The IMU is stamped {1e3 * abs(delay):.0f} ms {order} the joints"


def _readings(signals: Matrix, robot: Robot) -> Iterator[tuple[Matrix, str, str]]:
    """Yield the IMU's signals as they would be without each fault, with a finding and a remedy."""
    assert robot.base
    frame, (rates, felt) = robot.base.imu, np.split(signals, 2)
    yield (
        np.vstack([np.radians(rates), felt]),
        "The IMU's angular velocity looks like deg/s.",
        "Convert it to rad/s, or add [deg/s] to the names of its columns.",
    )
    yield (
        np.vstack([rates, -felt]),
        "The IMU's linear acceleration has the opposite sign.",
        "Negate it: at rest it has to read 9.81 upwards.",
    )
    for turn in Rotation.create_group("O").as_matrix().round():
        x, y, z = (f"{'-' * int(axis.sum() < 0)}{'xyz'[abs(axis).argmax()]}" for axis in turn.T)
        yield (
            np.vstack([turn @ rates, turn @ felt]),
            f"The IMU is turned: its x, y and z lie along {x}, {y} and {z} of the frame '{frame}'.",
            "Give the description a frame with the IMU's axes, and name that with --imu.",
        )
