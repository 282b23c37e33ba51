"""The link, beyond a gear, a spring or a gap. `bend` is the motor's position less its own."""

import math
from collections.abc import Callable

import numpy as np

from ..compiled import Matrix, inline
from ..data.motion import Motion, Signal

_PROBE = 0.01


def expansion(load: Callable[[float], Signal]) -> list[Signal]:
    """Return `a, b, c` in `load(bend) = a + b sin(bend) + c (1 - cos(bend))`.

    That is exact for gravity, and right to the second order for any other load.
    """
    here, behind, ahead = (load(bend) for bend in (0.0, _PROBE, -_PROBE))
    odd, even = (behind - ahead) / 2, (behind + ahead) / 2 - here
    return [here, odd / math.sin(_PROBE), even / (1 - math.cos(_PROBE))]


def geared_load(motion: Motion, share: Signal) -> Signal:
    """Return the effort that a gear passes on, with that share of the inertia beyond it."""
    return motion.load(0.0) + share * motion.estimate["inertia"] * motion.acceleration


def link_loads(motion: Motion) -> Matrix:
    """Return the coefficients of `expansion` along a series, one in each row."""
    if motion.expanded is None:
        rows = expansion(motion.load)
        motion.expanded = np.array([np.broadcast_to(row, len(motion.position)) for row in rows])
    return motion.expanded


@inline
def shifted_load(odd: float, even: float, bend: float) -> float:
    """Return how much a bend changes the load: the last two parts of `expansion`, as a power series
    that vectorises. The series is of half the angle, and so holds beyond half a turn."""
    h = bend / 2 if bend < 4.0 else 2.0
    h = h if h > -2.0 else -2.0
    sine = h * (1 + h * h * (-1 / 6 + h * h * (1 / 120 - h * h * (1 / 5040))))
    cosine = 1 - h * h * (1 / 2 - h * h * (1 / 24 - h * h * (1 / 720)))
    return 2 * sine * (odd * cosine + even * sine)


def response(link: Signal, stiffness: Signal, damping: Signal, step: float) -> Signal:
    """Return the bend's acceleration for a unit of net effort.

    This is Newmark's method, with the weight that keeps the link's frequency exact.
    """
    angle = np.maximum(step * np.sqrt(stiffness / link), 1e-3)
    weight = 1 / (2 * np.sin(np.minimum(angle, 3.0) / 2)) ** 2 - 1 / angle**2
    return 1 / (link + damping * step / 2 + weight * stiffness * step**2)
