from ..bending import geared_load
from ..needs import LOADS
from ..term import Role, Term, signed, within

TERM = Term(
    name="load_asymmetry",
    equation="load_asymmetry (load + link_share inertia q'') |sign(q')|",
    summary=(
        "`load_friction` is greater by this while the motor drives the load, and less by it while "
        "the load drives the motor. That looks just like more load, so only a known load shows it."
    ),
    parameters=(signed("load_asymmetry", "", LOADS),),
    role=Role.OTHER,
    rubbing=("load_asymmetry",),
    regressor=lambda motion, _: [
        geared_load(motion, motion.estimate.get("link_share", 0.0)) * abs(motion.direction)
    ],
    bounds=lambda _: {"load_asymmetry": within(0.6)},
    # The two losses differ by a share of themselves, so it needs `load_friction`.
    prior=lambda size: [size.estimate.get("load_friction", 0.7 * (not size.estimate)) + 1e-6],
    dependent=True,
)
