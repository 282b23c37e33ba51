"""The interface of a sampling policy."""

from abc import ABC, abstractmethod

from .bank import Bank
from .compiled import Matrix, Vector
from .estimate import SampleSet, Verdict


class Policy(ABC):
    """Decides which parameter values the observers run with, and reads a verdict off them."""

    bank: Bank
    """The observers that follow the live data and supply the state."""
    period: int
    """Steps between two calls of `review`."""

    def start(self, row: Vector) -> None:
        """Begins a new stretch of data, of which `row` is the first."""
        self.bank.start(row)

    def observe(self, rows: Matrix) -> None:
        self.bank.step(rows)

    @abstractmethod
    def review(self) -> None:
        """The policy's periodic work, such as resampling."""

    @abstractmethod
    def verdict(self) -> Verdict: ...

    @abstractmethod
    def samples(self) -> SampleSet: ...
