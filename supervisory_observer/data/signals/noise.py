"""Measures the noise of a stored signal."""

import itertools

import numpy as np

from ...compiled import Integers, Vector, kernel

BLOCK = 250
"""The noise is measured on blocks of about so many samples, and the median counts."""


def noise_level(x: Vector, starts: Integers | None = None) -> float:
    """Return the standard deviation of white noise that would be as rough as the typical block.

    It comes from fourth differences, or from the step of a quantised signal that rarely moves.
    `starts` are the edges of the unbroken pieces, if there are several. A block in which the signal
    never changes shows nothing of its noise.
    """
    if starts is None and len(x) < 2 * BLOCK:
        return float(_levels(np.ascontiguousarray(x), np.array([0, len(x)]))[0])
    edges = [np.zeros(1, dtype=np.int64)]
    for first, last in itertools.pairwise([0, len(x)] if starts is None else starts.tolist()):
        count = max((last - first) // BLOCK, 1)
        edges += [first + np.arange(1, count + 1) * (last - first) // count] * (last > first)
    levels = _levels(np.ascontiguousarray(x), np.concatenate(edges))
    return float(np.median(levels[levels > 0])) if levels.any() else 0.0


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
        levels[block] = np.sqrt(max(total / 70 / max(len(part) - 4, 1), quantised))
    return levels
