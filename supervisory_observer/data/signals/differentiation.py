"""From logged positions to a motion: an even grid, and derivatives without lag."""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...compiled import Integers, Matrix, Vector
from ..motion import Motion
from .faults import LARGEST
from .filters import bridged, low_pass
from .noise import noise_level
from .repair import without_holds, without_wild
from .source import Source, source_of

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
        values = without_holds(unwrapped(without_wild(values)[0]), float(grid[1] - grid[0]))[0]
    return np.interp(grid, time, values)


def unwrapped(position: Vector) -> Vector:
    """Only a jump that is a turn more than the steps beside it counts: a motor may be that fast."""
    steps = np.diff(position, prepend=position[0])
    usual = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(steps, 2, "edge"), 5), axis=1)
    turns = np.rint((steps - usual) / (2 * np.pi))
    continuous: Vector = position - 2 * np.pi * np.cumsum(turns)
    return continuous


def motion_of(
    position: Vector, step: float, source: Source | None = None, lowest: float = LOWEST_CUTOFF
) -> Motion:
    """Central differences, after a zero-phase filter that takes off no more than the noise demands.

    The velocity and the acceleration come from `source`, by default the position itself. The
    filter's cutoff is at least `lowest`, in Hz.
    """
    if source is None:
        unbroken = np.zeros(len(position), dtype=bool)
        source = source_of(position, False, noise_level(position), unbroken, step)
    cutoff = min(max(1.5 * source.bandwidth / (2 * np.pi), lowest), 0.4 / step)
    margin = math.ceil(5 / cutoff / step)
    tracks = np.array([source.track, position] if source.integrated else [position])
    smooth = low_pass(_extended(tracks, margin), cutoff, step)
    before, here, after = (smooth[:, margin + k : margin + k + len(position)] for k in (-1, 0, 1))
    velocity = (after[0] - before[0]) / (2 * step)
    motion = Motion.of(here[-1], velocity, (after[0] - 2 * here[0] + before[0]) / step**2)
    creep = 3 * source.speed_noise(cutoff) + 1e-4 * source.speed
    motion.direction, motion.step = bridged(motion.direction * (motion.speed > creep), step), step
    return motion


def _extended(tracks: Matrix, margin: int) -> Matrix:
    """Goes on as a parabola at either end, so that the filter keeps the acceleration there."""
    onward = _parabola(margin, min(max(margin // 5, 5), tracks.shape[1]))
    fitted = len(onward)
    before, after = tracks[:, :fitted] @ onward, tracks[:, : -fitted - 1 : -1] @ onward
    return np.concatenate([before, tracks, after[:, ::-1]], axis=1)


@functools.lru_cache(maxsize=64)
def _parabola(margin: int, fitted: int) -> Matrix:
    """From the first `fitted` samples to their parabola's values on the `margin` before them."""
    known, wanted = (np.vander(k / fitted, 3) for k in (np.arange(fitted), np.arange(-margin, 0)))
    onward: Matrix = np.linalg.pinv(known).T @ wanted.T
    return onward
