"""From evenly spaced positions to a motion: their derivatives, without lag."""

import functools
import math

import numpy as np

from ...compiled import Cube, Matrix, Vector
from ..motion import Motion
from .direction import friction_direction
from .filters import low_pass
from .noise import noise_level
from .source import Source, measure_source

LOWEST_CUTOFF = 10.0
"""The filter's lowest cutoff, in Hz. A lower one would take off motion along with the noise."""


def differentiate(
    position: Vector,
    step: float,
    source: Source | None = None,
    lowest: float = LOWEST_CUTOFF,
    prismatic: bool = False,
) -> Motion:
    """Return the motion by central differences, after the least zero-phase filter the noise needs.

    The velocity and the acceleration come from `source`, by default the position itself. The
    filter's cutoff is at least `lowest`, in Hz.
    """
    if source is None:
        unbroken = np.zeros(len(position), dtype=bool)
        source = measure_source(position, False, noise_level(position), unbroken, step)
    cutoff = source.cutoff(lowest)
    margin = math.ceil(5 / cutoff / step)
    tracks = np.array([source.track, position] if source.integrated else [position])
    smooth = low_pass(_extended(tracks, margin), cutoff, step)
    before, here, after = (smooth[:, margin + k : margin + k + len(position)] for k in (-1, 0, 1))
    velocity = (after[0] - before[0]) / (2 * step)
    motion = Motion.of(here[-1], velocity, (after[0] - 2 * here[0] + before[0]) / step**2)
    creep = 3 * source.speed_noise(cutoff) + 1e-4 * source.speed
    motion.direction, motion.step = friction_direction(velocity, source, creep, prismatic), step
    return motion


def _extended(tracks: Matrix, margin: int) -> Matrix:
    """Return the tracks extended by parabolas, so the filter keeps the acceleration at the ends."""
    onward = _parabola(margin, min(max(margin // 5, 5), tracks.shape[1]))
    fitted = len(onward)
    before, after = tracks[:, :fitted] @ onward, tracks[:, : -fitted - 1 : -1] @ onward
    return np.concatenate([before, tracks, after[:, ::-1]], axis=1)


@functools.lru_cache(maxsize=64)
def _parabola(margin: int, fitted: int) -> Matrix:
    """Return the map from the first `fitted` samples to their parabola on the `margin` before."""
    known, wanted = (np.vander(k / fitted, 3) for k in (np.arange(fitted), np.arange(-margin, 0)))
    onward: Matrix = np.linalg.pinv(known).T @ wanted.T
    return onward


def central_differences(positions: Matrix, step: float) -> Cube:
    """Return `[derivative, joint, sample]` for all but the first and last sample, unfiltered."""
    before, here, after = positions[:, :-2], positions[:, 1:-1], positions[:, 2:]
    return np.array([here, (after - before) / (2 * step), (after - 2 * here + before) / step**2])
