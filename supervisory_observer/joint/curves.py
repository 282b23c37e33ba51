"""A joint's friction, as the data shows it and as the model has it."""

from collections.abc import Mapping

import numpy as np

from ..core.work import finish
from ..models.base import Curve
from .equation import Equation
from .motion import Motion
from .residuals import JointResiduals
from .term import Role


def friction_curves(
    equation: Equation, residuals: JointResiduals, values: Mapping[str, float]
) -> list[Curve]:
    friction, motion = equation.at(values).of(Role.FRICTION), residuals.regressor().motion
    errors = finish(residuals.errors({n: np.array([v]) for n, v in values.items()}))[:, 0, 0]
    weight = residuals.shown_weights()
    modelled = residuals.bins(np.zeros(len(motion.position)) + friction.effort(motion, values))
    velocity = residuals.bins(motion.velocity) / weight
    ends = (np.nanmin(np.append(velocity, 0.0)), np.nanmax(np.append(velocity, 0.0)))
    line = np.concatenate(
        [np.linspace(ends[0], -1e-9, 100), [np.nan], np.linspace(1e-9, ends[1], 100)]
    )
    return [
        Curve(
            title="Friction",
            note="The effort less inertia and loads. A bend or a loop is what the model lacks.",
            labels=("velocity (rad/s | m/s)", "friction and offset (N m | N)"),
            points=(velocity, (modelled - values.get("effort_scale", 1.0) * errors) / weight),
            line=(line, 0 * line + friction.effort(Motion.of(0.0, line, 0.0), values)),
        )
    ]
