"""Where things stand in a row of a joint's data.

It begins with the effort, the position and the velocity. In an arm, the acceleration and the loads
follow. The positions of any other joints come last.
"""

import numpy as np

from ...compiled import Matrix

FIRST_LOAD = 4


def other_channels(count: int) -> tuple[str, ...]:
    return tuple(f"other_{index}_position" for index in range(count))


def loads_in(columns: Matrix, mixing: Matrix) -> Matrix:
    """`columns` has a row for each channel."""
    return columns[FIRST_LOAD : len(columns) - mixing.shape[1]]


def others_in(columns: Matrix, mixing: Matrix) -> Matrix:
    return columns[len(columns) - mixing.shape[1] :]


def mixed(ratios: Matrix, others: Matrix) -> Matrix:
    """A joint of which nothing is known stands still."""
    return ratios @ np.where(np.isfinite(others), others, 0.0)
