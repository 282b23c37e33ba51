"""The scales and the units that a configuration gives a joint's signals."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ..compiled import Vector
from ..data.signals.faults import LARGEST
from ..data.signals.repair import signed
from ..errors import ConfigError
from .schema import Config, Control


def position_scale(config: Config, joint: str) -> float | None:
    return config.of_joint(joint).position_scale or config.position_scale


def controller_of(config: Config, joint: str) -> Control:
    """The joint's own settings over the shared ones."""
    own = config.of_joint(joint).model_dump(include=set(Control.model_fields), exclude_none=True)
    return config.control.model_copy(update=own)


def is_scaled(config: Config, joint: str) -> bool:
    """Whether a factor, given or estimated, turns its effort into SI units."""
    own = config.of_joint(joint)
    named = "effort_scale" in {*config.bounds, *config.known, *own.bounds, *own.known}
    return named or abs(own.effort_scale or config.effort_scale) != 1


def unit_of_results(config: Config) -> str:
    """`SI`, or the logged unit, which they then have in place of N m or N."""
    unscaled = [joint for joint in config.joints if not is_scaled(config, joint)]
    if config.effort_unit == "SI" or not unscaled:
        return "SI"
    if len(unscaled) < len(config.joints) or config.urdf or config.robot_description:
        raise ConfigError(
            f"effort_scale: the effort of '{unscaled[0]}' is in {config.effort_unit}, and needs "
            "one beside a URDF or a joint that has one. In a table, --column effort=SOURCE*FACTOR "
            "does too."
        )
    return config.effort_unit


@dataclass(frozen=True)
class Units:
    """Those of one joint's results."""

    effort: str = "SI"
    prismatic: bool = False

    def __call__(self, unit: str) -> str:
        """From a unit that is given as `revolute | prismatic`."""
        if self.effort != "SI":
            unit = unit.replace("kg m^2 | kg", "N m s^2/rad | N s^2/m")
        unit = unit.split(" | ")[-1 if self.prismatic else 0]
        return unit if self.effort == "SI" else re.sub(r"\bN( m)?\b", self.effort, unit)


def effort_as_applied(config: Config, joint: str, effort: Vector) -> Vector:
    """From a logged effort, which may be unsigned or from before the drive's limit."""
    own = config.of_joint(joint)
    if span := own.effort_wrap or config.effort_wrap:
        effort = signed(effort, span)
    limit = own.limit or config.control.limit
    return (
        np.where(np.abs(effort) < LARGEST, effort.clip(-limit, limit), effort) if limit else effort
    )


def left_of(scale: float | None, stated: bool) -> float | None:
    """Of a `position_scale`, where the log may have stated its unit and been converted by that."""
    if not (scale and stated):
        return scale
    if any(math.isclose(scale, unit, rel_tol=1e-3) for unit in (1, math.pi / 180, 2 * math.pi)):
        return None
    raise ConfigError(
        f"position_scale: the log states its position's unit, and {scale:g} would come on top. "
        "Leave it out, or read the bare numbers with --column 'position=SOURCE*1'."
    )
