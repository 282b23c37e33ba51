"""What the forces on its feet show of a walking robot: its whole mass, and its base's."""

from collections.abc import Mapping

import numpy as np

from ..compiled import Vector
from ..fit.result import Fit
from ..model.parameters import link_keys
from ..model.robot import Robot
from ..paper.estimate import ParameterEstimate, ParameterStatus, Verdict
from .parameters import COVERAGE, NARROW

NEAR = 0.1
"""A centre is pinned down when its interval is within this share of a link's length."""
GAINS = 0.01
"""The mass is in proportion to the logged efforts and to the legs' lengths. Its interval is never
narrower than this share, though a wrong torque constant may put it further off."""
MISFITS = 0.25
"""The weight is in doubt if more than this share of the legs' joints have a poor fit."""
UNWEIGHED = (
    "The legs' efforts do not fit, so they show no weight. Check the IMU's frame and the contact "
    "flags, that every leg is in the log, and that nothing but the feet bears the robot."
)


def misfits_its_legs(robot: Robot, verdicts: Mapping[str, Verdict]) -> bool:
    """Return whether the joints between the base and the feet fit too badly to weigh by."""
    legs = robot.legs
    return sum(verdicts[name].status == "poor_fit" for name in legs) > MISFITS * len(legs)


def total_mass(fit: Fit) -> ParameterEstimate:
    """Return the mass of all the links and the base, with whatever they carry."""
    masses = np.array([key.kind == "link" and key.name == "mass" for key in fit.keys], dtype=float)
    value = float(masses @ fit.values)
    return _judged(fit, value, masses, NARROW * value, GAINS * value)


def base_mass_and_centre(fit: Fit, robot: Robot) -> dict[str, ParameterEstimate]:
    """Return the base's `mass`, and the `x`, `y` and `z` of its centre in its link's frame. A mass
    at a hip could as well be the first link's, so the intervals allow for that."""
    assert robot.base
    rows = np.eye(len(fit.keys))[[fit.index[key] for key in link_keys([robot.base.name])[:4]]]
    mass, *moments = (rows @ fit.values).tolist()
    found = {"mass": _judged(fit, mass, rows[0], NARROW * mass, GAINS * mass)}
    for axis, moment, row in zip("xyz", moments, rows[1:], strict=True):
        gradient = (row - moment / mass * rows[0]) / mass
        found[axis] = _judged(fit, moment / mass, gradient, NEAR * robot.links.span)
    return found


def weight_remark(total: ParameterEstimate, robot: Robot) -> str:
    """Return a sentence on how the robot's mass compares with its description's."""
    more = total.value - float(robot.all_links.bodies[:, 0].sum())
    return (
        f"The robot weighs {total.value:.4g} kg ({total.lower:.4g} to {total.upper:.4g}), which is "
        f"{abs(more):.3g} kg {'more' if more > 0 else 'less'} than in the {robot.file_kind}, "
        "if its logged efforts are true."
    )


def _judged(
    fit: Fit, value: float, gradient: Vector, narrow: float, least: float = 0.0
) -> ParameterEstimate:
    width = float(np.hypot(COVERAGE * np.sqrt(gradient @ fit.covariance @ gradient), least))
    status: ParameterStatus = "identified" if width <= narrow else "uncertain"
    return ParameterEstimate(value, value - width, value + width, status)
