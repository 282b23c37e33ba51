"""Measures the noise of a stored signal, and makes more of it."""

import functools

import numpy as np

from ..core.compiled import Integers, Vector, kernel


def white_noise(length: int, seed: int) -> Vector:
    """Of unit variance, and the same every time."""
    return np.resize(_table(seed), length)


@functools.cache
def _table(seed: int) -> Vector:
    return np.random.default_rng(seed).standard_normal(32_749)


def noise_level(x: Vector, edges: Integers) -> float:
    """The standard deviation of white noise that would be as rough as the typical block.

    From fourth differences, or from the step of a quantised signal that rarely moves.
    """
    levels = _levels(x, edges)
    return float(levels[0] if len(levels) == 1 else np.median(levels))


@kernel
def _levels(x: Vector, edges: Integers) -> Vector:
    levels = np.zeros(len(edges) - 1)
    for block in range(len(levels)):
        part = x[edges[block] : edges[block + 1]]
        total, step, rounding = 0.0, np.inf, 1e-12 * (abs(part[0]) + abs(part[-1]))
        for k in range(len(part) - 4):
            fourth = part[k] + part[k + 4] - 4 * (part[k + 1] + part[k + 3]) + 6 * part[k + 2]
            total += fourth * fourth
            step = min(step, abs(fourth) if abs(fourth) > rounding else np.inf)
        quantised = step * step / 12 if step < np.inf else 0.0
        levels[block] = np.sqrt(max(total / 70 / (len(part) - 4), quantised))
    return levels
