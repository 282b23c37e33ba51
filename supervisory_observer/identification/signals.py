"""What a log's signals mean, as far as they show it themselves: the keys that `init` adds."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..config.units import left_of
from ..errors import ConfigError
from ..live.intake import Integral, scaled
from ..signals.batch import SETPOINT, Batch
from ..signals.repair import signed

SPACING, USUAL_DELAY, LONGEST_DELAY = 0.01, 0.1, 0.5
"""Of a set point, in s. Beyond the usual, the search goes on while the best is near its end."""
PATIENCE = 5
ALIKE = 1.1
"""Delays that leave no more than this many times the least squared error cannot be told apart."""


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
        if kp := self.settings.get("control.kp"):
            limit = self.settings.get("control.limit", np.inf)
            own.pop("effort", None)
            if SETPOINT in own and "position" in own:
                own["effort"] = ((batch.kp or kp) * (own[SETPOINT] - own["position"])).clip(
                    -limit, limit
                )
            elif batch.role == "input":
                if limit == np.inf:
                    raise ConfigError("--effort-limit: set points on a topic of their own need it.")
                own["effort"] = np.full(len(batch.stamps), limit)
        return own


def setpoint_delay(misfit: Callable[[float], float], sample_time: float) -> list[float]:
    """The least and the most that fit about as well as any, with the best in the middle."""
    tried = [-sample_time, *np.arange(0, USUAL_DELAY + SPACING / 2, SPACING).tolist()]
    squares = [misfit(delay) ** 2 for delay in tried]
    while np.argmin(squares) >= len(tried) - PATIENCE and tried[-1] < LONGEST_DELAY:
        tried.append(tried[-1] + SPACING)
        squares.append(misfit(tried[-1]) ** 2)
    if not np.isfinite(squares).all():
        return [0.0, 0.0]
    middle = int(np.clip(np.argmin(squares), 1, len(tried) - 2))
    near = slice(middle - 1, middle + 2)
    parabola = np.polynomial.Polynomial.fit(tried[near], squares[near], 2)
    delays = np.arange(tried[0], tried[-1], SPACING / 100)
    inside = (tried[near][0] <= delays) & (delays <= tried[near][-1])
    curve = np.where(inside, parabola(delays), np.interp(delays, tried, squares))
    best, alike = float(delays[curve.argmin()]), delays[curve <= ALIKE * min(squares)]
    reach = float(np.abs(alike - best).max(initial=0.0))
    return [round(best - reach, 4), round(best + reach, 4)]
