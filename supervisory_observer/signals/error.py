"""How far a predicted effort is from the logged one."""

import numpy as np

from ..core.compiled import Vector
from .differentiation import low_pass, motion_of, on_grid, pieces

CUTOFF = 5.0
"""In Hz."""
MOVING = 0.02
"""The share of its top speed from which a joint counts as moving."""
MARGIN = 0.3
"""At either end of a piece of data, in s."""


def effort_error(time: Vector, position: Vector, logged: Vector, predicted: Vector) -> float | None:
    """The root mean square of the difference over that of the effort, both low-pass filtered.

    At rest, friction can take any value, so only motion counts. None if there is none.
    """
    parts = [np.empty((3, 0))]
    for rows, grid in pieces(time, np.flatnonzero(np.isfinite(position + logged + predicted))):
        step = float(grid[1] - grid[0])
        speed = motion_of(on_grid(grid, time[rows], position[rows], angle=True), step).speed
        efforts = (
            low_pass(on_grid(grid, time[rows], x[rows]), CUTOFF, step) for x in (logged, predicted)
        )
        inner = (grid > grid[0] + MARGIN) & (grid < grid[-1] - MARGIN)
        parts.append(np.array([speed, *efforts])[:, inner])
    speed, logged, predicted = np.concatenate(parts, axis=1)
    if not len(speed):
        return None
    moving = speed > max(MOVING * np.percentile(speed, 99), 1e-9)
    size = np.linalg.norm(logged[moving])
    return float(np.linalg.norm((logged - predicted)[moving]) / size) if size else None
