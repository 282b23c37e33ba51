"""The terms for the loads that an arm puts on one of its joints."""

from ..data.motion import Motion, Numbers, Signal
from ..paper.model import Parameter
from .needs import LOADS
from .term import Role, Term, signed

URDF_SCALES = (0.3, 3.0)

URDF = Term(
    name="urdf",
    equation="urdf_scale (the URDF's effort)",
    summary="The links, as the URDF has them.",
    parameters=(
        Parameter(
            "urdf_scale", default=1.0, minimum=0.0, linear=True, needs="a run with a known payload"
        ),
    ),
    offered=False,
    role=Role.LOAD,
    regressor=lambda motion, _: [motion.loads[0]],
    bounds=lambda _: {"urdf_scale": URDF_SCALES},
    prior=lambda _: [1.0],
)

CARRIED = Term(
    name="payload",
    equation="the payload's effort",
    summary=(
        "Its mass, the mass times each coordinate of its centre, and its inertia about the link's "
        "origin. That is not reported, but a wrist would take it for another mass and centre."
    ),
    parameters=tuple(
        Parameter(f"payload_{name}", default=0.0, linear=True, hidden=True)
        for name in ("mass", "x", "y", "z", "xx", "xy", "yy", "xz", "yz", "zz")
    ),
    offered=False,
    role=Role.LOAD,
    regressor=lambda motion, _: list(motion.loads[1:]),
    bounds=lambda _: {},
    prior=lambda _: [],  # the configuration's `payload` gives the sizes
)


def _of_the_links(motion: Motion, _: Numbers) -> list[Signal]:
    terms = (URDF, CARRIED) if len(motion.loads) > 1 else (URDF,) * len(motion.loads)
    return [sum(term.effort(motion, motion.estimate) for term in terms)]


GAIN = Term(
    name="gain_error",
    equation="gain_error (the links' and the payload's effort)",
    summary=(
        "In an arm: the logged effort shows this much more of the links' load than the other "
        "joints say there is, as with a wrong torque constant."
    ),
    parameters=(signed("gain_error", "", LOADS),),
    role=Role.OTHER,
    regressor=_of_the_links,
    bounds=lambda _: {"gain_error": (-1.0, 1.0)},
    prior=lambda _: [1.5],
    dependent=True,
)
