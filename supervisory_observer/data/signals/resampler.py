"""Puts stamped samples on a uniform grid, and breaks the data where time is not to be trusted."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...compiled import Integers, Mask, Matrix, Vector, inline, kernel
from .faults import LARGEST, Fault, count_usable

COINCIDENT = 1000.0
"""A sample this close to a row of the grid is taken as it is, in ns. Unix time in seconds is
rounded to 240 ns, and interpolating over that would make equal readings differ."""
# The clock: two stamps, the next row's index (0 before the first) and the samples since the origin.
_ORIGIN, _LAST, _NEXT, _COUNT = range(4)
_SAMPLE, _TURNS, _SUM = range(3)  # the memory: rows as wide as a sample


class RowFormat(NamedTuple):
    """What the columns of a sample are: first the inputs, and then the measurements."""

    inputs: int
    drives: int
    """How many of the inputs come first, and drive the system."""
    needed: int
    """How many of those a sample needs. In a sample that has enough, a missing one stays NaN."""
    required: int
    """The column at which the measurements that a sample can do without begin."""
    angles: Mask
    """Whether each column may wrap round by a turn."""


class Resampler:
    """Puts samples on a grid: measurements interpolated, inputs held and averaged over each step.

    The result depends on the samples alone, not on how they are split over calls.
    """

    def __init__(self, columns: RowFormat, sample_time: float, max_gap: float) -> None:
        self.faults: Integers = np.zeros(len(Fault), dtype=np.int64)
        self._step = sample_time * 1e9
        self._settings = (*columns, self._step, max_gap * 1e9)
        self._spare_rows = math.ceil(max_gap / sample_time) + 2
        self._clock = np.zeros(4, dtype=np.int64)
        self._memory = np.zeros((3, len(columns.angles)))

    @property
    def stamp(self) -> int:
        """The time of the last row, in ns."""
        return int(self._clock[_ORIGIN]) + round(max(int(self._clock[_NEXT]) - 1, 0) * self._step)

    @property
    def period(self) -> float | None:
        """The mean time between samples since the last break, in s, once there are enough."""
        span, count = self._clock[_LAST] - self._clock[_ORIGIN], self._clock[_COUNT]
        return float(span / count) * 1e-9 if count >= 20 else None

    def interrupt(self) -> None:
        """Start a new grid at the next sample, without counting that as a fault."""
        self._clock[:] = 0

    def unwrapped_by(self, column: int) -> float:
        """Return the whole turns that have been added to an angle, in rad."""
        return float(self._memory[_TURNS, column])

    def push(
        self, stamps: Integers, samples: Matrix, inputs_precede: bool = False
    ) -> Iterator[tuple[bool, Matrix]]:
        """Yield runs of rows, each with whether a break in the data comes before it.

        A sample's inputs hold until the next sample or, with `inputs_precede`, since the last.
        """
        while len(stamps):
            rows = np.empty((len(stamps) + self._spare_rows, samples.shape[1]))
            state = (*self._settings, inputs_precede, self._clock, self._memory, self.faults)
            used, filled, broken = _resample(*state, stamps, samples, rows)
            stamps, samples = stamps[used:], samples[used:]
            if filled:
                yield broken, rows[:filled]


@inline
def _rejection(sample: Vector, inputs: int, drives: int, needed: int, required: int) -> int:
    """Return the fault for which a sample is left out, or -1."""
    if count_usable(sample[inputs:required]) < required - inputs:
        return Fault.missing_measurement.value
    return -1 if count_usable(sample[:drives]) >= needed else Fault.missing_input.value


@inline
def _unwrap(sample: Vector, memory: Matrix, angles: Mask, current: Vector) -> None:
    for j in range(len(sample)):
        current[j] = sample[j] + memory[_TURNS, j] if abs(sample[j]) < LARGEST else np.nan
        jump = current[j] - memory[_SAMPLE, j]
        if angles[j] and abs(abs(jump) - 2 * np.pi) < np.pi / 2:
            memory[_TURNS, j] -= math.copysign(2 * np.pi, jump)
            current[j] = sample[j] + memory[_TURNS, j]


@kernel
def _resample(
    inputs: int,
    drives: int,
    needed: int,
    required: int,
    angles: Mask,
    step: float,
    max_gap: float,
    inputs_precede: bool,
    clock: Integers,
    memory: Matrix,
    faults: Integers,
    stamps: Integers,
    samples: Matrix,
    rows: Matrix,
) -> tuple[int, int, bool]:
    """Fill rows until the samples end, the rows are full or a break follows some rows. Return the
    samples used, the rows filled, and whether a break comes before them."""
    filled, broken = 0, False
    current = np.empty(samples.shape[1])
    for n in range(len(stamps)):
        elapsed = stamps[n] - clock[_LAST]
        fault = _rejection(samples[n], inputs, drives, needed, required)
        if fault < 0 and clock[_NEXT] > 0:
            if stamps[n] == 0 and clock[_LAST] >= 0:
                fault = Fault.zero_stamps.value
            elif -max_gap <= elapsed <= 0:
                fault = Fault.reordered.value if elapsed else Fault.repeated_stamps.value
        if fault >= 0:
            faults[fault] += 1
            continue
        starts = clock[_NEXT] == 0 or abs(elapsed) > max_gap
        if (starts and filled > 0) or filled + max_gap / step + 1 > len(rows):
            return n, filled, broken
        if starts:
            if clock[_NEXT] > 0:
                faults[Fault.gaps.value if elapsed > 0 else Fault.backward_jumps.value] += 1
            clock[_ORIGIN], clock[_LAST], clock[_NEXT] = stamps[n], stamps[n], 1
            clock[_COUNT] = 0
            for j in range(len(current)):
                rows[0, j] = samples[n, j] if abs(samples[n, j]) < LARGEST else np.nan
                memory[_SAMPLE, j], memory[_TURNS, j], memory[_SUM, j] = rows[0, j], 0.0, 0.0
            filled, broken = 1, True
            continue
        _unwrap(samples[n], memory, angles, current)
        held = current if inputs_precede else memory[_SAMPLE]
        begin, end = float(clock[_LAST] - clock[_ORIGIN]), float(stamps[n] - clock[_ORIGIN])
        summed_to, near = begin, min(COINCIDENT, step / 100)
        while clock[_NEXT] * step <= end + near:
            time = end if clock[_NEXT] * step >= end - near else clock[_NEXT] * step
            remaining = (end - time) / (end - begin)
            for j in range(inputs):
                whole = (
                    summed_to - (clock[_NEXT] - 1) * step <= near
                    and time - summed_to >= step - 2 * near
                )
                rows[filled, j] = (
                    held[j] if whole else memory[_SUM, j] + held[j] * ((time - summed_to) / step)
                )
                memory[_SUM, j] = 0.0
            for j in range(inputs, len(current)):
                back = remaining * (memory[_SAMPLE, j] - current[j]) if remaining else 0.0
                rows[filled, j] = current[j] + back
            summed_to = time
            filled += 1
            clock[_NEXT] += 1
        for j in range(inputs if end > summed_to else 0):
            memory[_SUM, j] += held[j] * ((end - summed_to) / step)
        for j in range(len(current)):
            memory[_SAMPLE, j] = current[j]
        clock[_LAST] = stamps[n]
        clock[_COUNT] += 1
    return len(stamps), filled, broken
