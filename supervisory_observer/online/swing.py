"""How far a position goes to and fro, where that is too far for rad or m."""

from collections.abc import Sequence

import numpy as np

from ..compiled import Vector
from .excerpt import Excerpt

FARTHEST = 4 * np.pi
"""Few joints swing to and fro over more."""


class Swing:
    """Of one column of an excerpt. It looks again as the motion doubles."""

    def __init__(self, excerpt: Excerpt, column: int) -> None:
        self._excerpt, self._column, self._found = excerpt, column, (0, 0.0)

    def __call__(self) -> float:
        if (age := self._excerpt.count.bit_length()) != self._found[0]:
            stretches = [rows[:, self._column] for rows in self._excerpt.stretches]
            self._found = age, odd_swing(stretches)
        return self._found[1]


def odd_swing(stretches: Sequence[Vector]) -> float:
    """Zero for a joint that keeps within two turns, or that spins as a wheel does."""
    if not stretches:
        return 0.0
    travel = float(np.ptp(np.concatenate(stretches)))
    turned_back = sum(np.abs(np.diff(s)).sum() - abs(s[-1] - s[0]) for s in stretches)
    return 0.0 if travel < FARTHEST or turned_back < travel / 2 else travel
