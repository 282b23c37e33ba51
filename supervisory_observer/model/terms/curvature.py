from ..needs import SPEEDS
from ..term import Role, Term, magnitude

TERM = Term(
    name="curvature",
    equation="viscous_root sqrt(|q'|) sign(q')",
    summary="Friction that grows ever more slowly with the speed, as in a greased gear.",
    parameters=(magnitude("viscous_root", "N m (s/rad)^0.5 | N (s/m)^0.5", SPEEDS),),
    role=Role.FRICTION,
    regressor=lambda motion, _: [motion.direction * motion.speed**0.5],
    bounds=lambda peak: {"viscous_root": (0.0, 2 * peak.effort / peak.speed**0.5)},
    prior=lambda size: [size.effort / size.speed**0.5],
)
