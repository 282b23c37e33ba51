"""Conversions of stamped samples that remember the last ones, over any number of calls."""

from dataclasses import dataclass, field

import numpy as np

from ...compiled import Integers, Vector
from .faults import LARGEST

LONGEST_STEP = 1.0
"""Nothing is carried over a longer gap than this, in s."""


@dataclass
class Integral:
    """Integrates a velocity to a position."""

    stamp: int = 0
    velocity: float = np.nan
    position: float = 0.0

    def __call__(self, stamps: Integers, velocity: Vector) -> Vector:
        known, position = np.isfinite(velocity), np.full(len(stamps), np.nan)
        if known.any():
            steps = np.diff(stamps[known], prepend=self.stamp) * 1e-9
            speeds = np.append(self.velocity, velocity[known])
            steps *= np.abs(steps) < LONGEST_STEP
            moves = np.nan_to_num(steps * (speeds[1:] + speeds[:-1]) / 2)
            position[known] = sums = np.cumsum(np.append(self.position, moves))[1:]
            self.stamp, self.velocity, self.position = stamps[known][-1], speeds[-1], sums[-1]
        return position


@dataclass
class Unwrapping:
    """Takes the leaps out of a position whose counter overflows. The first reading after a gap
    stays as it is."""

    stamp: int = 0
    reading: float = np.nan
    spans: float = 0.0

    def __call__(self, stamps: Integers, position: Vector, span: float) -> Vector:
        known, whole = np.abs(position) < LARGEST, position.copy()
        if known.any():
            leaps = np.nan_to_num(np.rint(np.diff(position[known], prepend=self.reading) / span))
            counts = self.spans - np.cumsum(leaps)
            gaps = np.abs(np.diff(stamps[known], prepend=self.stamp)) > 1e9 * LONGEST_STEP
            counts -= np.append(0.0, counts[gaps])[np.cumsum(gaps)]
            whole[known] += span * counts
            self.stamp, self.reading, self.spans = (
                stamps[known][-1],
                position[known][-1],
                counts[-1],
            )
        return whole


@dataclass
class MovingMean:
    """Averages a signal that holds from each sample to the next, over the window that ends in the
    middle of each sample's step. Before its first sample, it is taken to have been the same."""

    stamps: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    values: Vector = field(default_factory=lambda: np.empty(0))

    def __call__(self, stamps: Integers, signal: Vector, window: float) -> Vector:
        known, means = np.abs(signal) < LARGEST, signal.copy()
        if not known.any():
            return means
        stamps, values = (
            np.append(self.stamps, stamps[known]),
            np.append(self.values, signal[known]),
        )
        steps = np.diff(stamps, prepend=stamps[0]) * 1e-9
        steps = np.where(np.abs(steps) < LONGEST_STEP, steps.clip(min=0), 2 * window)
        before = np.append(values[0], values[:-1])
        time, area = np.cumsum(steps), np.cumsum(steps * np.where(steps < window, before, values))
        ahead = np.minimum(steps, window) / 2
        time, area = np.append(-window, time), np.append(-window * values[0], area)
        earlier = np.interp(time[1:] + ahead - window, time, area)
        means[known] = ((area[1:] + ahead * values - earlier) / window)[len(self.stamps) :]
        first = max(int(time[1:].searchsorted(time[-1] - window)) - 1, 0)
        self.stamps, self.values = stamps[first:], values[first:]
        return means
