"""`position_wrap`: the position's counter overflows, so the position leaps by equal amounts."""

from collections.abc import Iterator

import numpy as np

from .cause import Cause
from .evidence import RawSignals

EQUAL = 0.03
"""Leaps are equal, and as long as the position's range, to within this share."""
LEVELS = 50
"""A counter has at least this many values. With fewer, the leaps are a resting encoder's noise."""


def find(signals: RawSignals) -> Iterator[Cause]:
    position = signals.position[np.isfinite(signals.position)]
    if len(position) < 20 or not (extent := float(np.ptp(position))):
        return
    steps = np.diff(position)
    if extent < LEVELS * np.abs(steps[steps != 0]).min():
        return
    at = np.flatnonzero(np.abs(steps) > extent / 2)
    if not 0 < len(at) < len(steps) / 10:
        return
    # The joint moves on through an overflow as it did before, against the leap.
    usual = np.where(np.abs(steps) > extent / 2, 0.0, steps)
    moves = (usual[(at - 1).clip(min=0)] + usual[(at + 1).clip(max=len(steps) - 1)]) / 2
    spans = np.abs(steps[at] - moves)
    span, onward = float(np.median(spans)), np.sign(moves) == -np.sign(steps[at])
    is_whole = extent * (1 - EQUAL) < span < extent * (1 + EQUAL) + 2 * np.abs(moves).max()
    is_a_turn = abs(span * signals.position_factor / (2 * np.pi) - 1) < EQUAL  # which is unwrapped
    if is_whole and np.ptp(spans) < EQUAL * span and onward.mean() > 0.6 and not is_a_turn:
        span = float(f"{span:.5g}")
        yield Cause(
            "position_wrap",
            signals.joint,
            f"The position's counter overflows after {span:g}.",
            f"Angles count from each log's first reading, so correct the driver, or set "
            f"joint.{signals.joint}.position_wrap to that and begin within the counter's range.",
            settings={f"joint.{signals.joint}.position_wrap": span},
        )
