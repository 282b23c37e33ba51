"""The measured less the predicted effort, at the newest instant that can be smoothed."""

import math
from collections.abc import Mapping

import numpy as np

from ..core.compiled import Matrix
from ..models.base import Setup
from ..signals.filters import taps_of
from ..signals.motion import Motion, Signal
from .equation import Equation
from .rows import loads_in, mixed, others_in

SMOOTHING = 0.02
"""Each of three moving averages, in s."""


class LiveResidual:
    def __init__(self, equation: Equation, values: Mapping[str, float], setup: Setup) -> None:
        sample_time, self._mixing = setup.sample_time, setup.mixing
        self._equation, self._values, self._step = equation.at(values), values, sample_time
        self._taps = taps_of(2 * round(SMOOTHING / sample_time / 2) + 1)
        lags = [values[lag.sizes[0]] / sample_time for lag in self._equation.lags]
        self._ahead = 1 + math.ceil(-sum(lag for lag in lags if lag < 0))
        self.age = self._ahead + len(self._taps) // 2
        """In steps before the last row."""
        self.rows = self._ahead + len(self._taps) + 1 + math.ceil(4 * sum(map(abs, lags)))
        """How many it needs."""

    def __call__(self, rows: Matrix) -> float:
        """In SI units. Each row's effort is that since the row before it."""
        values, dt, end = self._values, self._step, len(rows) - self._ahead
        before, here, after = (slice(end - len(self._taps) + k, end + k) for k in (-1, 0, 1))
        effort = self._equation.acting(rows[:, 0], values, dt) * values.get("effort_scale", 1.0)
        earlier, position, later = (self._taps @ rows[span, 1] for span in (before, here, after))
        motion = Motion.of(
            position, (later - earlier) / (2 * dt), (later - 2 * position + earlier) / dt**2
        )
        motion.direction = self._taps @ np.sign(rows[after, 1] - rows[before, 1])
        motion.loads = loads_in(rows[here].T, self._mixing) @ self._taps

        def others(drive: int) -> Signal:
            turned = mixed(self._mixing[drive], others_in(rows.T, self._mixing))
            first, middle, last = (self._taps @ turned[span] for span in (before, here, after))
            return (last - first) / (2 * dt), (last - 2 * middle + first) / dt**2

        motion.others = others
        predicted = self._equation.effort(self._equation.inform(motion, values), values)
        return float(self._taps @ (effort[here] + effort[after]) / 2 - predicted)
