"""What a log's signals mean, as far as they show it themselves: the keys that `init` adds."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..compiled import Vector
from ..data.batch import SETPOINT, VELOCITY_SETPOINT, Batch, Columns
from ..data.sensor import Sensor, SensorMemory
from ..data.signals.running import Integral
from ..errors import ConfigError

_CONVERSIONS = (
    *("position_scale", "position_correction", "position_wrap"),
    *("effort_wrap", "effort_sign_bit"),
)
"""The settings that change the size of a signal."""


class Signals:
    """Looks at batches on their way to a survey, and gives that the position and the effort."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.settings = dict(given)
        self._integrals: dict[str, Integral] = {}
        self._positioned = False
        self._by_velocity = given.get("measured") == "velocity"

    def __call__(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            if batch.effort_unit != "SI":
                self.settings.setdefault("effort_unit", batch.effort_unit)
            joints = {name: self._of_joint(batch, name) for name in batch.joints}
            yield replace(batch, joints=joints)

    def _control(self, joint: str, key: str) -> Any:
        return self.settings.get(f"joint.{joint}.{key}") or self.settings.get(f"control.{key}")

    def _setting(self, joint: str, key: str) -> Any:
        return self.settings.get(f"joint.{joint}.{key}") or self.settings.get(key)

    def _of_joint(self, batch: Batch, name: str) -> dict[str, Any]:
        given: dict[str, Any] = {k: float(x) for k in _CONVERSIONS if (x := self._setting(name, k))}
        columns, stated = batch.joints[name], batch.position_stated
        own = Sensor(**given).converted(batch.stamps, columns, stated, SensorMemory())
        if "effort" in own and (factor := self._setting(name, "effort_scale")):
            own["effort"] = float(factor) * own["effort"]
        if batch.role in ("all", "measurement"):
            if not self._by_velocity and np.isfinite(own.get("position", np.nan)).any():
                self._positioned = True
                self.settings.pop("measured", None)
            elif not self._positioned and np.isfinite(own.get("velocity", np.nan)).any():
                self.settings["measured"] = "velocity"
                integral = self._integrals.setdefault(name, Integral())
                own["position"] = integral(batch.stamps, own["velocity"])
        if self._control(name, "loop") == "velocity":
            gain = self._control(name, "kd") or self._control(name, "kp")
            error = own.get(VELOCITY_SETPOINT, np.nan) - _velocity(batch, own)
        else:
            gain = self._control(name, "kp")
            error = own.get(SETPOINT, np.nan) - own.get("position", np.nan)
        if gain:  # only the size of the effort matters here
            limit = float(self._control(name, "limit") or np.inf)
            own.pop("effort", None)
            if np.isfinite(error).any():
                own["effort"] = np.clip(float(gain) * error, -limit, limit)
            elif batch.role == "input":
                if limit == np.inf:
                    raise ConfigError("--effort-limit: set points on a topic of their own need it.")
                own["effort"] = np.full(len(batch.stamps), limit)
        return own


def _velocity(batch: Batch, own: Columns) -> Vector | float:
    if "position" not in own or len(batch.stamps) < 2:
        return np.nan
    steps = np.gradient(batch.stamps - batch.stamps[0]) / 1e9
    return np.asarray(np.gradient(own["position"]) / np.where(steps > 0, steps, np.nan))
