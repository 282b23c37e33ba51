"""One clock's worth of samples, from one topic or two, as uniform rows."""

from collections.abc import Iterator

import numpy as np

from ..compiled import Integers, Matrix
from ..paper.model import Layout
from .signals.alignment import Aligner
from .signals.resampler import Resampler


class Stream:
    def __init__(self, layout: Layout, sample_time: float, max_gap: float) -> None:
        angles = np.array([channel in layout.angles for channel in layout.channels])
        self.resampler = Resampler(layout, sample_time, max_gap, angles)
        self._shape = (len(layout.inputs), len(layout.channels), max_gap)
        self._aligner: Aligner | None = None

    @property
    def has_input_topic(self) -> bool:
        return self._aligner is not None

    def expect_input_topic(self) -> None:
        """From now on inputs come on their own."""
        if self._shape[0] and self._aligner is None:
            self._aligner = Aligner(*self._shape, self.resampler.faults)

    def forget_input_topic(self) -> None:
        """From now on inputs come with the measurements again."""
        self._aligner = None

    def interrupt(self) -> None:
        """What is pushed next comes from another log."""
        self.resampler.interrupt()
        self.forget_input_topic()

    def push(
        self, stamps: Integers, samples: Matrix, inputs_only: bool
    ) -> Iterator[tuple[bool, Matrix]]:
        """Yields runs of rows, each with whether a break in the data comes before it."""
        if inputs_only:
            self.expect_input_topic()
        if self._aligner is None:
            pieces = [] if inputs_only else [(stamps, samples)]
        elif inputs_only:
            pieces = self._aligner.push_inputs(stamps, samples[:, : self._shape[0]].copy())
        else:
            pieces = self._aligner.push_measurements(stamps, samples)
        for piece in pieces:
            yield from self.resampler.push(*piece, self._aligner is not None)
