import math

import numpy as np

from ...compiled import Matrix
from ...paper.model import Parameter
from ..needs import STEPS
from ..term import LAG, Lag, within


def _delayed(effort: Matrix, steps: float) -> Matrix:
    whole = math.floor(steps)
    shifted = effort.take(np.arange(-whole - 1, effort.shape[-1] - whole), axis=-1, mode="clip")
    later, earlier = shifted[..., 1:], shifted[..., :-1]
    return later + (steps - whole) * (earlier - later)


TERM = Lag(
    name="delay",
    equation="effort(t - delay)",
    summary="Up to 1,000 steps. It is negative if the logged effort lags behind the motion.",
    parameters=(Parameter("delay", "s", default=0.0, needs=STEPS),),
    apply=_delayed,
    bounds=lambda peak: {"delay": within(peak.longest_lag)},
    prior=lambda _: [LAG],
)
