"""What the method needs to know about a system `x+ = f(x, p, u)`, `y = h(x, p, u)`."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from ..compiled import Matrix, Vector
from .wording import Wording

T = TypeVar("T")
Values = Mapping[str, Vector]
"""Every parameter of a model by name, with one value for each observer."""
Ranges = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Parameter:
    """A model's parameter, with its unit, its valid range and how a fit treats it."""

    name: str
    unit: str = ""
    default: float | None = None
    """The value when it has neither bounds nor a known value. None makes one of them required."""
    minimum: float = float("-inf")
    maximum: float = float("inf")
    positive: bool = False
    """Whether zero is ruled out, as for anything that the model divides by."""
    linear: bool = False
    """Whether the error on past data is linear in it, so that it has no second minimum."""
    needs: str = "richer inputs"
    """The motion that shows it."""
    essential: bool = False
    """Whether a fit that does without it shows that the input is not what drives the system."""
    passing: bool = False
    """Whether it describes only the data that it comes from, and is zero on any other."""
    hidden: bool = False
    """Whether it is estimated only for the sake of others, and left out of estimates."""


class Sweep(NamedTuple):
    """Observers `first` to `last - 1` of a bank, and the rows that they are to step over.

    Matrices hold one row for each field and one column for each observer. `rows` has one row for
    each step: the inputs, then the outputs.
    """

    coefficients: Matrix
    states: Matrix
    monitors: Vector
    rows: Matrix
    forgetting: float
    first: int
    last: int


class Observers(ABC):
    """A model's observer at one sample time, for any number of parameter values at once."""

    history = 0
    """How many rows before the first step `run` has to see."""
    memory: float | None = None
    """How long their monitoring signals should remember, in s, if they need a time of their own."""

    @abstractmethod
    def coefficients(self, values: Values) -> Matrix:
        """Return everything that `run` needs of the parameter values, gains included."""

    @abstractmethod
    def initial_state(self, row: Vector) -> Vector:
        """Return the state that all observers start from, given the first row."""

    @abstractmethod
    def run(self, sweep: Sweep) -> None:
        """Step the observers over `rows[history:]`, in place.

        Each step does `monitor = forgetting * monitor + |predicted output - output|^2` and then
        moves the state on. The result does not depend on how the rows are split over calls.
        """

    def are_lost(self, error: float, rows: Matrix) -> bool:
        """Return whether the latest rows cannot explain the best observer's mean squared error."""
        return False

    def merged(self, states: Matrix, monitors: Vector, row: Vector) -> Vector | None:
        """Return a state merged from all observers and the next `row`, if it beats the best."""
        return None


@dataclass(frozen=True)
class Layout:
    """The names of a model's signals and parameters."""

    parameters: tuple[Parameter, ...]
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    optional_outputs: tuple[str, ...] = ()
    """Measurements that are used where they exist. In a row they follow the others, or are NaN."""
    wording: Wording = field(default_factory=Wording)
    terms: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Where the model is a sum of terms: the parameters of each."""
    is_joint: bool = False
    """Whether the model is a robot's joint, whose samples travel by name in `JointState`."""

    @property
    def channels(self) -> tuple[str, ...]:
        """The columns of a row."""
        return self.inputs + self.outputs + self.optional_outputs

    @property
    def required(self) -> tuple[str, ...]:
        return self.inputs + self.outputs

    def shown(self, by_name: Mapping[str, T]) -> dict[str, T]:
        """Return the entries of the parameters that are not hidden. Hidden ones come last."""
        return {name: by_name[name] for name in self._shown if name in by_name}

    @functools.cached_property
    def _shown(self) -> tuple[str, ...]:
        return tuple(p.name for p in self.parameters if not p.hidden)

    def terms_in(self, ranges: Ranges) -> tuple[str, ...]:
        there = {n for n, (low, high) in ranges.items() if low < high or 0 < abs(high) < math.inf}
        return tuple(term for term, names in self.terms.items() if there.intersection(names))

    def parameter_unit(self, name: str) -> str:
        return next(parameter.unit for parameter in self.parameters if parameter.name == name)

    def motion_needed(self, names: Collection[str]) -> list[str]:
        """Return the kinds of motion that would show these parameters."""
        return list(dict.fromkeys(p.needs for p in self.parameters if p.name in names))
