"""What the adaptive policy needs of a model: its observers' residuals on a window of past data."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .compiled import Cube, Integers, Matrix, Vector
from .model import Observers, Ranges, Values
from .space import Space
from .work import Work

Content = Literal["useful", "still", "dead_input"]


@dataclass(frozen=True)
class Window:
    """Blocks of past data, end to end. `columns` has one row for each channel."""

    columns: Matrix
    edges: Integers
    """Where each block begins, and where the last one ends."""
    numbers: Integers
    """Consecutive ones mean consecutive blocks, and others tell how many were left out."""

    @functools.cached_property
    def starts(self) -> Integers:
        """Where each unbroken piece of data begins."""
        starts: Integers = self.edges[:-1][np.diff(self.numbers, prepend=-2) != 1]
        return starts

    def steps_to_end(self, index: Integers) -> Vector:
        """From these columns, with the blocks that were left out."""
        to_end = (self.numbers[-1] - self.numbers + 1) * np.diff(self.edges).max()
        return np.asarray(np.interp(index, self.edges, np.append(to_end, 0)))

    def bin_edges(self, bin_steps: int) -> Integers:
        return -(-self.edges // bin_steps)

    def sums(self, bins: Matrix, bin_steps: int) -> Matrix:
        """For each block, the sum over the bins that begin in it."""
        running = np.concatenate([np.zeros_like(bins[:1]), bins]).cumsum(axis=0)
        return np.diff(running[self.bin_edges(bin_steps)], axis=0)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A term that the supervisor may add to the model."""

    term: str
    ranges: Ranges
    sizes: tuple[str, ...]
    """Those of its parameters that its effect is in proportion to, or nearly."""
    in_proportion: tuple[str, ...]
    """Others that have to grow along with the first of them for that."""
    starts: Sequence[Mapping[str, float]]
    """Values of its non-linear parameters that are worth a try."""
    excludes: frozenset[str]
    """The terms that it cannot stand beside."""
    contests: bool = True
    """Whether intervals have to allow for it, even where it is not added."""
    may_win: bool = True
    stakes: float = 1.0
    """How many times the usual saving it has to make, to get in and to stay."""
    filters: bool = False
    """Whether it can filter the measurements' noise, which it then has to outdo."""
    instead_of: tuple[str, ...] = ()
    """Parameters that may be standing in for it. It is tried with those at zero, at first."""
    widenings: int = 2
    """How many more times its bounds may give way."""


@dataclass(frozen=True)
class Shared:
    """Linear parameters that other policies estimate too, such as the links of an arm.

    All that the others know is their prior here. Each column is what one standard deviation of it
    adds to the first output's errors, in one of its independent directions.
    """

    columns: Matrix
    offset: Vector
    """What the errors gain at the prior's mean."""
    noise: float
    """The error of a bin, enlarged so that bins may be taken as independent."""
    doubt: Matrix
    """As `columns`, without the constraints that the parameters may be resting on."""
    changeable: Matrix
    """The columns, at any scale, of those that may change all at once."""


@dataclass(frozen=True)
class Finding:
    """What a round has to tell those that it shares parameters with."""

    space: Space
    point: Vector
    trust: Vector
    """Zero for the bins that were set aside, and otherwise one."""
    redundancy: float
    """How many bins make one independent sample of the error."""
    sound: bool
    """Whether the model fits."""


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
    disturbance_bins: int = 0
    """How long a slow disturbance lasts at least. With zero, nothing is ever set aside."""
    sureness: Vector | float = 1.0
    """For each bin, how far the model can be expected to hold. Only so far is it an outlier."""
    scored_bins: int = 1
    """Errors are scored as sums over this many."""
    mended: Mapping[str, int] = {}
    """Samples that were repaired or left out before any fit, by the reason."""
    shared: Shared | None = None

    @abstractmethod
    def errors(self, values: Values, noise_source: int | None = None) -> Work[Cube]:
        """`errors[bin, output, observer]`.

        With `noise_source`, that noise is added once more, at the most that the data can hold.
        """

    def candidates(self) -> Work[list[Candidate]]:
        """The terms that the configuration leaves open, the plainest first."""
        yield
        return []

    def share(self, finding: Finding) -> Work[None]:
        """Passes on what the window shows of the `shared` parameters."""
        yield from ()

    def hints(self) -> list[Mapping[str, float]]:
        """Values of non-linear parameters that the data points to, and a search might not find."""
        return []

    def plain_errors(
        self, values: Mapping[str, float], trust: Vector
    ) -> tuple[float, float] | None:
        """The error as a prediction is scored, if that counts more of the data than a fit does.

        As a fraction of the signal: where `trust` is not zero, and everywhere.
        """
        return None

    def lacks(self, need: str) -> bool:
        """Whether the data may be short of what a parameter `needs`."""
        return True

    def narrowness(self) -> str:
        """Why a small error on this data would say little of other data. Empty if it would."""
        return ""

    def describe(self, errors: Vector) -> str:
        """What the first output's errors look like, in a sentence."""
        return ""

    def shown_weights(self) -> Vector:
        """What to divide a signal in bins by to plot it. NaN where a bin counts too little."""
        return np.sqrt(np.where(self.weights > 0.2 * self.weights.max(), self.weights, np.nan))


class Regression(ABC):
    """A model's way to turn past data into residuals."""

    selects: bool = False
    """Whether its residuals offer candidates."""
    pace: int
    """The passes over the window that its work may take in a review."""

    def content(self, block: Matrix) -> Content:
        """Whether a block of rows is worth keeping."""
        return "useful"

    def heed(self, model_error: float) -> None:  # noqa: B027
        """If it selects: how far the last round missed where it is sure, over the signal."""

    @abstractmethod
    def residuals(self, window: Window, estimate: Mapping[str, float]) -> Work[Residuals]:
        """`estimate` is the best so far, for what the model takes as given during a round."""

    @abstractmethod
    def state_observers(self, estimate: Mapping[str, float]) -> tuple[Observers, Matrix]:
        """The observers that supply the live state, and their coefficients."""
