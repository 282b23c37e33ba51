"""A flexible joint for a log with a link encoder, if that encoder agrees with the motor's."""

import math

from ..diagnosis.findings import JointFindings
from ..model.terms import flexibility
from ..paper.estimate import Verdict
from .offline import Identification
from .survey import Bounds, Survey, generous_bounds

APART, WORSE = 0.15, math.sqrt(2)
"""A share of the stiffness, and the ratio of misfits that doubles the squared error."""
DISAGREES = (
    "The link encoder is left out: no flexible joint fits both it and the effort. Check its scale "
    "and its sign. To use it all the same, configure a flexible_joint."
)


def flexible_bounds(rigid: Bounds, joint: Survey) -> Bounds:
    """Return the bounds of a flexible joint, from those of the rigid one and its survey."""
    inertia, others = rigid["inertia"], {n: ends for n, ends in rigid.items() if n != "inertia"}
    spring = generous_bounds(joint, [flexibility.TERM])
    softest, stiffest = spring["stiffness"]
    spring["stiffness"] = softest / 10, stiffest
    return spring | {"motor_inertia": inertia, "link_inertia": inertia} | others


def link_settings(both: Identification) -> dict[str, float]:
    """Return the settings that fix each link's inertia and stiffness at the two-encoder fit."""
    return {
        f"joint.{name}.known.{key}": estimate.parameters[key].value
        for name, estimate in both.results.estimates.items()
        for key in ("link_inertia", "stiffness")
        if math.isfinite(estimate.parameters[key].value)
    }


def agrees(both: Verdict, alone: JointFindings, held: JointFindings) -> bool:
    """Return False if the motor alone gives another stiffness and fits far worse with this link, or
    if it gives a usable model while both encoders leave the stiffness unidentified."""
    ours, motor = both.parameters["stiffness"], alone.verdict
    theirs = motor.parameters.get("stiffness", ours)
    is_close = math.isclose(ours.value, theirs.value, rel_tol=APART)
    if not is_close and held.misfit > WORSE * alone.misfit:
        return False
    return ours.status == "identified" or not motor.usable
