"""The filters that a joint's signals go through before they are compared."""

import functools
import math

import numpy as np

from ..core.compiled import Matrix, Vector, kernel

FADING = 0.5
"""In s."""


def decimated(signal: Vector, factor: int) -> Vector:
    """Every `factor`-th value, after three moving averages.

    Fewer would let the noise of a second difference alias into the band.
    """
    if factor == 1:
        return signal
    return _decimated(np.ascontiguousarray(signal), taps_of(factor), factor)


@functools.cache
def taps_of(factor: int) -> Vector:
    box = np.full(factor, 1 / factor)
    return np.convolve(np.convolve(box, box), box)


@kernel
def _decimated(signal: Vector, taps: Vector, factor: int) -> Vector:
    frames = np.zeros(-(-len(signal) // factor))
    inner = frames[1 : max((len(signal) - len(taps)) // factor + 2, 1)]
    for j in range(len(taps)):
        tap, shifted = taps[j], signal[j:]
        for frame in range(len(inner)):
            inner[frame] += tap * shifted[np.uint64(frame * factor)]
    return frames


def smoothed(signal: Vector, width: float) -> Vector:
    """Without lag, by a bell whose standard deviation is `width` samples."""
    reach = min(math.ceil(3 * width), (len(signal) - 1) // 2)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return np.convolve(signal, bell / bell.sum(), "same")


def bridged(direction: Vector, step: float) -> Vector:
    """Friction does not vanish when a joint stops. It goes over to what the next move needs, or
    fades within `FADING` of any motion."""
    return _bridged(np.ascontiguousarray(direction), FADING / step)


@kernel
def _bridged(direction: Vector, fading: float) -> Vector:
    bridged, last = direction.copy(), -1
    for end in range(len(direction) + 1):
        if end == len(direction) or direction[end]:
            span = min(end - last, fading)
            for k in range(last + 1, end):
                if last >= 0:
                    bridged[k] += direction[last] * max(1 - (k - last) / span, 0.0)
                if end < len(direction):
                    bridged[k] += direction[end] * max(1 - (end - k) / span, 0.0)
            last = end
    return bridged


def lagged(signal: Vector, steps: float) -> Vector:
    """Through a first-order lag or, for negative `steps`, through its inverse."""
    if steps < 0:
        return signal - steps * np.diff(signal, prepend=signal[0])
    return _lagged(np.ascontiguousarray(signal), steps)


@kernel
def _lagged(signal: Vector, steps: float) -> Vector:
    output, state = np.empty(len(signal)), signal[0]
    for k in range(len(signal)):
        state += (signal[k] - state) / (1 + steps)
        output[k] = state
    return output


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
