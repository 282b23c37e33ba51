"""One run of a robot on an even grid of time, which is what every fit and prediction works on."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..compiled import Matrix, Vector
from .body_signals import BODY_SIGNALS


@dataclass(frozen=True, eq=False)
class Trajectory:
    """An unbroken run in SI units. An effort or a command holds until the next sample."""

    step: float
    """The time between samples, in s."""
    joints: Sequence[str]
    signals: Mapping[str, Matrix]
    """By name, such as `position`: an array `[time, joint]`, with NaN where a value is missing."""
    start: float = 0.0
    """The time of the first sample, on a clock that the trajectories of one fit share."""
    log: int = 0
    """The number of the log that it comes from."""
    loaded: bool = True
    """False if the robot is known to have been without its payload."""
    body_signals: Mapping["Channel", Vector] = field(default_factory=dict)
    """The signals of an IMU, and of the links that touch."""

    @classmethod
    def from_columns(cls, step: float, columns: Mapping["Channel", Vector]) -> "Trajectory":
        """Return the trajectory that has these series, which are of one length."""
        of_bodies = {c: np.array(x) for c, x in columns.items() if c.signal in BODY_SIGNALS}
        columns = {c: x for c, x in columns.items() if c not in of_bodies}
        joints = list(dict.fromkeys(channel.joint for channel in columns))
        signals: dict[str, Matrix] = {}
        for (joint, signal), column in columns.items():
            if signal not in signals:
                signals[signal] = np.full((len(column), len(joints)), np.nan, order="F")
            signals[signal][:, joints.index(joint)] = column
        return cls(step, joints, signals, body_signals=of_bodies)

    def __len__(self) -> int:
        return len(next(iter(self.signals.values())))

    @property
    def time(self) -> Vector:
        """The time of each sample since the first."""
        return np.arange(len(self), dtype=float) * self.step

    @property
    def duration(self) -> float:
        """The time from the first sample to the last."""
        return self.step * (len(self) - 1)

    def series(self, signal: str, joint: str) -> Vector:
        """Return one signal of one joint, IMU or foot. It is NaN throughout if there is none."""
        if (found := self.body_signals.get(Channel(joint, signal))) is not None:
            return found
        if signal not in self.signals or joint not in self.joints:
            return np.full(len(self), np.nan)
        return np.ascontiguousarray(self.signals[signal][:, self.joints.index(joint)])

    def having(self, signal: str) -> list[str]:
        """Return the joints that have any value of this signal."""
        if signal not in self.signals:
            return []
        columns = zip(self.joints, self.signals[signal].T, strict=True)
        return [joint for joint, column in columns if np.isfinite(column).any()]

    def part(self, rows: slice) -> "Trajectory":
        """Return some of its samples."""
        first, _, every = rows.indices(len(self))
        signals = {name: table[rows] for name, table in self.signals.items()}
        start = self.start + first * self.step
        of_bodies = {channel: series[rows] for channel, series in self.body_signals.items()}
        return replace(
            self, step=every * self.step, signals=signals, start=start, body_signals=of_bodies
        )

    def with_series(self, signal: str, series: Mapping[str, Vector | float]) -> "Trajectory":
        """Return it with this signal replaced for some of its joints."""
        missing = np.full((len(self), len(self.joints)), np.nan)
        table = np.array(self.signals.get(signal, missing), order="F")
        for joint, values in series.items():
            table[:, self.joints.index(joint)] = values
        return replace(self, signals={**self.signals, signal: table})


class Channel(NamedTuple):
    """One signal of one joint, which names a column in a table of samples."""

    joint: str
    signal: str


def end_to_end(trajectories: Sequence[Trajectory], signal: str, joint: str) -> Vector:
    """Return one signal of one joint over all the trajectories."""
    return np.concatenate([each.series(signal, joint) for each in trajectories])


def pieces_in(trajectories: Sequence[Trajectory]) -> list[slice]:
    """Return where each of the trajectories stands in a signal that is `end_to_end`."""
    edges = itertools.accumulate(map(len, trajectories), initial=0)
    return [slice(*ends) for ends in itertools.pairwise(edges)]


def shared_time(trajectories: Sequence[Trajectory], every: int = 1) -> Vector:
    """Return the time of every so many samples of each trajectory, up to zero at the very last."""
    end = trajectories[-1].start + trajectories[-1].duration
    return np.concatenate([each.start - end + each.time[::every] for each in trajectories])
