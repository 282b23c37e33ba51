"""Notices a position that goes to and fro too far to be in rad or m."""

from collections.abc import Sequence

import numpy as np

from ..compiled import Vector

FARTHEST = 4 * np.pi
"""Few joints swing to and fro over more."""


def odd_swing(stretches: Sequence[Vector]) -> float:
    """Return the travel, or zero for a joint that keeps within two turns or spins as a wheel."""
    if not stretches:
        return 0.0
    travel = float(np.ptp(np.concatenate(stretches)))
    turned_back = sum(np.abs(np.diff(s)).sum() - abs(s[-1] - s[0]) for s in stretches)
    return 0.0 if travel < FARTHEST or turned_back < travel / 2 else travel
