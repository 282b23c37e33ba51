import numpy as np

from ..needs import TRAVEL
from ..term import EFFORT, Role, Term, signed, within

TERM = Term(
    name="gravity",
    equation="gravity_sin sin(q) + gravity_cos cos(q)",
    summary="Estimate both: an encoder's zero is rarely plumb.",
    parameters=(signed("gravity_sin", EFFORT, TRAVEL), signed("gravity_cos", EFFORT, TRAVEL)),
    role=Role.LOAD,
    regressor=lambda motion, _: [np.sin(motion.position), np.cos(motion.position)],
    bounds=lambda peak: dict.fromkeys(("gravity_sin", "gravity_cos"), within(30 * peak.effort)),
    usual=True,
    # Over a short travel it is no more than a spring, and as rare.
    rarity=lambda size: min(max((0.5 / size.travel) ** 2, 1.0), 100.0),
    prior=lambda size: 2 * [max(size.level, size.effort / min(size.travel, 1.0))],
)
