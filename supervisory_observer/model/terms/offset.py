from ..needs import BOTH_WAYS
from ..term import EFFORT, Role, Term, signed, within

TERM = Term(
    name="offset",
    equation="offset",
    summary="A sensor's offset, a constant load, or Coulomb friction that differs by direction.",
    parameters=(signed("offset", EFFORT, BOTH_WAYS),),
    role=Role.FRICTION,
    rubbing=(),
    regressor=lambda motion, _: [1.0],
    bounds=lambda peak: {"offset": within(3 * peak.effort)},
    usual=True,
    prior=lambda size: [size.level],
)
