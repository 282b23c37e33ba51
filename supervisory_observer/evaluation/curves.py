"""A joint's friction, as the data shows it and as the model has it."""

from dataclasses import dataclass, replace

import numpy as np

from ..config.units import in_unit
from ..core.compiled import Vector
from ..fit.joint import EffortOutput
from ..robot.link import geared_load
from ..robot.term import Role
from ..signals.motion import Motion


@dataclass(frozen=True)
class Curve:
    """Data beside the model, for the report."""

    labels: tuple[str, str]
    points: tuple[Vector, Vector]
    line: tuple[Vector, Vector]


def friction_curves(output: EffortOutput, x: Vector, error: Vector, unit: str) -> list[Curve]:
    """Each leaves out the rest of the model, so that the two add up to all friction."""
    equation, motion, values = output.effort.at(x)
    friction, motion = equation.of(Role.FRICTION), equation.inform(replace(motion), values)
    values = {**values, "offset": values["offset"] - values["spring"] * motion.origin}
    velocity, load, modelled, left = (
        (0 * error + signal)[output.frames.moving]
        for signal in (
            motion.velocity,
            abs(geared_load(motion, values["link_share"])),
            friction.effort(motion, values),
            error,
        )
    )
    back, forth = (extreme(np.append(velocity, 0.0)) for extreme in (np.nanmin, np.nanmax))
    line = np.r_[np.linspace(back, -1e-9, 100), np.nan, np.linspace(1e-9, forth, 100)]
    loads = np.array([0.0, np.nanmax(np.append(load, 0.0))])
    return [
        Curve(
            labels=("velocity (rad/s | m/s)", in_unit("friction and offset (N m | N)", unit)),
            points=(velocity, modelled + left),
            line=(line, 0 * line + friction.effort(Motion.of(0.0, line, 0.0), values)),
        ),
        Curve(
            labels=(
                in_unit("size of the load (N m | N)", unit),
                in_unit("further friction (N m | N)", unit),
            ),
            points=(load, values["load_friction"] * load + left * np.sign(velocity)),
            line=(loads, values["load_friction"] * loads),
        ),
    ]
