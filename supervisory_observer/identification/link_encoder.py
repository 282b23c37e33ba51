"""A flexible joint for a log with a link encoder, if that encoder agrees with the motor's."""

import numpy as np

from ..core.adaptive.policy import AdaptivePolicy
from ..core.estimate import Estimate
from ..joint.terms import flexibility
from .survey import Bounds, Survey, generous_bounds

DISAGREES = (
    "The link encoder is left out: no flexible joint fits both it and the effort. Check its scale "
    "and its sign. To use it all the same, configure a flexible_joint."
)


def flexible_bounds(rigid: Bounds, joint: Survey) -> Bounds:
    inertia, others = rigid["inertia"], {n: ends for n, ends in rigid.items() if n != "inertia"}
    spring = generous_bounds(joint, [flexibility.TERM])
    softest, stiffest = spring["stiffness"]
    spring["stiffness"] = softest / 10, stiffest
    return spring | {"motor_inertia": inertia, "link_inertia": inertia} | others


def agrees(both: Estimate, alone: AdaptivePolicy) -> bool:
    """Whether a fit with both encoders finds a stiffness that the motor's alone allows."""
    ours = both.parameters["stiffness"]
    if alone.rounds.found and "stiffness" in (space := alone.rounds.found[0]).names:
        found = alone.rounds.found[1]  # of that model itself, whatever its rivals make of it
        ends = space.from_unit(np.array([found.lower, found.upper]).clip(0, 1))
        lower, upper = ends[:, space.names.index("stiffness")]
        if ours.lower > 1.1 * upper or lower > 1.1 * ours.upper:
            return False
    return ours.status == "identified" or not alone.verdict().usable
