"""Quick trial fits of a robot on a base that moves, under other readings of its log."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...compiled import Cube, Matrix, Vector
from ...data.body_signals import IMU
from ...data.error import CUTOFF, is_moving
from ...data.signals.filters import low_pass
from ...data.trajectory import Channel, Trajectory
from ...fit.disturbances import of_the_feet
from ...fit.frames import effort_in_frames
from ...fit.options import DEFAULTS
from ...model.base import COORDINATES, IMU_READINGS
from ...model.contact import Contacts, usual_errors, without_effort
from ...model.dynamics import differentiated, link_states
from ...model.robot import Robot
from ...model.stance import stance_along

SHORTEST, LONGEST = 0.5, 6.0
"""The least and the most of a run that is tried, in s."""
RATE = 70.0
"""About so many of its samples in a second are used."""
BETTER, FITS = 0.7, 0.15
"""A reading explains the error if it leaves less than the first share of that, and less than the
second share of the efforts."""
_BASE = len(COORDINATES)


class BaseTrial:
    """What the described links leave of one run's efforts, with any forces on the feet projected
    out. The drives, the feet's resistance and a load on the base are fitted by least squares."""

    def __init__(self, robot: Robot, run: Trajectory) -> None:
        self.robot, self.run, links = robot, run, robot.all_links
        self.imu = np.array([run.series(name, IMU) for name in IMU_READINGS])
        """The gyroscope's rows and then the accelerometer's, as they are logged."""
        self._every = every = max(round(1 / (RATE * run.step)), 1)
        self._states = states = link_states(links, differentiated(run, robot))[..., ::every].copy()
        logged = (effort_in_frames([run], run.series("effort", n), 1) for n in links.joints)
        efforts = np.where(without_effort(robot)[:, None], 0.0, np.array(list(logged))[:, ::every])
        known, self._efforts = np.isfinite(efforts), np.nan_to_num(efforts)
        known[:_BASE] = robot.walks
        known[_BASE:] &= np.array([is_moving(abs(velocity)) for velocity in states[1, _BASE:]])
        projection, disturbances = np.eye(len(efforts)) * known.T[:, None], {}
        if robot.feet:
            contacts = Contacts(robot, states, stance_along(robot, [run], every))
            projection = contacts.projection(deviations := contacts.deviations(known.T))
            needed = links.efforts(states, links.bodies[None])[:, 0] - self._efforts
            disturbances = of_the_feet(contacts, contacts.wrenches(needed.T, deviations), DEFAULTS)
        self._projection = projection / usual_errors(robot)[:, None]
        # The first set is the description's. The others are a mass and its moments on the base.
        self._bodies = np.zeros((5, *links.bodies.shape))
        self._bodies[0], self._bodies[1:, _BASE - 1, :4] = links.bodies, np.eye(4)
        self._bodies = self._bodies[: None if robot.walks else 1]  # no joint feels that load
        _, v, a = states[:, _BASE:]
        signals = np.stack([a, v, np.sign(v), np.ones_like(v)], axis=1)
        drives = np.einsum("sok,kts->ktos", self._projection[..., _BASE:], signals)
        feet = (self._projected(column[:, None]) for column in disturbances.values())
        self._drives = np.vstack([self._smoothed(drives.reshape(-1, *drives.shape[2:])), *feet])
        self._inverse = np.linalg.pinv(self._drives @ self._drives.T, hermitian=True)

    @classmethod
    def of_each(cls, robot: Robot, runs: Sequence[Trajectory], most: int) -> list["BaseTrial"]:
        """Return the trials of the longest runs that have an IMU and efforts."""
        runs = [run for run in runs if run.duration > SHORTEST and run.having("effort")]
        runs = [run for run in runs if np.isfinite(run.series(IMU_READINGS[0], IMU)).any()]
        longest = sorted(runs, key=len, reverse=True)[: most if robot.base else 0]
        return [cls(robot, _liveliest(run)) for run in longest]

    @functools.cached_property
    def error(self) -> float:
        """The size of what is left of the efforts as they are logged."""
        return _fitted(self._table)[0]

    @property
    def load(self) -> float:
        """The mass on the base beyond the described one, in kg. It needs feet on the ground."""
        return -float(_fitted(self._table)[1][0])

    def is_explained(self, left: float, share: float = BETTER) -> bool:
        """Return whether a reading that leaves this error is clearly the right one."""
        efforts = np.linalg.norm(self._projected(self._efforts[:, None]))
        return bool(left < min(share * self.error, FITS * efforts))

    def under_imu(self, signals: Matrix) -> float:
        """Return the error under this angular velocity and linear acceleration."""
        assert self.robot.base
        imu = {Channel(IMU, name): row for name, row in zip(IMU_READINGS, signals, strict=True)}
        moving, _ = self.robot.base.along(replace(self.run, body_signals=imu), self.robot.gravity)
        states = self._states.copy()
        states[:, :_BASE] = moving[..., :: self._every]
        return _fitted(self._table_at(states))[0]

    def under_gain(self, joints: Collection[str], gain: float | None = None) -> tuple[float, float]:
        """Return the error if these joints apply a multiple of their logged efforts, and that
        multiple. It is fitted unless it is given."""
        own = self._efforts * np.isin(self.robot.all_links.joints, list(joints))[:, None]
        column = self._beyond_the_drives(self._projected(own[:, None]))
        if gain is None:
            left, found = _fitted(np.vstack([self._table, column]))
            return left, 1 + float(found[-1])
        return _fitted(np.vstack([self._table[:1] - (gain - 1) * column, self._table[1:]]))[0], gain

    def with_reversed(self, joint: str) -> "BaseTrial":
        """Return the trial in which this joint counts the other way."""
        run = self.run
        for signal in ("position", "effort"):
            run = run.with_series(signal, {joint: -run.series(signal, joint)})
        return BaseTrial(self.robot, run)

    @functools.cached_property
    def _table(self) -> Matrix:
        return self._table_at(self._states)

    def _table_at(self, states: Cube) -> Matrix:
        """Return what the links need beyond the efforts, and then the columns of the load."""
        needed = self.robot.all_links.efforts(states, self._bodies)
        needed[:, 0] -= self._efforts
        return self._beyond_the_drives(self._projected(needed))

    def _beyond_the_drives(self, table: Matrix) -> Matrix:
        return np.asarray(table - table @ self._drives.T @ self._inverse @ self._drives)

    def _projected(self, efforts: Cube) -> Matrix:
        """Return `[set, row]` from `[coordinate, set, sample]`."""
        return self._smoothed((self._projection @ efforts.transpose(2, 0, 1)).transpose(2, 1, 0))

    def _smoothed(self, signals: Cube) -> Matrix:
        return low_pass(signals, CUTOFF, self._every * self.run.step).reshape(len(signals), -1)


def _fitted(table: Matrix) -> tuple[float, Vector]:
    """Return what least squares on the other rows leaves of the first, and the factors."""
    factors = np.linalg.lstsq(table[1:].T, table[0], rcond=None)[0]
    return float(np.linalg.norm(table[0] - factors @ table[1:])), factors


def _liveliest(run: Trajectory) -> Trajectory:
    """Return the stretch of the length `LONGEST` in which the joints travel the most."""
    if (length := round(LONGEST / run.step)) >= len(run):
        return run
    travel = np.nansum(np.abs(np.diff(run.signals["position"], axis=0, prepend=np.nan)), axis=1)
    sums = travel.cumsum()
    start = int(np.argmax(sums[length:] - sums[:-length]))
    return run.part(slice(start, start + length))
