"""Rebuilds the effort of a position controller from its set points, as the samples come."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..compiled import Mask, Matrix, Vector
from .signals.filters import slewed


@dataclass(frozen=True)
class Controller:
    """A joint's law `effort = kp (set point - position) - kd velocity`, in the log's units.

    Its fields are those of `control` in the configuration.
    """

    kp: float
    kd: float = 0.0
    limit: float | None = None
    rate_limit: float | None = None
    delay: tuple[float, float] = (0.0, 0.0)
    """The least and the most by which a set point may act late, in s."""


class RebuiltEffort:
    """Applies a controller's law to rows that lie one `step` apart."""

    def __init__(self, controller: Controller, step: float) -> None:
        self._law, self._step, self._slewed = controller, step, 0.0
        self._past: Matrix = np.empty((0, 2))
        self.highest_gain = controller.kp
        """The highest `kp` so far, where the logs have gains of their own."""

    def __call__(
        self, broken: bool, signals: Matrix, wraps: Mask, gains: Mapping[str, Vector]
    ) -> Vector:
        """Return the mean effort since the row before, from rows of the set point and the position.

        Where the logged position `wraps` round, so does the error. `gains` has any logged `kp` and
        `kd`, which are NaN where the controller's own hold.
        """
        law, late = self._law, max(sum(self._law.delay) / 2 / self._step, -1.0)
        kept = max(math.floor(late), 0) + 1
        share = late + 1 - kept  # below zero, it extrapolates
        is_new = broken or not len(self._past)
        past = signals[:1].repeat(kept, axis=0) if is_new else self._past
        setpoint, position = (both := np.concatenate([past, signals])).T
        self._past = both[-kept:]
        wanted = (1 - share) * setpoint[1 : len(signals) + 1] + share * setpoint[: len(signals)]
        before, after = position[kept - 1 : -1], position[kept:]
        if law.rate_limit:
            start = before[0] if is_new else self._slewed
            wanted = slewed(wanted, start, law.rate_limit * self._step)
            self._slewed = wanted[-1]
        error = wanted - (before + after) / 2
        error -= 2 * np.pi * np.rint(error / (2 * np.pi)) * wraps
        kp, kd = (
            np.where(np.isnan(gains[key]), own, gains[key]) if key in gains else own
            for key, own in (("kp", law.kp), ("kd", law.kd))
        )
        self.highest_gain = max(self.highest_gain, float(np.max(kp)))
        effort: Vector = kp * error - kd * (after - before) / self._step
        return effort.clip(-law.limit, law.limit) if law.limit else effort
