"""The two filters that all of a joint's signals go through before they are compared."""

import math

import numpy as np

from ..core.compiled import Matrix, Vector, kernel


def decimated(signal: Vector, factor: int) -> Vector:
    """Every `factor`-th value, after three moving averages.

    Fewer would let the noise of a second difference alias into the band.
    """
    if factor == 1:
        return signal
    box = np.full(factor, 1 / factor)
    return _decimated(np.ascontiguousarray(signal), np.convolve(np.convolve(box, box), box), factor)


@kernel
def _decimated(signal: Vector, taps: Vector, factor: int) -> Vector:
    frames = np.zeros(-(-len(signal) // factor))
    for frame in range(1, (len(signal) - len(taps)) // factor + 2):
        start, total = (frame - 1) * factor, 0.0
        for j in range(len(taps)):
            total += taps[j] * signal[start + j]
        frames[frame] = total
    return frames


@kernel
def binned(columns: Matrix, taper: Vector, pole: float, frames: int) -> Matrix:
    """Each row, tapered, through the observers' error dynamics and averaged over bins."""
    bins = np.zeros((len(columns), -(-len(taper) // frames)))
    for row in range(len(bins)):
        error, rate = 0.0, 0.0
        for index in range(bins.shape[1]):
            total = 0.0
            for k in range(index * frames, min((index + 1) * frames, len(taper))):
                rate += pole * (taper[k] * columns[row, k] - error - math.sqrt(2) * rate)
                error += pole * rate
                total += error
            bins[row, index] = total / frames
            if abs(error) < 1e-100:  # denormal numbers are slow
                error, rate = 0.0, 0.0
    return bins
