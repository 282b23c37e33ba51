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
        """Begin a new stretch of data, of which `row` is the first."""
        self.bank.start(row)

    def observe(self, rows: Matrix) -> None:
        self.bank.step(rows)

    def tend(self, row: Vector) -> None:
        """Restart diverged observers before a review. `row` is the next one to step over."""
        self.bank.revive(row)

    @abstractmethod
    def review(self) -> None:
        """Do the policy's periodic work, such as resampling."""

    @abstractmethod
    def verdict(self) -> Verdict: ...

    @abstractmethod
    def samples(self) -> SampleSet: ...

    @abstractmethod
    def memory(self) -> dict[str, Vector]:
        """Return what the policy has learnt, as flat arrays."""

    @abstractmethod
    def recall(self, memory: Mapping[str, Vector]) -> None:
        """Restore a `memory`, before any data. Raise ValueError or KeyError for a damaged one."""
