"""Aligns inputs and measurements that come on separate topics, by their stamps."""

import numpy as np

from ...compiled import Integers, Matrix, kernel
from .faults import Fault, count_usable

LONGEST_HOLD = 500_000_000
"""An input stands for this long, in ns, or for `max_gap` if that is longer."""
QUEUE = 20_000
"""Samples of either topic that may wait for the other."""


class Aligner:
    """Gives each measurement the mean of the input since the measurement before it.

    A measurement waits until the input has caught up with it, so the order in which the two
    topics arrive makes no difference. One that no input covers gets NaN.
    """

    def __init__(
        self, inputs: int, needed: int, width: int, max_gap: float, faults: Integers
    ) -> None:
        """A sample has `width` columns. The first are `inputs`, of which some are `needed`."""
        self._needed = needed
        self._max_gap = round(max_gap * 1e9)
        self._hold = max(LONGEST_HOLD, self._max_gap)
        self._faults = faults
        self._input_stamps = np.empty(0, dtype=np.int64)
        self._inputs = np.empty((0, inputs))
        self._stamps = np.empty(0, dtype=np.int64)
        self._samples = np.empty((0, width))
        self._previous = np.full(1, np.iinfo(np.int64).min // 2)

    def push_inputs(self, stamps: Integers, inputs: Matrix) -> list[tuple[Integers, Matrix]]:
        """Take inputs, and return the measurements that they complete."""
        done = []
        while len(stamps):
            last = int(self._input_stamps[-1]) if len(self._inputs) else int(stamps[0]) - 1
            used, kept = _advancing(last, self._max_gap, self._needed, stamps, inputs, self._faults)
            self._input_stamps = np.concatenate([self._input_stamps, stamps[kept]])
            self._inputs = np.concatenate([self._inputs, inputs[kept]])
            stamps, inputs = stamps[used:], inputs[used:]
            done.append(self._release(0))
            if len(stamps):  # time jumps back, and the earlier inputs are of no more use
                self._input_stamps, self._inputs = self._input_stamps[:0], self._inputs[:0]
        return done

    def push_measurements(self, stamps: Integers, samples: Matrix) -> list[tuple[Integers, Matrix]]:
        """Take whole samples whose inputs are yet to be filled in, and return complete ones."""
        self._stamps = np.concatenate([self._stamps, stamps])
        self._samples = np.concatenate([self._samples, samples])
        return [self._release(len(self._stamps) - QUEUE)]

    def flush(self) -> list[tuple[Integers, Matrix]]:
        """Return the measurements that are still waiting, for a log that has ended."""
        return [self._release(len(self._stamps))]

    def _release(self, overdue: int) -> tuple[Integers, Matrix]:
        stamps, samples = self._stamps, self._samples
        limits = (self._hold, self._max_gap, overdue)
        ready = _fill(*limits, self._previous, self._input_stamps, self._inputs, stamps, samples)
        self._stamps, self._samples = stamps[ready:], samples[ready:]
        needed_from = int(np.searchsorted(self._input_stamps, self._previous[0] - self._hold)) - 1
        if needed_from >= len(self._inputs) - 1:  # the measurements may be about to jump back
            needed_from = 0
        start = max(needed_from, len(self._inputs) - QUEUE, 0)
        self._input_stamps, self._inputs = self._input_stamps[start:], self._inputs[start:]
        return stamps[:ready], samples[:ready]


@kernel
def _advancing(
    last: int, max_gap: int, needed: int, stamps: Integers, inputs: Matrix, faults: Integers
) -> tuple[int, Integers]:
    """Return how many inputs come before time jumps back, and which of those move time on."""
    kept = np.empty(len(stamps), dtype=np.int64)
    count = 0
    for n in range(len(stamps)):
        if count_usable(inputs[n]) < needed:
            faults[Fault.missing_input.value] += 1
        elif stamps[n] > last:
            last, kept[count] = stamps[n], n
            count += 1
        elif stamps[n] == 0:
            faults[Fault.zero_stamps.value] += 1
        elif stamps[n] < last - max_gap:
            return n, kept[:count]
        else:
            faults[Fault.reordered.value if stamps[n] < last else Fault.repeated_stamps.value] += 1
    return len(stamps), kept[:count]


@kernel
def _fill(
    hold: int,
    max_gap: int,
    overdue: int,
    previous: Integers,
    input_stamps: Integers,
    inputs: Matrix,
    stamps: Integers,
    samples: Matrix,
) -> int:
    """Fill in the inputs of the leading samples that need wait no longer, and count those."""
    width = inputs.shape[1]
    for n in range(len(stamps)):
        end = stamps[n]
        # Inputs that are all far ahead have yet to follow a jump back in time.
        if len(inputs) == 0 or input_stamps[-1] < end or input_stamps[0] > end + hold:
            waited = stamps[-1] - end
            if n >= overdue and -max_gap <= waited <= 4 * hold:
                return n
        begin = previous[0] if 0 < end - previous[0] <= max_gap else end
        if not -max_gap <= end - previous[0] <= 0:
            previous[0] = end
        held = np.searchsorted(input_stamps, begin, side="right") - 1
        if held < 0:
            begin, held = end, np.searchsorted(input_stamps, end, side="right") - 1
        if held < 0 or begin - input_stamps[held] > hold:
            samples[n, :width] = np.nan
        elif begin == end:
            samples[n, :width] = inputs[held]
        else:
            samples[n, :width] = 0.0
            while held < len(inputs) and input_stamps[held] < end:
                until = min(input_stamps[held + 1], end) if held + 1 < len(inputs) else end
                share = (until - max(input_stamps[held], begin)) / (end - begin)
                for j in range(width):
                    samples[n, j] += share * inputs[held, j]
                held += 1
    return len(stamps)
