"""Suspects a position that is not in rad or m."""

from collections.abc import Sequence

import numpy as np

from ..core.compiled import Vector
from .excerpt import Excerpt

FARTHEST = 4 * np.pi
"""Few joints swing to and fro over more."""


class UnitCheck:
    """Of one column of an excerpt. It looks again as the motion doubles."""

    def __init__(self, excerpt: Excerpt, column: int) -> None:
        self._excerpt, self._column, self._advice = excerpt, column, (0, "")

    def advice(self) -> str:
        if (age := self._excerpt.count.bit_length()) != self._advice[0]:
            stretches = [rows[:, self._column] for rows in self._excerpt.stretches]
            self._advice = age, unit_advice(stretches)
        return self._advice[1]


def unit_advice(stretches: Sequence[Vector]) -> str:
    """Empty for a joint that keeps within two turns, or that spins as a wheel does."""
    if not stretches:
        return ""
    every = np.concatenate(stretches)
    travel = float(np.ptp(every))
    turned_back = sum(np.abs(np.diff(s)).sum() - abs(s[-1] - s[0]) for s in stretches)
    if travel < FARTHEST or turned_back < travel / 2:
        return ""
    likely = (
        "degrees, as seems likely, or encoder ticks"
        if np.abs(every).max() < 720
        else "encoder ticks or degrees"
    )
    return (
        f"The position swings over {travel:.0f}, which is much for rad. If it is in {likely}, set "
        "position_scale, as by --position-scale deg or 4096ticks. If it is in rad, set that to 1."
    )
