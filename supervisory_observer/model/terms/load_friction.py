from dataclasses import replace

from ...paper.model import Parameter
from ..bending import geared_load
from ..needs import ACCELERATION, LOADS
from ..term import Role, Term, magnitude

TERM = Term(
    name="load_friction",
    equation="load_friction |load + link_share inertia q''| sign(q')",
    summary="A gear's friction. `link_share` is the part of `inertia` that lies beyond the gear.",
    parameters=(
        replace(magnitude("load_friction", "", LOADS), maximum=1.0),
        Parameter("link_share", default=0.0, minimum=0.0, maximum=1.0, needs=ACCELERATION),
    ),
    role=Role.OTHER,
    rubbing=("load_friction",),
    regressor=lambda motion, p: [abs(geared_load(motion, p["link_share"])) * motion.direction],
    bounds=lambda _: dict.fromkeys(("load_friction", "link_share"), (0.0, 1.0)),
    starts=lambda *_: [{"link_share": share} for share in (0.0, 0.5, 1.0)],
    prior=lambda _: [1.0],
    dependent=True,
)
