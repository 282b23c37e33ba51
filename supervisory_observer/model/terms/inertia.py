from ...paper.model import Parameter
from ..needs import ACCELERATION
from ..term import INERTIA, Role, Term

TERM = Term(
    name="inertia",
    equation="inertia q''",
    summary="Required. Beside a URDF it is the drive's alone, as the joint sees it.",
    parameters=(
        Parameter(
            "inertia", INERTIA, positive=True, linear=True, needs=ACCELERATION, essential=True
        ),
    ),
    role=Role.INERTIA,
    regressor=lambda motion, _: [motion.acceleration],
    bounds=lambda peak: {"inertia": (1e-4 * peak.inertia, 100 * peak.inertia)},
    usual=True,
    prior=lambda size: [size.effort / size.acceleration],
)
