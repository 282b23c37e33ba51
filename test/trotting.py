"""The quadruped of examples/walking_robot.py as a recording, with its true forces."""

import functools

import numpy as np
from scipy.signal import butter, sosfiltfilt
from support import write_table

from examples.walking_robot import FEET, PERIOD, Quadruped
from supervisory_observer import Recording
from supervisory_observer.data.body_signals import OF_THE_IMU


@functools.cache
def trot(seconds, payload=1.5):
    """Returns a log with the IMU and no flags, the forces `[time, foot]`, and the robot's mass."""
    robot = Quadruped(payload)
    position, effort, imu, forces = map(np.array, zip(*robot.samples(seconds), strict=True))
    joints = (dict(zip(robot.joints, table.T, strict=True)) for table in (position, effort))
    imu = dict(zip(OF_THE_IMU, imu.T, strict=True))
    return Recording(1 + PERIOD * np.arange(len(forces)), *joints, imu=imu), forces, robot.mass


def with_flags(log, forces):
    flags = dict(zip(FEET, 1.0 * (forces.T > 1.0), strict=True))
    return log.replaced(log.signals | {"contact": flags})


def without(log, *beginnings):
    return log.replaced({n: own for n, own in log.signals.items() if not n.startswith(beginnings)})


def as_table(path, log):
    columns = {f"{j}/{name}": x for name, own in log.signals.items() for j, x in own.items()}
    return write_table(path, time=log.time, **columns)


def force_error(times, found, log, true):
    """The error of vertical forces at 100 Hz over the true ones, below 10 Hz and after 1.5 s."""
    true = sosfiltfilt(butter(2, 10, fs=1 / PERIOD, output="sos"), true.T)
    true = np.transpose([np.interp(times, log.time, each) for each in true])
    found = sosfiltfilt(butter(2, 10, fs=100, output="sos"), found, axis=0)
    kept = (times > log.time[0] + 1.5) & (times < times[-1] - 0.1)
    return np.linalg.norm((found - true)[kept]) / np.linalg.norm(true[kept])
