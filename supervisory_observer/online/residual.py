"""A live robot's measured less predicted effort, at the newest instant that can be smoothed.

The efforts and the motion go through one filter. So few rows hold no past, so the terms are taken
as settled.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..compiled import Cube, Matrix, Vector
from ..data.body_signals import ANGULAR_VELOCITY, IMU, LINEAR_ACCELERATION
from ..data.signals.filters import averaging_taps
from ..data.trajectory import Channel
from ..model.base import Base, on_the_base
from ..model.dynamics import InstantDynamics
from ..model.learnt import LearntResidual
from ..model.observers.joint import DIFFERENCE_TIME
from ..model.parameters import Parameters
from ..model.robot import Robot
from ..model.terms import LAGS

SMOOTHING = 0.02
"""The length of each of the filter's three moving averages, in s."""


class Smoother:
    """Weights that give the newest rows at one instant, `age` steps before the last."""

    def __init__(self, step: float, lags: Sequence[float], smoothing: float) -> None:
        taps = averaging_taps(count := max(round(smoothing / step), 2))
        shifts = [lag / step + 0.5 for lag in lags]  # an effort holds until the next row
        ahead = max(math.ceil(-min(shifts)), 1)
        behind = max(math.ceil(max(shifts)), 1)
        self.length = count * step
        """Of each moving average, in s."""
        self.rows, self.age = behind + len(taps) + ahead, ahead + (len(taps) - 1) / 2

        def weights(shift: float) -> Vector:
            places = np.arange(self.rows) - behind + shift
            return np.asarray(np.interp(places, np.arange(-1, len(taps) + 1), np.pad(taps, 1)))

        before, here, after = weights(1), weights(0), weights(-1)
        slope, curvature = (after - before) / (2 * step), (after - 2 * here + before) / step**2
        self.motion = np.array([here, slope, curvature])
        self.efforts = np.array([weights(shift) for shift in shifts])


class BaseMotion:
    """Reads the motion of a base from the IMU in rows that have these `channels`."""

    def __init__(self, base: Base, channels: Sequence[Channel]) -> None:
        self._base, self._columns = base, imu_columns(channels)

    def __call__(self, windows: Cube, smoother: Smoother) -> Cube:
        """Return `Base.states` at the smoother's instant in each `[window, column, row]`."""
        mean, rate = (windows[:, self._columns] @ smoother.motion[:2].T).T
        return self._base.states(mean[:3], rate[:3], mean[3:])


def imu_columns(channels: Sequence[Channel]) -> list[int]:
    """Return the columns of the gyroscope and then the accelerometer, if there are any."""
    wanted = (Channel(IMU, name) for name in (*ANGULAR_VELOCITY, *LINEAR_ACCELERATION))
    return [channels.index(channel) for channel in wanted if channel in channels]


class LiveResidual:
    """Compares the efforts in rows that have these `channels` with those of a model."""

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters,
        channels: Sequence[Channel],
        smoothing: float = SMOOTHING,
        learnt: LearntResidual | None = None,
    ) -> None:
        def columns(signal: str, joints: Iterable[str]) -> list[int]:
            return [channels.index(Channel(joint, signal)) for joint in joints]

        self.robot, self.dynamics = robot, InstantDynamics(robot, parameters)
        self._learnt = learnt if learnt and learnt.helped else None
        own = learnt.samples.coordinates if learnt else ()
        self._learnt_from = np.array([robot.coordinates.index(name) for name in own], dtype=int)
        self._positions = columns("position", robot.coordinates)
        self._efforts = columns("effort", robot.joints)
        sensors = enumerate(robot.sensors[name] for name in robot.joints)
        self._ranged = [(slot, sensor) for slot, sensor in sensors if sensor.effort_range]
        terms = self.dynamics.equation.terms
        self._signals = {s: columns(s, robot.joints) for term in terms for s in term.signals}
        lags = sum(self.dynamics.values[name] for name in LAGS)
        self.smoother = Smoother(robot.sample_time, np.ravel(lags).tolist(), smoothing)
        self._base = BaseMotion(robot.base, channels) if robot.base else None
        self._bodies = robot.loaded_bodies(parameters)[None] if robot.base else np.empty(0)

    def smoothed(self, rows: Matrix) -> tuple[Matrix, Vector, dict[str, Vector]]:
        """Return the state as `[derivative, coordinate]`, each joint's effort in the units of the
        results less any learnt residual, and the further signals that the terms need."""
        rows = rows[-self.smoother.rows :]
        logged = rows[:, self._efforts].T
        for slot, sensor in self._ranged:
            logged[slot] = sensor.within_range(logged[slot], sensor.effort_scale)
        efforts = np.sum(self.smoother.efforts * logged, axis=1)
        # The median is of the same instant, and passes over a sensor's wild readings.
        middle = {n: np.sort(rows[:, own], 0)[len(rows) // 2] for n, own in self._signals.items()}
        signals = {name: values for name, values in middle.items() if np.isfinite(values).any()}
        state = self.smoother.motion @ rows[:, self._positions]
        if self._learnt:
            efforts -= self._learnt.correction(state[:, None, self._learnt_from])[0]
        return state, efforts * self.dynamics.values["effort_scale"], signals

    def __call__(self, rows: Matrix) -> dict[str, float]:
        """Return the residual of each joint that has an effort."""
        state, efforts, signals = self.smoothed(rows)
        motion = self.dynamics.motion(state)
        if self._base:
            base = self._base(rows[None, -self.smoother.rows :].swapaxes(1, 2), self.smoother)
            motion.loads = self._loads_on(base, state)
        # Friction leaps at a reversal, and the filter spreads that leap in the measured effort too.
        positions = rows[-self.smoother.rows :, self._positions[: len(efforts)]]
        span = max(round(DIFFERENCE_TIME / 2 / self.robot.sample_time), 1)
        padded = np.pad(positions, ((span, span), (0, 0)), "edge")
        directions = np.sign(padded[2 * span :] - padded[: -2 * span])
        motion.direction = self.smoother.motion[0] @ directions
        motion.signals, motion.blur = signals, motion.speed * self.smoother.length
        residuals = (efforts - self.dynamics.inverse_dynamics(motion)).tolist()
        return {n: x for n, x in zip(self.robot.joints, residuals, strict=True) if math.isfinite(x)}

    def _loads_on(self, base: Cube, state: Matrix) -> Matrix:
        """Return `[1, joint]`: the efforts that the links need on a base in these states."""
        robot, links = self.robot, self.robot.all_links
        held = state[:, [robot.coordinates.index(name) for name in robot.links.joints], None]
        loads = links.efforts(np.concatenate([base, held], axis=1), on_the_base(self._bodies))
        return loads[[links.joints.index(name) for name in robot.joints], 0].T
