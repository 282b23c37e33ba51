"""The measured less the predicted effort, at the newest instant that can be smoothed."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ..compiled import Matrix, Vector
from ..data.motion import Motion, Signal
from ..data.signals.differentiation import motion_of
from ..data.signals.filters import low_pass, taps_of
from ..data.signals.source import Source
from ..paper.models.base import Setup
from .equation import Equation
from .observers.rows import loads_in, mixed, others_in

SMOOTHING = 0.02
"""Each of three moving averages, in s."""
CUTOFF = 50.0
"""Of the filter on the position, in Hz. The averages do most of the smoothing."""


class LiveResidual:
    def __init__(self, equation: Equation, values: Mapping[str, float], setup: Setup) -> None:
        sample_time, self._mixing = setup.sample_time, setup.mixing
        self._equation, self._values, self._step = equation.at(values), values, sample_time
        self._taps = taps_of(2 * round(SMOOTHING / sample_time / 2) + 1)
        lags = [values[lag.sizes[0]] / sample_time for lag in self._equation.lags]
        self._ahead = 1 + math.ceil(sum(lag for lag in lags if lag > 0))
        self.age = self._ahead + len(self._taps) // 2
        """In steps before the last row."""
        self.rows = self._ahead + len(self._taps) + 4 + math.ceil(4 * sum(map(abs, lags)))
        """How many it needs."""

    def __call__(self, rows: Matrix) -> float:
        """In SI units. Each row's effort is that since the row before it.

        So few rows hold no past to go by, so the terms are taken as settled.
        """
        values, step, columns = self._values, self._step, rows.T
        motion = replace(self._motion(columns[1]), step=None)
        motion.loads = low_pass(loads_in(columns, self._mixing), CUTOFF, step)

        def others(drive: int) -> Signal:
            turned = self._motion(mixed(self._mixing[drive], others_in(columns, self._mixing)))
            return turned.velocity, turned.acceleration

        motion.others = others
        predicted = self._equation.logged(self._equation.acting(motion, values), values, step)
        error = (columns[0, :-1] + columns[0, 1:]) / 2 - predicted[:-1]
        end = len(rows) - self._ahead
        return float(self._taps @ error[end - len(self._taps) : end]) * values.get(
            "effort_scale", 1.0
        )

    def _motion(self, position: Vector) -> Motion:
        exact = Source(self._step, position, False, 0.0, 0.0, 0.0, 0.0)
        return motion_of(position, self._step, exact, CUTOFF)
