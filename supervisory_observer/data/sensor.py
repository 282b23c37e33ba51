"""What the numbers that are logged for a joint mean, and how they become SI units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ..compiled import Integers, Vector
from ..errors import ConfigError
from .batch import SETPOINT, VELOCITY_SETPOINT, Columns
from .controller.rebuilt import Controller
from .signals.faults import LARGEST
from .signals.repair import signed, with_sign_bit
from .signals.running import Integral, MovingMean, Unwrapping

T = TypeVar("T")

OF_POSITION = ("position", "velocity", "link_position", SETPOINT, VELOCITY_SETPOINT)
"""The signals that are in the position's unit."""
AT_THE_RANGE = 0.002
"""An effort within this share of its sensor's range is taken to be cut off there."""
CORRECTIONS = (
    *("position_wrap", "position_correction", "motion_window"),
    *("effort_sign_bit", "effort_range", "logged_as"),
)
"""The fields of a `Sensor` that a joint's configuration and its results hold by the same names."""


@dataclass
class SensorMemory:
    """What a sensor's conversions keep from one batch to the next."""

    integral: Integral = field(default_factory=Integral)
    unwrapping: Unwrapping = field(default_factory=Unwrapping)
    mean: MovingMean = field(default_factory=MovingMean)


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
    position_wrap: float | None = None
    position_correction: float | None = None
    motion_window: float | None = None
    effort_sign_bit: float | None = None
    effort_range: tuple[float, float] | None = None
    logged_as: str | None = None
    """The configuration says what these `CORRECTIONS` mean."""

    @property
    def converts(self) -> bool:
        """Whether `converted` changes anything."""
        given = self.position_scale or self.effort_wrap or self.effort_limit
        return bool(given or self.corrections or self.measured == "velocity")

    @property
    def corrections(self) -> dict[str, Any]:
        """Those of the `CORRECTIONS` that it has."""
        return {key: value for key in CORRECTIONS if (value := getattr(self, key))}

    def within_range(self, effort: Vector, scale: float = 1.0) -> Vector:
        """Return logged efforts, given times `scale`, with NaN where the reading is cut off."""
        if not self.effort_range:
            return effort
        lowest, highest = (
            end - side * AT_THE_RANGE * abs(end)
            for end, side in zip(self.effort_range, (-1, 1), strict=True)
        )
        return np.where((effort / scale > lowest) & (effort / scale < highest), effort, np.nan)

    def position_factor(self, stated: bool) -> float:
        """Return the factor on a log's positions. If it `stated` its unit, that is applied."""
        correction = self.position_correction or 1.0
        if not (self.position_scale and stated):
            return correction * (self.position_scale or 1.0)
        usual = (1, math.pi / 180, 2 * math.pi)
        if any(math.isclose(self.position_scale, unit, rel_tol=1e-3) for unit in usual):
            return correction
        raise ConfigError(
            f"position_scale: the log states its position's unit, and {self.position_scale:g} "
            "would come on top. Leave it out, or read the bare numbers with "
            "--column 'position=SOURCE*1'."
        )

    def converted(
        self, stamps: Integers, columns: Columns, stated: bool, memory: SensorMemory
    ) -> Columns:
        """Return the motion in SI units, and the effort as applied but still in the log's unit."""
        factor = self.position_factor(stated)
        if (span := self.position_wrap) and "position" in columns:
            whole = {"position": memory.unwrapping(stamps, columns["position"], span)}
            if (setpoint := columns.get(SETPOINT)) is not None:
                whole[SETPOINT] = setpoint + span * np.rint((whole["position"] - setpoint) / span)
            columns = columns | whole
        own = {c: factor * x if factor != 1 and c in OF_POSITION else x for c, x in columns.items()}
        if "effort" in own and self.effort_wrap:
            own["effort"] = signed(own["effort"], self.effort_wrap)
        if "effort" in own and self.effort_sign_bit:
            own["effort"] = with_sign_bit(own["effort"], self.effort_sign_bit)
        if "effort" in own and (limit := self.effort_limit):
            effort = own["effort"]
            own["effort"] = np.where(np.abs(effort) < LARGEST, effort.clip(-limit, limit), effort)
        if "effort" in own and self.motion_window:
            own["effort"] = memory.mean(stamps, own["effort"], self.motion_window)
        if self.measured == "velocity" and "velocity" in own:
            own["position"] = memory.integral(stamps, own["velocity"])
        return own


def by_true_joint(logged: Mapping[str, T], sensors: Mapping[str, Sensor]) -> dict[str, T]:
    """Return what a log has by its own joint names, by those of the joints that it belongs to."""
    sources = {name: own.logged_as for name, own in sensors.items() if own.logged_as}
    taken = {*sources, *sources.values()}
    kept = {name: value for name, value in logged.items() if name not in taken}
    return {name: logged[source] for name, source in sources.items() if source in logged} | kept
