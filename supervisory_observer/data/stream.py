"""Puts the samples of one system, from one topic or two, on an even grid as they come."""

import collections
from collections.abc import Iterator, Sequence

import numpy as np

from ..compiled import Integers, Matrix
from ..errors import ConfigError
from ..paper.model import Layout
from .batch import Batch
from .recording import Recording
from .signals.alignment import Aligner
from .signals.faults import Fault
from .signals.resampler import Resampler, RowFormat
from .trajectory import Channel, Trajectory

LONGEST_GAP = 10_000
"""The most that `stream.max_gap` may be, in sample times."""


def longest_gap(sample_time: float, given: float | None = None) -> float:
    """Return the longest gap in the data that is bridged, in s."""
    if given and not 1 < given / sample_time <= LONGEST_GAP:
        raise ConfigError(f"stream.max_gap: it must be 1 to {LONGEST_GAP:,} sample times.")
    return given or min(max(0.05, 5 * sample_time), LONGEST_GAP * sample_time)


class Stream:
    """Turns batches into rows with one column for each of `channels`. `identify` and the node share
    it, and the rows do not depend on how the samples are split into batches.

    An input in a row is its mean since the row before.
    """

    def __init__(
        self, channels: Sequence[Channel], columns: RowFormat, step: float, max_gap: float
    ) -> None:
        self.channels, self.columns = list(channels), columns
        self.inputs = columns.inputs
        """How many of the channels are inputs. They come first."""
        self.step, self.max_gap = step, max_gap
        self.resampler = Resampler(columns, step, max_gap)
        self.received: collections.Counter[str] = collections.Counter()
        """The measurements that have come for each name."""
        self.rows = 0
        """The rows so far."""
        self._last: Matrix = np.empty((0, len(channels)))
        self._aligner: Aligner | None = None

    @classmethod
    def for_system(cls, name: str, layout: Layout, step: float, max_gap: float) -> "Stream":
        """Return the stream of a user's system, which needs all of its inputs in each sample."""
        inputs, angles = len(layout.inputs), np.zeros(len(layout.channels), dtype=bool)
        columns = RowFormat(inputs, inputs, inputs, len(layout.required), angles)
        return cls([Channel(name, signal) for signal in layout.channels], columns, step, max_gap)

    def expect_input_topic(self) -> None:
        """Take the inputs from batches of their own from now on."""
        if self.columns.inputs and self._aligner is None:
            shape = self.columns.inputs, self.columns.needed, len(self.columns.angles)
            self._aligner = Aligner(*shape, self.max_gap, self.resampler.faults)

    def forget_input_topic(self) -> None:
        """Take the inputs from the measurements' batches again."""
        self._aligner = None

    def interrupt(self) -> None:
        """Declare a break: what is pushed next comes from another log."""
        self.resampler.interrupt()
        self.forget_input_topic()

    def preview(self, recording: Recording) -> None:
        """Look ahead in a whole log, for what a live topic would show only later."""

    def push(self, batch: Batch) -> Iterator[tuple[bool, Matrix]]:
        """Yield runs of rows, each with whether a break in the data comes before it."""
        name = self.channels[0].joint
        if name in batch.joints:
            stamps, samples = batch.of(name, [channel.signal for channel in self.channels])
            self.received[name] += len(stamps) * (batch.role != "input")
            yield from self._resampled(stamps, samples, batch.role == "input")

    def last_rows(self) -> Trajectory:
        """Return the newest row, as a trajectory that stays there."""
        columns = zip(self.channels, self._last.repeat(3, axis=0).T, strict=True)
        return Trajectory.from_columns(self.step, dict(columns))

    def stretches(self) -> list[Trajectory]:
        """Return the stretches of the motion that results keep."""
        return []

    def faults(self, name: str) -> dict[Fault, int]:
        """Return how often each fault has occurred in the samples of one joint or system."""
        return dict(zip(Fault, self.resampler.faults.tolist(), strict=True))

    def remarks(self, name: str) -> list[str]:
        """Return what is amiss with the data as a whole, in sentences."""
        period = self.resampler.period
        if period and not 0.04 < period / self.step < 1.8:
            return [f"A sample comes every {period:.2g} s. Set sample_time to that."]
        return []

    def unwrapped_by(self, channel: Channel) -> float:
        """Return the whole turns that have been added to an angle, in rad."""
        return self.resampler.unwrapped_by(self.channels.index(channel))

    def _finished(self, broken: bool, rows: Matrix) -> Matrix:
        """Return the resampler's rows with one column for each of `channels`."""
        return rows

    def _resampled(
        self, stamps: Integers, samples: Matrix, inputs_only: bool
    ) -> Iterator[tuple[bool, Matrix]]:
        if inputs_only:
            self.expect_input_topic()
        if self._aligner is None:
            pieces = [] if inputs_only else [(stamps, samples)]
        elif inputs_only:
            pieces = self._aligner.push_inputs(stamps, samples[:, : self.columns.inputs].copy())
        else:
            pieces = self._aligner.push_measurements(stamps, samples)
        for piece in pieces:
            for broken, rows in self.resampler.push(*piece, self._aligner is not None):
                rows = self._finished(broken, rows)
                self.rows, self._last = self.rows + len(rows), rows[-1:]
                yield broken, rows
