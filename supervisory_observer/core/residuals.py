"""What the adaptive policy needs of a model: its observers' residuals on a window of past data."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .compiled import Cube, Integers, Mask, Matrix, Vector
from .model import Observers, Values
from .work import Work

Content = Literal["useful", "still", "dead_input"]


@dataclass(frozen=True)
class Window:
    """Blocks of past data, end to end. `columns` has one row for each channel."""

    columns: Matrix
    edges: Integers
    """Where each block begins, and where the last one ends."""
    breaks: Mask
    """Whether a block does not follow on from the one before it."""

    @property
    def starts(self) -> Integers:
        """Where each unbroken piece of data begins."""
        return self.edges[:-1][self.breaks]

    def bin_edges(self, bin_steps: int) -> Integers:
        return -(-self.edges // bin_steps)

    def sums(self, bins: Matrix, bin_steps: int) -> Matrix:
        """For each block, the sum over the bins that begin in it."""
        running = np.cumsum(np.insert(bins, 0, 0.0, axis=0), axis=0)
        return np.diff(running[self.bin_edges(bin_steps)], axis=0)


class Residuals(ABC):
    """Runs observers over one window. Their errors are averaged over bins of a few steps."""

    bin_steps: int
    noise_span: int = 2
    """Bins this far apart share no noise."""
    weights: Vector
    """For each bin, how much of it counts, from 0 to 1."""
    signal: Matrix
    """For each bin and output, what the errors are a part of."""
    model_error_samples: int = 50
    """Smooth error counts as one independent sample a block, but never as more than this."""
    input_noise: float = math.inf
    """The most that the input's noise can add to a bin's squared error."""
    input_slope: Vector | None = None
    """What each bin's error would gain if the input acted a step later."""
    noise_sources: int = 0
    """How many kinds of noise `errors` can add to the data."""
    least_excitation: float = 4.0
    """How many times the power of its noise an excitation needs, so as not to be noise itself."""

    @abstractmethod
    def errors(self, values: Values, noise_source: int | None = None) -> Work[Cube]:
        """`errors[bin, output, observer]`.

        With `noise_source`, that noise is added once more, at the most that the data can hold.
        """

    def shown_weights(self) -> Vector:
        """What to divide a signal in bins by to plot it. NaN where a bin counts too little."""
        return np.sqrt(np.where(self.weights > 0.4 * self.weights.max(), self.weights, np.nan))


class Regression(ABC):
    """A model's way to turn past data into residuals."""

    pace: int
    """The passes over the window that its work may take in a review."""

    def content(self, block: Matrix) -> Content:
        """Whether a block of rows is worth keeping."""
        return "useful"

    @abstractmethod
    def residuals(self, window: Window, estimate: Mapping[str, float]) -> Work[Residuals]:
        """`estimate` is the best so far, for what the model takes as given during a round."""

    @abstractmethod
    def state_observers(self, estimate: Mapping[str, float]) -> tuple[Observers, Matrix]:
        """The observers that supply the live state, and their coefficients."""
