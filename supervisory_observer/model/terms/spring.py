from ..needs import TRAVEL
from ..term import STIFFNESS, Role, Term, signed, within

TERM = Term(
    name="spring",
    equation="spring q",
    summary="A cable or a spring. Where it is at rest shows in `offset`.",
    parameters=(signed("spring", STIFFNESS, TRAVEL),),
    role=Role.LOAD,
    regressor=lambda motion, _: [motion.position - motion.origin],
    bounds=lambda peak: {"spring": within(10 * peak.effort / peak.travel)},
    prior=lambda size: [size.effort / size.travel],
    rarity=lambda _: 100.0,
)
