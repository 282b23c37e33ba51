"""The forces on a live robot's feet, at fixed instants of its data.

The efforts, the motion and the IMU go through one short filter, as for the live residual.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.transform import Rotation

from ..compiled import Cube, Integers, Mask, Matrix
from ..data.body_signals import CONTACT, IMU, ORIENTATION
from ..data.trajectory import Channel
from ..model.base import COORDINATES
from ..model.contact import Stance
from ..model.foot_forces import InstantFootForces
from ..model.levelling import STEADY, upright
from ..model.links import EARTH_GRAVITY
from ..model.parameters import Parameters
from ..model.robot import Robot
from ..model.stance import HANGING, LIGHT, STANDING_TIME
from ..model.terms import LAGS
from .residual import BaseMotion, Smoother

PERIOD = 0.01
"""The time between two readings, in s."""
SMOOTHING = 0.01
"""The length of each of the filter's three moving averages, in s."""
SURELY = 0.7
"""Feet that bear this share of the weight are on the ground, even if they have only just landed."""
ROUND, GAIN = 10, 0.4
"""After so many readings, the load on the base takes up this share of what they have left over."""


@dataclass(frozen=True)
class FootReadings:
    """The forces on some feet at consecutive instants."""

    links: Sequence[str]
    stamps: Integers
    """In ns."""
    touching: Mask
    """`[instant, foot]`."""
    forces: Cube
    """`[instant, foot, axis]`, in N and with z against gravity."""


FeetListener = Callable[[FootReadings], None]


class LiveFeet:
    """Reads the forces on the feet of one part of a robot, from rows that have these `channels`.

    A foot touches as its flag says. Without one, a walking robot's foot touches while it bears
    weight, and any other link touches all the time.

    The base may carry what the model lacks, such as a payload, or hang partly in a harness. So a
    further load on it follows what the legs' efforts show, within about a second.
    """

    def __init__(self, robot: Robot, channels: Sequence[Channel]) -> None:
        def columns(signal: str, owners: Iterable[str]) -> list[int]:
            return [channels.index(Channel(owner, signal)) for owner in owners]

        self._robot, self._every = robot, max(round(PERIOD / robot.sample_time), 1)
        self._positions = columns("position", robot.coordinates)
        self._efforts, self._flags = columns("effort", robot.joints), columns(CONTACT, robot.feet)
        self._base = BaseMotion(robot.base, channels) if robot.base else None
        self._turn = [channels.index(Channel(IMU, name)) for name in ORIENTATION if robot.base]
        weight = robot.all_links.bodies[:, 0].sum() * np.linalg.norm(robot.gravity)
        self._weight = max(float(weight), 1e-9)
        self._borne = 0.0
        """The recent mean of the share of that which the feet bear."""
        self._model: tuple[Parameters, InstantFootForces, Smoother] | None = None
        self._up, self._felt = -np.array(robot.gravity), 0
        """The accelerometer's recent mean, and the number of readings so far."""
        self._load = np.zeros(len(COORDINATES) if robot.base else 0)
        """That load as a wrench along the base's coordinates, under the usual gravity."""
        self._left_over = np.empty((0, len(self._load)))
        self._tail, self._count = np.empty((0, len(channels))), 0

    def restart(self) -> None:
        """Mark a break in the data."""
        self._tail, self._count = self._tail[:0], 0

    def __call__(self, rows: Matrix, stamp: int, parameters: Parameters) -> FootReadings | None:
        """Take further rows, of which the last has this stamp. Return the readings that are due,
        but for those without the IMU that a moving base needs."""
        smoother = self._under(parameters)
        self._count += len(rows)
        fresh, rows = len(rows), np.concatenate([self._tail, rows])
        self._tail, step = rows[-2 * smoother.rows :], self._robot.sample_time
        reach = min(fresh, len(rows) - smoother.rows + 1)
        if not len(back := np.arange(self._count % self._every, reach, self._every)[::-1]):
            return None
        windows = sliding_window_view(rows, smoother.rows, axis=0)[-1 - back]
        base = self._base(windows, smoother) if self._base else None
        if base is not None and not (known := np.isfinite(base).all(axis=(0, 1))).all():
            back, windows, base = back[known], windows[known], base[:, :, known]
        if not len(back):
            return None
        edges = [0, *range(ROUND - len(self._left_over), len(back), ROUND), len(back)]
        rounds = (slice(*ends) for ends in itertools.pairwise(edges))
        found = [self._read(windows[r], None if base is None else base[:, :, r]) for r in rounds]
        touching, forces = map(np.concatenate, zip(*found, strict=True))
        stamps = stamp - np.rint(1e9 * step * (back + smoother.age)).astype(np.int64)
        return FootReadings(list(self._robot.feet), stamps.clip(min=0), touching, forces)

    def _read(self, windows: Cube, base: Cube | None) -> tuple[Mask, Cube]:
        """Return which feet touch, and their forces, in these `[window, column, row]`."""
        assert self._model
        _, solve, smoother = self._model
        states = (windows[:, self._positions] @ smoother.motion.T).transpose(2, 0, 1)
        logged = windows[:, self._efforts]
        for slot, sensor in enumerate(map(self._robot.sensors.__getitem__, self._robot.joints)):
            if sensor.effort_range:
                logged[:, slot] = sensor.within_range(logged[:, slot], sensor.effort_scale)
        efforts = np.sum(logged * smoother.efforts, axis=2)
        level = self._level(windows[:, :, -1 - int(smoother.age)], base)
        flags = windows[:, self._flags]
        touching, unflagged = (flags != 0).any(axis=2), np.isnan(flags).any(axis=2)
        weights = np.zeros(len(windows)) if base is None else np.linalg.norm(base[2, :3], axis=0)
        load = np.outer(weights / np.linalg.norm(EARTH_GRAVITY), self._load)
        forces, left = solve(states, base, efforts, Stance(touching, level), load)
        self._left_over = np.vstack([self._left_over, left * touching.any(axis=1)[:, None]])
        if self._robot.walks:
            touching = touching & (self._bearing(forces[:, :, 2] / self._weight) | ~unflagged)
        forces[~touching] = 0.0
        if len(self._left_over) == ROUND:  # the median passes over an impact or a wild reading
            self._load += GAIN * np.nan_to_num(np.median(self._left_over, axis=0))
            self._left_over = self._left_over[:0]
        return touching, forces

    def _bearing(self, shares: Matrix) -> Mask:
        """Return which feet bear weight, from the shares of it that their legs seem to bear. Those
        of a robot that hangs are the model's errors, which do not last."""
        totals = np.nan_to_num(shares.sum(axis=1)).clip(-2.0, 2.0)
        stands, rate = totals > SURELY, self._every * self._robot.sample_time / (STANDING_TIME / 2)
        for k, total in enumerate(totals.tolist()):
            self._borne += rate * (total - self._borne)
            stands[k] |= self._borne > HANGING
        return np.asarray((shares > LIGHT) & stands[:, None])

    def _under(self, parameters: Parameters) -> Smoother:
        """Read under these parameters from now on, and return the filter that suits their lags."""
        if self._model is None or self._model[0] is not parameters:
            robot = self._robot
            own = (robot.joint_model.completed(parameters.joints[name]) for name in robot.joints)
            lags = [sum(values[name] for name in LAGS) for values in own]
            smoother = Smoother(robot.sample_time, lags, SMOOTHING)
            self._model = parameters, InstantFootForces(robot, parameters), smoother
            self._load[:] = 0.0
        return self._model[2]

    def _level(self, rows: Matrix, base: Cube | None) -> Cube:
        """Return `Stance.level` at these rows: by the IMU's orientation, or else by the mean of its
        accelerometer, whose axes the gyroscope keeps still."""
        ups = np.tile(self._up, (len(rows), 1))
        if base is None or not self._robot.base:
            return upright(ups)
        period = self._every * self._robot.sample_time
        for up, felt, (x, y, z) in zip(ups, base[2, :3].T, period * base[1, 3:].T, strict=True):
            self._felt += 1
            turned = np.array([[1, z, -y], [-z, 1, x], [y, -x, 1]]) @ self._up
            up[:] = self._up = turned + max(period / STEADY, 1 / self._felt) * (felt - turned)
        turns = rows[:, self._turn]
        known = np.abs(np.linalg.norm(turns, axis=1) - 1) < 0.1
        level = np.empty((len(rows), 3, 3)) if known.all() else upright(ups)
        if known.any():
            turned = Rotation.from_quat(turns[known][:, [1, 2, 3, 0]]).as_matrix()
            level[known] = turned @ self._robot.base.imu_pose[:3, :3].T
        return level
