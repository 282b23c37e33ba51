"""`misread_imu`: the IMU has other axes, another unit or another clock than it is taken to have."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from ...compiled import Cube, Matrix
from ...data.body_signals import ANGULAR_VELOCITY, IMU, LINEAR_ACCELERATION
from ...data.error import CUTOFF, is_moving
from ...data.signals.filters import low_pass
from ...data.trajectory import Channel, Trajectory
from ...fit.frames import effort_in_frames
from ...model.base import COORDINATES
from ...model.contact import Contacts, usual_errors, without_effort
from ...model.dynamics import differentiated, link_states
from ...model.robot import Robot
from ...model.stance import stance_along
from .cause import Cause

SHORTEST, SURVEYED = 0.5, 10.0
"""The least and the most of a run that is tried, in s."""
RATE = 100.0
"""About so many of its samples in a second are used."""
DELAYS = (0.005, 0.01, 0.02, 0.03, 0.045, 0.07, 0.1, 0.15, 0.2, 0.3)
"""By how much the IMU is tried to be late or early, in s."""
ALLOWED_FOR = 0.025
"""A delay below this only widens the fit's intervals, and so is no cause, in s."""
BETTER, SHARPER = 0.7, 0.9
"""Another reading of the IMU is a cause if it leaves less than the first share of the error. A
delay is worth correcting at the second."""
_NAMES = (*ANGULAR_VELOCITY, *LINEAR_ACCELERATION)


def find(robot: Robot, runs: Sequence[Trajectory]) -> Iterator[Cause]:
    """Yield the cause if the described links explain the efforts under another reading."""
    if not (error := _Error.along(robot, runs)):
        return
    tried = [(error(other), said) for other, *said in _readings(error.signals, robot)]
    left, delay = error.best_delay()
    if abs(delay) > ALLOWED_FOR:
        tried.append((left, [f"{stamping(delay)}.", "Stamp both as they measure, on one clock."]))
    least, (finding, remedy) = min(tried)
    if least < BETTER * error(error.signals):
        yield Cause("misread_imu", "", finding, remedy, "arm")


def imu_delay(robot: Robot, runs: Sequence[Trajectory]) -> float:
    """Return how late the IMU is stamped, in s. It is zero unless that best explains the error."""
    if not (error := _Error.along(robot, runs)):
        return 0.0
    left, delay = error.best_delay()
    rivals = (error(other) for other, *_ in _readings(error.signals, robot))
    is_clear = left < SHARPER * error(error.signals) and abs(delay) > DELAYS[0]
    return delay if is_clear and left < min(rivals) else 0.0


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


class _Error:
    """What the described links leave of a run's efforts, with any forces on the feet projected out.
    Each drive and a load on the base are fitted by least squares."""

    def __init__(self, robot: Robot, run: Trajectory) -> None:
        self._robot, self._run = robot, run
        self.signals = np.array([run.series(name, IMU) for name in _NAMES])
        """The gyroscope's rows and then the accelerometer's, as they are logged."""
        self._every = every = max(round(1 / (RATE * run.step)), 1)
        links = robot.all_links
        self._states = states = link_states(links, differentiated(run, robot))[..., ::every].copy()
        logged = (effort_in_frames([run], run.series("effort", n), 1) for n in links.joints)
        efforts = np.where(without_effort(robot)[:, None], 0.0, np.array(list(logged))[:, ::every])
        known, self._efforts = np.isfinite(efforts), np.nan_to_num(efforts)
        base, rows = len(COORDINATES), np.eye(len(efforts))
        known[:base] = robot.walks
        known[base:] &= np.array([is_moving(abs(velocity)) for velocity in states[1, base:]])
        self._projection = rows * (known.T / usual_errors(robot))[:, None]
        if robot.feet:
            contacts = Contacts(robot, states, stance_along(robot, [run], every))
            projection = contacts.projection(contacts.deviations(known.T))
            self._projection = projection / usual_errors(robot)[:, None]
        # The first set is the description's. The others are a mass and its moments on the base.
        self._bodies = np.zeros((5, *links.bodies.shape))
        self._bodies[0], self._bodies[1:, base - 1, :4] = links.bodies, np.eye(4)
        drives = [
            self._projected(np.outer(rows[k], signal)[:, None])[0]
            for k, (_, v, a) in enumerate(states.swapaxes(0, 1)[base:], base)
            for signal in (a, v, np.sign(v), np.ones(len(v)))
        ]
        self._drives = np.linalg.qr(np.transpose(drives))[0]

    @classmethod
    def along(cls, robot: Robot, runs: Sequence[Trajectory]) -> "_Error | None":
        """Return it for the longest run that has an IMU and efforts, if there is one."""
        runs = [
            r for r in runs if np.isfinite(r.series(_NAMES[0], IMU)).any() and r.having("effort")
        ]
        if not (robot.base and runs):
            return None
        run = max(runs, key=len)
        return (
            cls(robot, run.part(slice(round(SURVEYED / run.step))))
            if run.duration > SHORTEST
            else None
        )

    def best_delay(self) -> tuple[float, float]:
        """Return the least error under a delay of the IMU, and that delay."""
        time = self._run.time

        def under(delay: float) -> float:
            return self(np.array([np.interp(time + delay, time, row) for row in self.signals]))

        delays = np.sort([0.0, *DELAYS, *np.negative(DELAYS)])
        best = np.clip(np.argmin([under(delay) for delay in delays]), 1, len(delays) - 2)
        nearby = np.linspace(delays[best - 1], delays[best + 1], 9).tolist()
        return min((under(delay), delay) for delay in nearby)

    def __call__(self, signals: Matrix) -> float:
        """Return the error under this angular velocity and linear acceleration."""
        robot, states = self._robot, self._states.copy()
        assert robot.base
        imu = {Channel(IMU, name): row for name, row in zip(_NAMES, signals, strict=True)}
        moving, _ = robot.base.along(replace(self._run, body_signals=imu), robot.gravity)
        states[:, : len(COORDINATES)] = moving[..., :: self._every]
        needed = robot.all_links.efforts(states, self._bodies)
        needed[:, 0] -= self._efforts
        table = self._projected(needed)
        table -= table @ self._drives @ self._drives.T
        load = np.linalg.lstsq(table[1:].T, table[0], rcond=None)[0]
        return float(np.linalg.norm(table[0] - load @ table[1:]))

    def _projected(self, efforts: Cube) -> Matrix:
        """Return `[set, row]` from `[coordinate, set, sample]`, projected and then smoothed."""
        projected = (self._projection @ efforts.transpose(2, 0, 1)).transpose(2, 1, 0)
        return low_pass(projected, CUTOFF, self._every * self._run.step).reshape(len(projected), -1)
