from ..needs import BOTH_WAYS
from ..term import EFFORT, Role, Term, magnitude

TERM = Term(
    name="coulomb",
    equation="coulomb sign(q')",
    summary="Friction that is the same at any speed.",
    parameters=(magnitude("coulomb", EFFORT, BOTH_WAYS),),
    role=Role.FRICTION,
    regressor=lambda motion, _: [motion.direction],
    bounds=lambda peak: {"coulomb": (0.0, 2 * peak.effort)},
    usual=True,
    prior=lambda size: [size.effort],
)
