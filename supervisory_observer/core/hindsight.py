"""What the adaptive policy needs of a model: its observers' errors on stored data."""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from .compiled import Cube, Integers, Mask, Matrix, Vector
from .model import Values

T = TypeVar("T")
Work = Generator[float, None, T]
"""A computation that pauses often, and each time yields what it has just done in nominal µs.

The figures come from sizes and not from a clock, so the same data gives the same schedule.
"""

Content = Literal["useful", "still", "dead_input"]


@dataclass(frozen=True)
class Record:
    """The stored blocks of data, end to end. `columns` has one row for each channel."""

    columns: Matrix
    edges: Integers
    """Where each block begins, and where the last one ends."""
    breaks: Mask
    """Whether a block does not follow on from the one before it."""

    def cell_edges(self, cell_steps: int) -> Integers:
        return -(-self.edges // cell_steps)

    def sums(self, cells: Matrix, cell_steps: int) -> Matrix:
        """For each block, the sum over the cells that begin in it."""
        running = np.cumsum(np.insert(cells, 0, 0.0, axis=0), axis=0)
        return np.diff(running[self.cell_edges(cell_steps)], axis=0)


class Scorer(ABC):
    """Runs observers over one record. Their errors are averaged over cells of a few steps."""

    cell_steps: int
    noise_span: int = 2
    """Cells this far apart share no noise."""
    evidence: Vector
    """For each cell, how much of it counts, from 0 to 1."""
    signal: Matrix
    """For each cell and output, what the errors are a part of."""
    model_error_samples: int = 50
    """Smooth error counts as one independent sample a block, but never as more than this."""
    input_noise: float = math.inf
    """The most that the input's noise can add to a cell's squared error."""
    input_slope: Vector | None = None
    """What each cell's error would gain if the input acted a step later."""
    probes: int = 0
    """How many kinds of noise `errors` can add to the data."""
    caution: float = 4.0
    """How many times the power of its noise an excitation needs, so as not to be noise itself."""

    @abstractmethod
    def errors(self, values: Values, probe: int | None = None) -> Work[Cube]:
        """`errors[cell, output, observer]`.

        With `probe`, that kind of noise is added once more, at the most that the data can hold.
        """


class Hindsight(ABC):
    """A model's way to look back."""

    share: float
    """The part of real time that looking back may take."""

    def content(self, block: Matrix) -> Content:
        """Whether a block of rows is worth storing."""
        return "useful"

    @abstractmethod
    def prepare(self, record: Record) -> Work[Scorer]: ...

    @abstractmethod
    def followers(self, values: Values) -> Matrix:
        """The coefficients of the observers that supply the live state, for one estimate."""


def finish(work: Work[T]) -> T:
    """Does the work without a pause."""
    try:
        while True:
            next(work)
    except StopIteration as done:
        result: T = done.value
        return result
