"""From logged positions to a motion: an even grid, and derivatives without lag."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import butter, sosfiltfilt

from ..core.compiled import Integers, Vector
from .faults import LARGEST
from .filters import bridged
from .motion import Motion
from .noise import noise_level
from .repair import without_holds, without_wild
from .source import source_of

SHORTEST_PIECE = 8
"""In samples."""
LOWEST_CUTOFF = 10.0
"""In Hz. A lower one would take off motion along with the noise."""


def pieces(time: Vector, present: Integers) -> Iterator[tuple[Integers, Vector]]:
    """The rows of each unbroken stretch among those `present`, and an even grid over it."""
    steps = np.diff(time[present])
    if not (steps > 0).any():
        return
    usual = float(np.median(steps[steps > 0]))
    breaks = np.flatnonzero(np.abs(steps) > max(0.05, 5 * usual)) + 1
    for start, end in itertools.pairwise([0, *breaks, len(present)]):
        rows = present[start:end]
        first, last = time[rows].min(), time[rows].max()
        if (count := round((last - first) / usual) + 1) >= SHORTEST_PIECE:
            yield np.arange(rows[0], rows[-1] + 1), np.linspace(first, last, count)


def on_grid(grid: Vector, time: Vector, values: Vector, angle: bool = False) -> Vector:
    """NaN if there are no values. Of samples whose time does not advance, the first counts."""
    known = np.abs(values) < LARGEST
    time, values = time[known], values[known]
    if not len(time):
        return np.full(len(grid), np.nan)
    advancing = np.append(True, time[1:] > np.maximum.accumulate(time)[:-1])
    time, values = time[advancing], values[advancing]
    if angle:
        values = without_holds(_unwrapped(without_wild(values)[0]), float(grid[1] - grid[0]))[0]
    return np.interp(grid, time, values)


def _unwrapped(position: Vector) -> Vector:
    """Only a jump that is a turn more than the steps beside it counts: a motor may be that fast."""
    steps = np.diff(position, prepend=position[0])
    turns = np.rint((steps - median_filter(steps, 5, mode="nearest")) / (2 * np.pi))
    unwrapped: Vector = position - 2 * np.pi * np.cumsum(turns)
    return unwrapped


def motion_of(position: Vector, step: float) -> Motion:
    """Filtered no more than the noise demands."""
    edges = np.linspace(0, len(position), max(len(position) // 250, 1) + 1).astype(np.int64)
    noise = noise_level(position, edges)
    source = source_of(position, False, noise, np.zeros(len(position), dtype=bool), step)
    cutoff = min(max(1.5 * source.bandwidth / (2 * np.pi), LOWEST_CUTOFF), 0.4 / step)
    margin = math.ceil(5 / cutoff / step)
    smooth = low_pass(_extended(position, margin, max(margin // 5, 5)), cutoff, step)
    before, here, after = (smooth[margin + k : margin + k + len(position)] for k in (-1, 0, 1))
    velocity = (after - before) / (2 * step)
    motion = Motion.of(here, velocity, (after - 2 * here + before) / step**2)
    rate = 2 * np.pi * cutoff
    creep = 3 * noise * math.sqrt(step * rate**3 / (3 * np.pi)) + 1e-4 * source.speed
    motion.direction, motion.step = bridged(motion.direction * (motion.speed > creep), step), step
    return motion


def low_pass(signal: Vector, cutoff: float, step: float) -> Vector:
    sections = butter(4, min(cutoff * step, 0.4), fs=1.0, output="sos")
    smooth: Vector = sosfiltfilt(sections, signal, padlen=min(15, signal.shape[-1] - 1))
    return smooth


def _extended(position: Vector, margin: int, fitted: int) -> Vector:
    """Goes on as a parabola at either end, so that the filter keeps the acceleration there."""

    def beyond(end: Vector) -> Vector:
        parabola = np.polynomial.Polynomial.fit(np.arange(len(end)), end, 2)
        return np.asarray(parabola(np.arange(-margin, 0)))

    return np.concatenate(
        [beyond(position[:fitted]), position, beyond(position[::-1][:fitted])[::-1]]
    )
