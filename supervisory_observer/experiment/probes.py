"""A sweep and steps of the set points, which show a controller's gains and its delay.

Both keep the joints' limits. They leave the start to one side, so a start at the end of a range
does no harm.
"""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from ..compiled import Vector
from .path import DEGREE, Limits, Path, within
from .surroundings import Surroundings

SWEEP, BAND = 6.0, (0.5, 5.0)
"""The duration of the sweep in s, and its first and last frequency in Hz."""
LEVELS, HOLD, RISE = (1.0, 0.0, 0.4, 0.0), 1.0, 0.25
"""The steps' levels, the time from one step to the next, and that which the first takes, in s."""
WIDEST = 0.1
"""The largest share of a joint's range that the sweep or a step covers."""
KNOT_STEP = 0.01
SIZES = (1.0, 0.7, 0.5, 0.35, 0.25, 0.15, 0.1)
"""The factors by which the sweep and the steps shrink until they pass the check."""
DURATION = SWEEP + HOLD * len(LEVELS)


def probes(limits: Sequence[Limits], surroundings: Surroundings) -> list[BSpline]:
    """Return the largest sweep and the largest steps that pass the check, from start to start."""
    sides = [1.0 if own.upper - own.start >= own.start - own.lower else -1.0 for own in limits]
    pieces: list[BSpline] = []
    for shape, duration in ((_sweep, SWEEP), (_steps, DURATION - SWEEP)):
        time = np.linspace(0, duration, round(duration / KNOT_STEP) + 1)
        table = np.column_stack([shape(time, own, j) for j, own in enumerate(limits)]) * sides
        rest = [(order, np.zeros(len(limits))) for order in (1, 2)]
        offsets = make_interp_spline(time, table, DEGREE, bc_type=(rest, rest))
        # A start next to an obstacle leaves room on the other side.
        both = [offsets, BSpline(offsets.t, -offsets.c, DEGREE)]
        paths = (Path([within(limits, each, size)]) for size in SIZES for each in both)
        pieces += surroundings.first_passing(paths).pieces
    return pieces


def _sweep(time: Vector, limits: Limits, joint: int) -> Vector:
    """Return a chirp whose amplitude falls as the limits demand. Each joint has another phase."""
    growth = np.log(BAND[1] / BAND[0]) / SWEEP
    rate = 2 * np.pi * BAND[0] * np.exp(growth * time)
    widest = WIDEST * (limits.upper - limits.lower) / 2
    amplitude = 1 / np.linalg.norm(
        [1 / widest + 0 * rate, rate / limits.velocity, rate**2 / limits.acceleration], axis=0
    )
    window = _smooth_step(time * BAND[0]) * _smooth_step((SWEEP - time) * BAND[1] / 3)
    return np.asarray(window * amplitude * (1 - np.cos(rate / growth + 2.4 * joint)))


def _steps(time: Vector, limits: Limits, joint: int) -> Vector:
    """Return steps, each as quick as the limits allow. Neighbouring joints step at other times."""
    height = min(
        WIDEST * (limits.upper - limits.lower),
        limits.velocity * RISE * 8 / 15,
        limits.acceleration * RISE**2 / 6,
    )
    position = np.zeros(len(time))
    for number, change in enumerate(height * np.diff(LEVELS, prepend=0.0)):
        begin = HOLD * (number + 0.1 + 0.15 * (joint % 3))
        position += change * _smooth_step((time - begin) / limits.time_from(limits.start + change))
    return position


def _smooth_step(x: Vector) -> Vector:
    x = x.clip(0, 1)
    return x**3 * (10 - 15 * x + 6 * x**2)
