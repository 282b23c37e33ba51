"""Evens out the stamps of samples that were taken at a steady rate, but stamped in bursts."""

import numpy as np

from ...compiled import Integers, Vector, kernel

CROWDED = 0.25
"""Samples closer than this share of the sample time are in the same burst."""
_LAST, _EVEN = range(2)
_SHARE, _SPAN, _COUNT, _PAUSE, _SINCE, _WAITED, _VALUE = range(7)


class Retimer:
    """Evens out bursts of stamps and passes others, however the samples are split over calls."""

    def __init__(self, sample_time: float) -> None:
        self._step = sample_time * 1e9
        self._stamps, self._state = np.zeros(2, dtype=np.int64), np.zeros(7)
        self.count = 0
        """The number of stamps that it has changed."""

    def __call__(self, stamps: Integers, positions: Vector) -> Integers:
        even, positions = stamps.copy(), np.ascontiguousarray(positions)
        self.count += _retime(self._step, self._stamps, self._state, even, positions)
        return even


def evened(stamps: Integers, positions: Vector, sample_time: float) -> Integers:
    """Return a whole log's stamps evened out, back to its start if most come in bursts."""
    retimer = Retimer(sample_time)
    even = retimer(stamps, positions)
    if retimer.count > len(stamps) / 2:
        first = int(np.flatnonzero(even != stamps)[0])
        even[:first] = even[first] - np.arange(first, 0, -1) * round(1e9 * sample_time)
    return even


def usual_period(steps: Vector) -> float:
    """Return the median of the times between samples or, where those come in bursts, their mean."""
    forward = steps[steps > 0]
    median = float(np.median(forward))
    plain = steps[(steps >= 0) & (steps <= 4 * np.percentile(forward, 99.5))]
    crowded = np.mean(plain < CROWDED * plain.mean()) > 0.45
    return float(plain.mean()) if crowded and np.mean(plain > plain.mean()) > 0.005 else median


@kernel
def _retime(step: float, clock: Integers, state: Vector, stamps: Integers, values: Vector) -> int:
    """Even out stamps in place and count the changed. Periods are measured between burst starts."""
    changed = 0
    for k in range(len(stamps)):
        stamp, elapsed = stamps[k], float(stamps[k] - clock[_LAST])
        crowded, moved = elapsed < CROWDED * step, values[k] != state[_VALUE]
        clock[_LAST], state[_VALUE] = stamp, values[k]
        if elapsed < 0 or elapsed > max(
            3 * state[_PAUSE], 2.5 * (state[_SINCE] + 1) * step, 8 * step
        ):
            clock[_EVEN], state[_SINCE], state[_WAITED] = stamp, 0.0, 0.0  # a true gap, or a jump
            continue
        state[_SINCE] += 1
        state[_WAITED] += elapsed
        if moved:  # a message that is sent twice is no burst
            state[_SHARE] += (crowded - state[_SHARE]) / 32
        if not crowded:
            state[_SPAN] = 0.9995 * state[_SPAN] + state[_WAITED]
            state[_COUNT] = 0.9995 * state[_COUNT] + state[_SINCE]
            state[_PAUSE] = max(0.99 * state[_PAUSE], elapsed)
            state[_SINCE], state[_WAITED] = 0.0, 0.0
        period = state[_SPAN] / max(state[_COUNT], 1.0)
        if state[_SHARE] < 0.35 or not 0.7 * step < period < 1.4 * step:
            clock[_EVEN] = stamp
            continue
        if abs(period - step) * state[_COUNT] < state[_PAUSE]:
            period = step
        ahead = float(stamp - clock[_EVEN]) - period
        excess = np.sign(ahead) * max(abs(ahead) - 2 * state[_PAUSE], 0.0)
        clock[_EVEN] += round(period + min(max(excess / 200, -period / 20), period / 20))
        stamps[k] = clock[_EVEN]
        changed += 1
    return changed
