"""Measures the noise of a stored signal."""

import numpy as np

from ...compiled import Integers, Vector, kernel

BLOCK = 250
"""The noise is measured on blocks of about so many samples, and the median counts."""


def noise_level(x: Vector) -> float:
    """The standard deviation of white noise that would be as rough as the typical block.

    From fourth differences, or from the step of a quantised signal that rarely moves.
    """
    count = max(len(x) // BLOCK, 1)
    levels = _levels(np.ascontiguousarray(x), np.arange(count + 1) * len(x) // count)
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
        levels[block] = np.sqrt(max(total / 70 / max(len(part) - 4, 1), quantised))
    return levels
