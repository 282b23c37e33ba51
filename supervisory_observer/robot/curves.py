"""A joint's friction, as the data shows it and as the model has it."""

from collections.abc import Mapping

import numpy as np

from ..core.work import finish
from ..models.base import Curve
from ..signals.motion import Motion
from .equation import Equation
from .link import geared_load
from .residuals import JointResiduals
from .term import Role


def friction_curves(
    equation: Equation, residuals: JointResiduals, values: Mapping[str, float]
) -> list[Curve]:
    """Each leaves out the rest of the model, so that the two add up to all friction."""
    friction, motion = equation.at(values).of(Role.FRICTION), residuals.regressor().motion
    errors = finish(residuals.errors({n: np.array([v]) for n, v in values.items()}))[:, 0, 0]
    weight, zero = residuals.shown_weights(), np.zeros(len(motion.position))
    left = -values.get("effort_scale", 1.0) * errors / weight
    velocity, load, modelled = (
        residuals.bins(zero + signal) / weight
        for signal in (
            motion.velocity,
            abs(geared_load(motion, values["link_share"])),
            friction.effort(motion, values),
        )
    )
    back, forth = (extreme(np.append(velocity, 0.0)) for extreme in (np.nanmin, np.nanmax))
    line = np.r_[np.linspace(back, -1e-9, 100), np.nan, np.linspace(1e-9, forth, 100)]
    loads = np.array([0.0, np.nanmax(np.append(load, 0.0))])
    return [
        Curve(
            labels=("velocity (rad/s | m/s)", "friction and offset (N m | N)"),
            points=(velocity, modelled + left),
            line=(line, 0 * line + friction.effort(Motion.of(0.0, line, 0.0), values)),
        ),
        Curve(
            labels=("size of the load (N m | N)", "further friction (N m | N)"),
            points=(load, values["load_friction"] * load + left * np.sign(velocity)),
            line=(loads, values["load_friction"] * loads),
        ),
    ]
