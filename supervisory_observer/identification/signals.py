"""What a log's signals mean, as far as they show it themselves: the keys that `init` adds."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..config.units import left_of
from ..data.batch import SETPOINT, Batch, gain_in
from ..data.signals.repair import signed
from ..errors import ConfigError
from ..online.intake import Integral, scaled


class Signals:
    """Looks at batches on their way to a survey, and gives that the position and the effort."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.settings = dict(given)
        self._integrals: dict[str, Integral] = {}
        self._positioned = False

    def __call__(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            if batch.effort_unit != "SI":
                self.settings.setdefault("effort_unit", batch.effort_unit)
            yield replace(
                batch, joints={name: self._of_joint(batch, name) for name in batch.joints}
            )

    def _control(self, joint: str, key: str) -> Any:
        return self.settings.get(f"joint.{joint}.{key}") or self.settings.get(f"control.{key}")

    def _setting(self, joint: str, key: str) -> Any:
        return self.settings.get(f"joint.{joint}.{key}") or self.settings.get(key)

    def _of_joint(self, batch: Batch, name: str) -> dict[str, Any]:
        scale = left_of(self._setting(name, "position_scale"), batch.position_stated)
        own = scaled(batch.joints[name], scale)
        if "effort" in own and (span := self._setting(name, "effort_wrap")):
            own["effort"] = signed(own["effort"], span)
        if "effort" in own and (factor := self._setting(name, "effort_scale")):
            own["effort"] = factor * own["effort"]
        if batch.role in ("all", "measurement"):
            if np.isfinite(own.get("position", np.nan)).any():
                self._positioned = True
                self.settings.pop("measured", None)
            elif not self._positioned and np.isfinite(own.get("velocity", np.nan)).any():
                self.settings["measured"] = "velocity"
                own["position"] = self._integrals.setdefault(name, Integral())(
                    batch.stamps, own["velocity"]
                )
        if (
            kp := gain_in(batch.kp, name, self._control(name, "kp"))
            if self._control(name, "kp")
            else None
        ):
            limit = self._control(name, "limit") or np.inf
            own.pop("effort", None)
            if SETPOINT in own and "position" in own:
                own["effort"] = (kp * (own[SETPOINT] - own["position"])).clip(-limit, limit)
            elif batch.role == "input":
                if limit == np.inf:
                    raise ConfigError("--effort-limit: set points on a topic of their own need it.")
                own["effort"] = np.full(len(batch.stamps), limit)
        return own
