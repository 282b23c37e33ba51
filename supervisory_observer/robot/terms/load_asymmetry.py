from ..link import geared_load
from ..needs import LOADS
from ..term import Role, Term, signed, within

MOST = 0.6
"""Of `load_friction`. A gear is taken to lose at most four times as much one way as the other."""

TERM = Term(
    name="load_asymmetry",
    equation="load_asymmetry (load + link_share inertia q'') |sign(q')|",
    summary=(
        "`load_friction` is greater by this while the motor drives the load, and less by it while "
        "the load drives the motor. That looks just like more load, so only a known load shows it."
    ),
    parameters=(signed("load_asymmetry", "", LOADS),),
    role=Role.OTHER,
    regressor=lambda motion, _: [
        geared_load(motion, motion.estimate.get("link_share", 0.0)) * abs(motion.direction)
    ],
    bounds=lambda peak: {"load_asymmetry": within(MOST * peak.estimate.get("load_friction", 1.0))},
    like_load=True,
)
