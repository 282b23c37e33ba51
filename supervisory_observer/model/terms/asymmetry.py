from ..needs import BOTH_WAYS
from ..term import DAMPING, Role, Term, signed, within

TERM = Term(
    name="asymmetry",
    equation="viscous_asymmetry |q'|",
    summary="Viscous friction is greater by this forwards, and less by it backwards.",
    parameters=(signed("viscous_asymmetry", DAMPING, BOTH_WAYS),),
    role=Role.FRICTION,
    regressor=lambda motion, _: [motion.direction * motion.velocity],
    bounds=lambda peak: {"viscous_asymmetry": within(peak.effort / peak.speed)},
    prior=lambda size: [size.effort / size.speed],
)
