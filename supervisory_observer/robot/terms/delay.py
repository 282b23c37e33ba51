import math

import numpy as np

from ...core.compiled import Vector
from ...core.model import Parameter
from ..needs import STEPS
from ..term import Lag, within


def _delayed(effort: Vector, steps: float) -> Vector:
    whole = math.floor(steps)
    shifted = effort.take(np.arange(-whole - 1, len(effort) - whole), mode="clip")
    return shifted[1:] + (steps - whole) * (shifted[:-1] - shifted[1:])


TERM = Lag(
    name="delay",
    equation="effort(t - delay)",
    summary="Up to 1,000 steps. It is negative if the logged effort lags behind the motion.",
    parameters=(Parameter("delay", "s", default=0.0, needs=STEPS),),
    apply=_delayed,
    starts=lambda motion, unexplained, ranges: [
        {"delay": s * ranges["delay"][1]} for s in (-0.4, -0.1, 0.1, 0.4)
    ],
    bounds=lambda peak: {"delay": within(peak.longest_lag)},
)
