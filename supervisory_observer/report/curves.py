"""A joint's friction and its residual, as the data shows them and as the model has them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Mask, Vector
from ..data.motion import Motion
from ..model.bending import geared_load
from ..model.equation import Equation
from ..model.term import DISTANCE, EFFORT, SPEED, Role
from ..model.units import Units


@dataclass(frozen=True)
class Curve:
    """Data beside the model, for the report."""

    labels: tuple[str, str]
    points: tuple[Vector, Vector]
    line: tuple[Vector, Vector]


def friction_curves(
    equation: Equation,
    motion: Motion,
    values: Mapping[str, float],
    moving: Mask,
    error: Vector,
    units: Units,
) -> list[Curve]:
    """Return friction against velocity and against load. Each curve leaves out the rest of the
    model, so that the two add up to all friction."""
    friction, motion = equation.of(Role.FRICTION), equation.inform(replace(motion), values)
    values = {**values, "offset": values["offset"] - values["spring"] * motion.origin}
    load_size = abs(geared_load(motion, values["link_share"]))
    signals = motion.velocity, load_size, friction.effort(motion, values), error
    velocity, load, modelled, left = ((0 * error + signal)[moving] for signal in signals)
    back, forth = (extreme(np.append(velocity, 0.0)) for extreme in (np.nanmin, np.nanmax))
    line = np.r_[np.linspace(back, -1e-9, 100), np.nan, np.linspace(1e-9, forth, 100)]
    loads = np.array([0.0, np.nanmax(np.append(load, 0.0))])
    return [
        Curve(
            labels=(f"velocity ({units(SPEED)})", f"friction and offset ({units(EFFORT)})"),
            points=(velocity, modelled + left),
            line=(line, 0 * line + friction.effort(Motion.of(0.0, line, 0.0), values)),
        ),
        Curve(
            labels=(f"size of the load ({units(EFFORT)})", f"further friction ({units(EFFORT)})"),
            points=(load, values["load_friction"] * load + left * np.sign(velocity)),
            line=(loads, values["load_friction"] * loads),
        ),
    ]


def residual_curves(motion: Motion, moving: Mask, error: Vector, units: Units) -> list[Curve]:
    """Return the residual against position, velocity and acceleration, to show what is lacking."""
    signals = {
        f"position ({units(DISTANCE)})": motion.position,
        f"velocity ({units(SPEED)})": motion.velocity,
        f"acceleration ({units('rad/s^2 | m/s^2')})": motion.acceleration,
    }
    curves = []
    for label, signal in signals.items():
        ends = np.array([signal.min(), signal.max()])
        labels = label, f"measured less predicted ({units(EFFORT)})"
        curves.append(Curve(labels, (signal[moving], error[moving]), (ends, 0 * ends)))
    return curves
