"""A joint that is driven in volts, in the constants of `kS sign(v) + kV v + kA a + kG`."""

import math
from collections.abc import Mapping

import numpy as np

from ..compiled import Vector
from ..data.motion import Motion
from ..model.equation import Equation
from ..model.term import Role


def feedforward(
    equation: Equation, values: Mapping[str, float], velocities: Vector
) -> dict[str, float]:
    """Return the feedforward constants. kS and kV are the line nearest to all steady friction at
    these velocities, either way. kG is the peak of gravity or, without that term, the offset."""
    speeds = np.abs(velocities)
    fallback = [] if speeds.any() else [0.5, 1.0]
    speeds = np.append(speeds[speeds > 0.05 * speeds.max(initial=0.0)], fallback)
    terms = equation.at(values).of(Role.FRICTION, Role.OTHER)

    def steady(velocity: Vector) -> Vector:
        motion = equation.at(values).inform(Motion.of(0 * velocity, velocity, 0 * velocity), values)
        return np.asarray(0 * velocity + terms.effort(motion, values))

    line = np.column_stack([np.ones(len(speeds)), speeds])
    static, viscous = np.linalg.lstsq(line, (steady(speeds) - steady(-speeds)) / 2, rcond=None)[0]
    gravity = math.hypot(values["gravity_sin"], values["gravity_cos"])
    return {
        "kS": float(static),
        "kV": float(viscous),
        "kA": values["inertia"],
        "kG": gravity or values["offset"],
    }
