from dataclasses import replace

import numpy as np

from ...compiled import Vector
from ...data.motion import Motion, Numbers, Signal
from ...paper.model import Ranges
from ..needs import TIME
from ..term import Role, Term, signed, within

SHORTEST = 10.0
"""In s. What changes within less is no warming, and `terms: auto` does not take it for that."""


def _regressor(motion: Motion, _: Numbers) -> list[Signal]:
    viscous, coulomb = (motion.estimate.get(name, 0.0) for name in ("viscous", "coulomb"))
    return [motion.time * (viscous * motion.velocity + coulomb * motion.direction)]


def _starts(motion: Motion, _: Vector, __: Ranges) -> list[Numbers]:
    """Return a start only if most of the data is one long piece. Separate runs differ for other
    reasons, and the time between them is unknown."""
    longest = np.diff(motion.starts, append=len(motion.position)).max()
    return [{}] if -motion.time[0] > SHORTEST and longest > 2 / 3 * len(motion.position) else []


TERM = Term(
    name="drift",
    equation="friction_drift t (viscous q' + coulomb sign(q'))",
    summary=(
        "Friction that changes as the joint warms up in one run. `t` is zero at its end, so the "
        "other values, and any prediction, are for then."
    ),
    parameters=(replace(signed("friction_drift", "1/s", TIME), passing=True),),
    role=Role.OTHER,
    regressor=_regressor,
    starts=_starts,
    bounds=lambda peak: {"friction_drift": within(1 / max(peak.duration, 20.0))},
    prior=lambda size: [1 / max(size.duration, 100.0)],
    rarity=lambda _: 10.0,
    dependent=True,
)
