"""A link that is joined to the motor by a spring. `bend` is the motor's position less its own."""

import math
from collections.abc import Callable

import numpy as np

from ..core.compiled import Matrix
from .motion import Motion, Signal

_PROBE = 0.01


def expansion(load: Callable[[float], Signal]) -> list[Signal]:
    """`a, b, c` in `load(bend) = a + b sin(bend) + c (1 - cos(bend))`.

    That is exact for gravity, and right to the second order for any other load.
    """
    here, behind, ahead = (load(bend) for bend in (0.0, _PROBE, -_PROBE))
    odd, even = (behind - ahead) / 2, (behind + ahead) / 2 - here
    return [here, odd / math.sin(_PROBE), even / (1 - math.cos(_PROBE))]


def link_loads(motion: Motion) -> Matrix:
    """The rows of `expansion` along a series."""
    return np.array([np.broadcast_to(x, len(motion.position)) for x in expansion(motion.load)])


def response(link: Signal, stiffness: Signal, damping: Signal, step: float) -> Signal:
    """The bend's acceleration for a unit of net effort.

    This is Newmark's method, with the weight that keeps the link's frequency exact.
    """
    angle = np.maximum(step * np.sqrt(stiffness / link), 1e-3)
    weight = 1 / (2 * np.sin(np.minimum(angle, 3.0) / 2)) ** 2 - 1 / angle**2
    return 1 / (link + damping * step / 2 + weight * stiffness * step**2)
