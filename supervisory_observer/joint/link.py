"""The link, beyond a gear, a spring or a gap. `bend` is the motor's position less its own."""

import math
from collections.abc import Callable

import numpy as np

from ..core.compiled import Matrix, inline
from .motion import Motion, Signal

_PROBE = 0.01


def expansion(load: Callable[[float], Signal]) -> list[Signal]:
    """`a, b, c` in `load(bend) = a + b sin(bend) + c (1 - cos(bend))`.

    That is exact for gravity, and right to the second order for any other load.
    """
    here, behind, ahead = (load(bend) for bend in (0.0, _PROBE, -_PROBE))
    odd, even = (behind - ahead) / 2, (behind + ahead) / 2 - here
    return [here, odd / math.sin(_PROBE), even / (1 - math.cos(_PROBE))]


def geared_load(motion: Motion, share: Signal) -> Signal:
    """The effort that a gear passes on, with that share of the inertia beyond it."""
    inertial = share * motion.estimate["inertia"] * motion.acceleration
    if motion.loads.size:  # an arm's have the noise of its accelerations
        return motion.smoothed(motion.load(0.0) + inertial)
    return motion.load(0.0) + motion.smoothed(inertial)


def link_loads(motion: Motion) -> Matrix:
    """The rows of `expansion` along a series."""
    if motion.expanded is None:
        rows = expansion(motion.load)
        motion.expanded = np.array([np.broadcast_to(row, len(motion.position)) for row in rows])
    return motion.expanded


@inline
def shifted_load(odd: float, even: float, bend: float) -> float:
    """The last two parts of `expansion`, as a series that vectorises."""
    b = bend if bend < 1.5 else 1.5
    b = b if b > -1.5 else -1.5
    sine = b * (1 + b * b * (-1 / 6 + b * b * (1 / 120 - b * b * (1 / 5040))))
    return odd * sine + even * b * b * (1 / 2 - b * b * (1 / 24 - b * b * (1 / 720)))


def response(link: Signal, stiffness: Signal, damping: Signal, step: float) -> Signal:
    """The bend's acceleration for a unit of net effort.

    This is Newmark's method, with the weight that keeps the link's frequency exact.
    """
    angle = np.maximum(step * np.sqrt(stiffness / link), 1e-3)
    weight = 1 / (2 * np.sin(np.minimum(angle, 3.0) / 2)) ** 2 - 1 / angle**2
    return 1 / (link + damping * step / 2 + weight * stiffness * step**2)
