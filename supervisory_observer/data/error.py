"""How far a predicted effort is from the logged one."""

import numpy as np

from ..compiled import Mask, Matrix, Vector
from .gridding import on_grid, pieces
from .motion import Motion
from .signals.differentiation import differentiate
from .signals.filters import low_pass

CUTOFF = 5.0
"""The cutoff of the low-pass filter that efforts pass before they are compared, in Hz."""
MOVING = 0.02
"""The share of its top speed from which a joint counts as moving."""
MARGIN = 0.3
"""The time that is left out at either end of a piece of data, in s."""


def is_moving(speed: Vector, share: float = MOVING) -> Mask:
    """Return a mask of the samples in motion. Only they count: friction at rest is arbitrary."""
    return speed > max(share * np.percentile(speed, 99), 1e-9)


def relative(error: Vector, effort: Vector) -> float | None:
    """Return the relative error: the root mean square of the error over that of the effort.

    Both have been filtered at `CUTOFF`, and are given where the joint moves. None without effort.
    """
    size = np.linalg.norm(effort)
    return float(np.linalg.norm(error) / size) if size > 1e-50 else None


def counted(time: Vector, position: Vector, *efforts: Vector) -> Matrix:
    """Return the efforts as they are compared: filtered, on an even grid, where the joint moves."""
    parts = [np.empty((1 + len(efforts), 0))]
    for rows, grid in pieces(time, np.flatnonzero(np.isfinite(position + sum(efforts)))):
        step = float(grid[1] - grid[0])
        speed = differentiate(on_grid(grid, time[rows], position[rows], angle=True), step).speed
        even = np.array([on_grid(grid, time[rows], effort[rows]) for effort in efforts])
        inner = (grid > grid[0] + MARGIN) & (grid < grid[-1] - MARGIN)
        parts.append(np.vstack([speed, low_pass(even, CUTOFF, step)])[:, inner])
    table = np.concatenate(parts, axis=1)
    return table[1:, is_moving(table[0])] if table.shape[1] else table[1:]


def expected_error(
    time: Vector, position: Vector, predicted: Vector, deviation: Vector
) -> float | None:
    """Return the relative error to expect, given the error's standard deviation at each sample."""
    predicted, deviation = counted(time, position, predicted, deviation)
    return relative(deviation, np.hypot(predicted, deviation))


def effort_error(
    time: Vector, position: Vector, logged: Vector, predicted: Vector, skipped: Mask | bool = False
) -> float | None:
    """Return a predicted effort's relative error on a log, or None if the joint never moves.

    The `skipped` rows do not count. Unlike a gap they cost no margin, so the short time between two
    steps of a foot still does.
    """
    logged, flags = np.where(skipped, predicted, logged), np.where(skipped, 1.0, 0 * logged)
    logged, predicted, flags = counted(time, position, logged, predicted, flags)
    return relative((logged - predicted)[flags < 0.5], logged[flags < 0.5])


def spanned_ranges(*motions: Motion) -> dict[str, tuple[float, float]]:
    """Return the ranges that the motions span, less 1 % at either end, which may be noise."""
    ranges = {}
    for name in ("position", "velocity", "acceleration"):
        parts = [low_pass(getattr(each, name), CUTOFF, each.step or 1.0) for each in motions]
        lower, upper = np.percentile(np.concatenate(parts), [1, 99]).tolist()
        ranges[name] = lower, upper
    return ranges
