"""The interface of a sampling policy."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from ..compiled import Matrix, Vector
from .bank import Bank
from .estimate import SampleSet, Verdict
from .space import Space


class Policy(ABC):
    """Decides which parameter values the observers run with, and reads a verdict off them."""

    bank: Bank
    """The observers that follow the live data and supply the state."""
    space: Space
    """The parameters as they are configured."""
    period: int
    """Steps until the next call of `review`, which may change it."""
    caution = ""
    """What is amiss with its settings."""

    def start(self, row: Vector) -> None:
        """Begins a new stretch of data, of which `row` is the first."""
        self.bank.start(row)

    def observe(self, rows: Matrix) -> None:
        self.bank.step(rows)

    def tend(self, row: Vector) -> None:
        """Looks after the observers before a review. `row` is the next."""
        self.bank.revive(row)

    @abstractmethod
    def review(self) -> None:
        """The policy's periodic work, such as resampling."""

    @abstractmethod
    def verdict(self) -> Verdict: ...

    @abstractmethod
    def samples(self) -> SampleSet: ...

    @abstractmethod
    def memory(self) -> dict[str, Vector]:
        """What it has learnt, as flat arrays."""

    @abstractmethod
    def recall(self, memory: Mapping[str, Vector]) -> None:
        """Takes up a `memory`, before any data. Raises ValueError or KeyError for a damaged one."""
