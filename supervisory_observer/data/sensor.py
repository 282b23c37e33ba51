"""What the numbers that are logged for a joint mean, and how they become SI units."""

import math
from dataclasses import dataclass

import numpy as np

from ..compiled import Integers, Vector
from ..errors import ConfigError
from .batch import SETPOINT, VELOCITY_SETPOINT, Columns
from .controller.rebuilt import Controller
from .signals.faults import LARGEST
from .signals.repair import signed

OF_POSITION = ("position", "velocity", "link_position", SETPOINT, VELOCITY_SETPOINT)
"""The signals that are in the position's unit."""
LONGEST_STEP = 1.0
"""No velocity is integrated over a longer gap than this, in s."""


@dataclass(frozen=True)
class Sensor:
    """How one joint's position and effort are measured."""

    effort_scale: float = 1.0
    """The factor from the logged effort to N m or N."""
    position_scale: float | None = None
    """The factor from the logged position to rad or m. None where nothing states it."""
    effort_wrap: float | None = None
    """The effort at which a signed count that was logged as unsigned wraps round."""
    effort_limit: float | None = None
    """The drive's limit, where the effort was logged before it."""
    measured: str = "position"
    """With `velocity`, the position is the integral of that."""
    link_joint: str | None = None
    """The name under which an encoder on the link is logged."""
    controller: Controller | None = None
    """Where there is one, the effort is rebuilt from the set points by its law."""

    @property
    def converts(self) -> bool:
        """Whether `converted` changes anything."""
        given = self.position_scale or self.effort_wrap or self.effort_limit
        return bool(given or self.measured == "velocity")

    def position_factor(self, stated: bool) -> float:
        """Return the factor on a log's positions. If it `stated` its unit, that is applied."""
        if not (self.position_scale and stated):
            return self.position_scale or 1.0
        usual = (1, math.pi / 180, 2 * math.pi)
        if any(math.isclose(self.position_scale, unit, rel_tol=1e-3) for unit in usual):
            return 1.0
        raise ConfigError(
            f"position_scale: the log states its position's unit, and {self.position_scale:g} "
            "would come on top. Leave it out, or read the bare numbers with "
            "--column 'position=SOURCE*1'."
        )

    def converted(
        self, stamps: Integers, columns: Columns, stated: bool, integral: "Integral"
    ) -> Columns:
        """Return the motion in SI units, and the effort as applied but still in the log's unit."""
        factor = self.position_factor(stated)
        own = {c: factor * x if factor != 1 and c in OF_POSITION else x for c, x in columns.items()}
        if "effort" in own and self.effort_wrap:
            own["effort"] = signed(own["effort"], self.effort_wrap)
        if "effort" in own and (limit := self.effort_limit):
            effort = own["effort"]
            own["effort"] = np.where(np.abs(effort) < LARGEST, effort.clip(-limit, limit), effort)
        if self.measured == "velocity" and "velocity" in own:
            own["position"] = integral(stamps, own["velocity"])
        return own


@dataclass
class Integral:
    """Integrates a velocity to a position, over any number of calls."""

    stamp: int = 0
    velocity: float = np.nan
    position: float = 0.0

    def __call__(self, stamps: Integers, velocity: Vector) -> Vector:
        known, position = np.isfinite(velocity), np.full(len(stamps), np.nan)
        if known.any():
            steps = np.diff(stamps[known], prepend=self.stamp) * 1e-9
            speeds = np.append(self.velocity, velocity[known])
            steps *= np.abs(steps) < LONGEST_STEP
            moves = np.nan_to_num(steps * (speeds[1:] + speeds[:-1]) / 2)
            position[known] = sums = np.cumsum(np.append(self.position, moves))[1:]
            self.stamp, self.velocity, self.position = stamps[known][-1], speeds[-1], sums[-1]
        return position
