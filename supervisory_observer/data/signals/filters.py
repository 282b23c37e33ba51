"""The filters that a joint's signals go through. Time runs along the last axis."""

import functools
import math

import numpy as np

from ...compiled import Matrix, Vector, kernel

_DAMPINGS = (2 * math.cos(math.pi / 8), 2 * math.cos(3 * math.pi / 8))
"""Twice the damping ratios of a fourth-order Butterworth filter's two sections."""
_PADDING = 15


def low_pass(signals: Matrix, cutoff: float, step: float, every: int = 1) -> Matrix:
    """Return the signals after a zero-phase, fourth-order Butterworth filter at `cutoff` Hz.

    It equals `scipy.signal.sosfiltfilt`, whose import alone takes longer than most fits. With
    `every`, only each such sample is returned.
    """
    table = np.ascontiguousarray(signals, dtype=float).reshape(-1, signals.shape[-1])
    filtered = _low_pass(table, math.tan(math.pi * min(cutoff * step, 0.4)), every)
    return filtered.reshape(*signals.shape[:-1], filtered.shape[1])


@kernel
def _low_pass(table: Matrix, warped: float, every: int) -> Matrix:
    length = table.shape[1]
    padding = min(_PADDING, length - 1)
    filtered, x = np.empty((len(table), -(-length // every))), np.empty(length + 2 * padding)
    square = warped * warped
    first, second = 1 + _DAMPINGS[0] * warped + square, 1 + _DAMPINGS[1] * warped + square
    b, a1, a2 = square / first, 2 * (square - 1) / first, 2 * (1 + square) / first - 1
    d, c1, c2 = square / second, 2 * (square - 1) / second, 2 * (1 + square) / second - 1
    for row in range(len(table)):
        for k in range(length):
            x[padding + k] = table[row, k]
        for k in range(1, padding + 1):
            x[padding - k] = 2 * table[row, 0] - table[row, k]
            x[padding + length - 1 + k] = 2 * table[row, -1] - table[row, -1 - k]
        for start, end, way in ((0, len(x), 1), (len(x) - 1, -1, -1)):
            level, s1, s2, t1, t2 = x[start], 0.0, 0.0, 0.0, 0.0
            for k in range(start, end, way):
                u = b * (x[np.uint64(k)] - level) + 1e-100  # denormal numbers would be slow
                y = u + s1
                s1, s2 = 2 * u + s2 - a1 * y, u - a2 * y
                z = d * y + t1
                t1, t2 = 2 * d * y + t2 - c1 * z, d * y - c2 * z
                x[np.uint64(k)] = z + level
        for k in range(filtered.shape[1]):
            filtered[row, k] = x[padding + k * every]
    return filtered


def decimated(signals: Matrix, factor: int) -> Matrix:
    """Return every `factor`-th sample of each row, after three moving averages.

    Fewer averages would let the noise of a second difference alias into the band.
    """
    return signals if factor == 1 else _decimated(signals, averaging_taps(factor), factor)


@functools.cache
def averaging_taps(factor: int) -> Vector:
    """Return the taps of three moving averages in a row, each over `factor` samples."""
    box = np.full(factor, 1 / factor)
    return np.convolve(np.convolve(box, box), box)


@kernel
def _decimated(signals: Matrix, taps: Vector, factor: int) -> Matrix:
    length, reach = signals.shape[1], len(taps) // 2
    frames, padded = np.zeros((len(signals), -(-length // factor))), np.empty(length + len(taps))
    for row in range(len(signals)):
        for k in range(len(padded)):
            padded[k] = signals[row, min(max(k - reach, 0), length - 1)]
        for j in range(len(taps)):
            for frame in range(frames.shape[1]):
                frames[row, frame] += taps[j] * padded[np.uint64(frame * factor + j)]
    return frames


def centred_mean(signal: Vector, steps: float) -> Vector:
    """Return a signal's mean over so many steps around each sample."""
    edges, sums = np.arange(len(signal) + 1) - 0.5, np.append(0.0, np.cumsum(signal))
    ends = np.clip(
        np.add.outer([-steps / 2, steps / 2], np.arange(len(signal))), edges[0], edges[-1]
    )
    return np.asarray(np.diff(np.interp(ends, edges, sums), axis=0)[0] / (ends[1] - ends[0]))


def lagged(signals: Matrix, steps: float) -> Matrix:
    """Return the signals after a first-order lag of `steps` or, if negative, after its inverse."""
    if steps < 0:
        return signals - steps * np.diff(signals, prepend=signals[..., :1])
    table = np.ascontiguousarray(signals).reshape(-1, signals.shape[-1])
    return _lagged(table, steps).reshape(signals.shape)


@kernel
def _lagged(table: Matrix, steps: float) -> Matrix:
    output, share = np.empty_like(table), 1 / (1 + steps)
    for row in range(len(table)):
        state = table[row, 0]
        for k in range(table.shape[1]):
            state += (table[row, k] - state) * share + 1e-100  # denormal numbers would be slow
            output[row, k] = state
    return output
