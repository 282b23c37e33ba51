"""Mends the signals that terms need beside the motion, before a fit or a prediction takes them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...compiled import Vector
from ..batch import TEMPERATURE

WILD = {TEMPERATURE: 5.0}
"""For a slow signal: a sample so far from the median of those around it is a wrong reading."""
WINDOW, POINTS = 3.0, 31
"""That median is over so many seconds, of so many samples."""


def without_wild_readings(name: str, values: Vector, step: float) -> Vector:
    """Return an unbroken series of the signal `name`, with the median in place of wild samples."""
    if name not in WILD:
        return values
    every = max(round(WINDOW / POINTS / step), 1)
    windows = sliding_window_view(np.pad(values[::every], POINTS // 2, "reflect"), POINTS)
    usual = np.median(windows, axis=1).repeat(every)[: len(values)]
    return np.where(np.abs(values - usual) > WILD[name], usual, values)
