from ..needs import SPEEDS
from ..term import DAMPING, Role, Term, magnitude

TERM = Term(
    name="viscous",
    equation="viscous q'",
    summary="Friction in proportion to the speed. With effort in volts it includes the back-EMF.",
    parameters=(magnitude("viscous", DAMPING, SPEEDS),),
    role=Role.FRICTION,
    regressor=lambda motion, _: [motion.velocity],
    bounds=lambda peak: {"viscous": (0.0, 10 * peak.effort / peak.speed)},
    usual=True,
    prior=lambda size: [size.effort / size.speed],
)
