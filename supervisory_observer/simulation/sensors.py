"""What filters and transport do to the signals on their way to the log."""

import math

import numpy as np

from ..compiled import Matrix, Vector, inline, kernel
from . import slots as at


class Sensors:
    """Delays and low-passes what is logged. The controller sees none of this."""

    def __init__(self, sample_time: float, resolution: float) -> None:
        self._dt, self._resolution = sample_time, resolution
        self._effort = np.full(1, np.nan)
        self._position = np.full(2, np.nan)
        self._past = np.empty(0)

    def log(self, p: Vector, rows: Matrix) -> None:
        """Filter and delay the effort and the position, the first two columns, in place."""
        if p[at.EFFORT_LAG] < 0:
            _filter_effort(-p[at.EFFORT_LAG] / self._dt, self._effort, rows)
        if p[at.POSITION_DELAY] > 0 and len(rows):
            rows[:, 1] = self._delayed(rows[:, 1], p[at.POSITION_DELAY] / self._dt)
        if p[at.POSITION_LAG] > 0:
            _filter_position(p[at.POSITION_LAG] / self._dt, self._position, rows)

    def _delayed(self, position: Vector, samples: float) -> Vector:
        known = np.concatenate([self._past, position])
        index = np.arange(len(known))
        late: Vector = np.interp(index[len(self._past) :] - samples, index, known)
        self._past = known[-math.ceil(samples) :]
        return np.rint(late / self._resolution) * self._resolution if self._resolution else late


@inline
def low_pass(output: float, held: float, lag: float) -> tuple[float, float]:
    """Return the mean and the last output of a first-order filter, over a step of held input.

    `lag` is in steps. An `output` of NaN starts the filter at rest.
    """
    if np.isnan(output):
        return held, held
    change = (output - held) * math.expm1(-1 / lag)
    return held - lag * change, output + change


@kernel
def _filter_effort(lag: float, state: Vector, rows: Matrix) -> None:
    """Low-pass the effort in place. Each logged one is the mean over the period after its stamp."""
    for k in range(len(rows)):
        rows[k, 0], state[0] = low_pass(state[0], rows[k, 0], lag)


@kernel
def _filter_position(lag: float, state: Vector, rows: Matrix) -> None:
    """Low-pass the position in place. It ramps between samples, and is trailed by `lag` steps."""
    for k in range(len(rows)):
        position = rows[k, 1]
        if not np.isnan(state[0]):
            trail = lag * (position - state[0])
            rows[k, 1] += (state[1] - state[0] + trail) * math.exp(-1 / lag) - trail
        state[0], state[1] = position, rows[k, 1]
