"""A fit's problem apart from any robot: unknowns with a prior, and outputs that depend on them.

A hypothesis is a vector `x` with a value for each unknown, and NaN for those of absent terms.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..compiled import Integers, Mask, Matrix, Vector
from ..model.parameters import Key

NUDGE = 1e-6
"""The step of a finite difference, in the prior's standard deviations."""


MOST_VALUES = 1_600_000
"""The size of a Jacobian that is worked out at once."""


def in_portions(columns: int, samples: int) -> list[slice]:
    """Return the columns of a Jacobian in groups that keep a long log's memory down."""
    width = max(MOST_VALUES // samples // 10, 1) * 10
    return [slice(first, first + width) for first in range(0, columns or 1, width)]


class Scored(NamedTuple):
    """An output as the measure of error takes it."""

    time: Vector
    error: Vector
    measured: Vector
    counted: Mask


@dataclass(frozen=True)
class Moves:
    """A move away from a hypothesis for each stretch of time between `edges`."""

    moves: Matrix
    edges: Vector
    nudges: Vector

    def effect(
        self,
        jacobian: Callable[[Vector, Integers, Vector], Matrix],
        x: Vector,
        slots: Integers,
        time: Vector,
    ) -> Vector:
        """Return the moves' effect on a signal with this Jacobian, to the first order."""
        slots = slots[~np.isnan(x[slots])]
        parts = (slots[some] for some in in_portions(len(slots), len(time)))
        effects = sum(self.moves[:, own] @ jacobian(x, own, self.nudges[own]) for own in parts)
        return np.choose(self.edges.searchsorted(time), effects)


@dataclass(frozen=True)
class Unknown:
    """A parameter with its normal prior, which is cut off at the bounds."""

    mean: float
    deviation: float
    lower: float = -math.inf
    upper: float = math.inf
    linear: bool = True
    logarithmic: bool = False
    """Whether `mean` and `deviation` are those of its logarithm."""
    optional: bool = False

    @classmethod
    def within(cls, lower: float, upper: float, optional: bool = False) -> "Unknown":
        """Return a non-linear unknown spread over its bounds, on a log scale if they are > 0."""
        low, high = (math.log(lower), math.log(upper)) if lower > 0 else (lower, upper)
        return cls((low + high) / 2, (high - low) / 2, lower, upper, False, lower > 0, optional)


class Unknowns:
    """A fit's unknowns as arrays. In standard coordinates `z`, each has a unit normal prior."""

    def __init__(self, unknowns: Mapping[Key, Unknown]) -> None:
        self._given, self.keys = unknowns, list(unknowns)
        self.slot = {key: index for index, key in enumerate(unknowns)}
        table = np.array([list(vars(unknown).values()) for unknown in unknowns.values()]).T
        self.mean, self.deviation, self.lower, self.upper = table[:4]
        self.linear, self.logarithmic, self.optional = table[4:].astype(bool)

    def __len__(self) -> int:
        return len(self.keys)

    def of(self, key: Key) -> Unknown:
        return self._given[key]

    def standard(self, x: Vector) -> Vector:
        z: Vector = (np.log(x, out=x.copy(), where=self.logarithmic) - self.mean) / self.deviation
        return z

    def limits(self, x: Vector) -> tuple[Vector, Vector]:
        """Return the bounds of the unknowns that are present, in standard coordinates."""
        present = ~np.isnan(x)
        return self.standard(self.lower)[present], self.standard(self.upper)[present]

    def values(self, z: Vector) -> Vector:
        x: Vector = self.mean + self.deviation * z
        np.exp(x.clip(max=700), out=x, where=self.logarithmic)
        return x

    def bounded(self, z: Vector) -> Vector:
        """Return the values at `z`, clipped to the bounds and snapped to one within rounding."""
        x = self.values(z)
        near = 1e-12 * self.slopes(x)
        capped = np.where(x > self.upper - near, self.upper, x)
        return np.where(x < self.lower + near, self.lower, capped)

    def nudges(self, x: Vector) -> Vector:
        """Return the steps of finite differences, which stay within the bounds."""
        steps = NUDGE * self.slopes(x)
        return np.where(x + steps > self.upper, -steps, steps)

    def slopes(self, x: Vector) -> Vector:
        """Return `dx / dz`, the derivative of each value in its standard coordinate."""
        return np.array(np.where(self.logarithmic, self.deviation * x, self.deviation))


@dataclass(frozen=True, eq=False)
class Candidate:
    """A term at one set of its non-linear values: one hypothesis of the bank, on one output."""

    term: str
    family: Key
    """A model has at most one candidate of a family. Outputs that share a term share this."""
    odds: float
    """That the family is present, before the data. Infinite for a configured term."""
    slots: Integers
    """Of all the unknowns that the family has."""
    amplitudes: Integers
    """The slots of those that its effort is in proportion to, as far as they are estimated."""
    columns: Matrix
    """What one standard deviation of each of its amplitudes adds to the output."""
    positive: Mask
    now: Vector
    """Its amplitudes in the hypothesis at hand, which are zero unless it is part of that."""
    values: Callable[[Vector], dict[int, float]]
    """From amplitudes to the values of its unknowns, by slot."""


class Output(ABC):
    """A measured signal in rows, which are filtered samples, and a hypothesis's prediction."""

    owner: str
    label: str
    own: Mapping[str, int]
    """The slots of its owner's parameters, by name."""
    slots: Integers
    """Of all the unknowns that it depends on."""
    measured: Vector
    coverage: Vector
    """For each row, how much of the samples behind it counts, from 0 to 1."""
    time: Vector
    spread: float
    """How much the signal varies."""
    white_noise: float
    """The standard deviation that the sensor's noise leaves in a row."""
    noise_span: int
    """Rows this far apart share no such noise."""
    robust = True
    """Whether large residuals may be outliers."""

    @abstractmethod
    def predicted(self, x: Vector) -> Vector: ...

    def jacobian(self, x: Vector, slots: Integers, nudges: Vector) -> Matrix:
        """Return the Jacobian as `[slot, row]`, by finite differences with these steps."""
        return differences(self.predicted, x, slots, nudges).reshape(len(slots), len(self.time))

    def scored(self, x: Vector, moves: Moves | None = None) -> Scored | None:
        """Return the output as the measure of error takes it, or None if it has no say in that."""
        error = self.measured - self.predicted(x)
        if moves:
            error -= moves.effect(self.jacobian, x, self.slots, self.time)
        return Scored(self.time, error, self.measured, self.coverage > 0)

    def candidates(self, x: Vector) -> Iterator[Candidate]:
        """Yield candidates of optional terms, and of configured ones with non-linear parameters."""
        yield from ()


def differences(
    function: Callable[[Vector], Vector], x: Vector, slots: Integers, nudges: Vector
) -> Matrix:
    """Return a function's Jacobian as `[slot, row]`, by forward differences."""
    here, rows = function(x), []
    for slot, nudge in zip(slots, nudges, strict=True):
        moved = x.copy()
        moved[slot] += nudge
        rows.append((function(moved) - here) / nudge)
    return np.array(rows).reshape(len(slots), len(here))


@dataclass(frozen=True)
class Problem:
    """The unknowns of a fit with their joint prior, and the outputs that they have to explain."""

    unknowns: Unknowns
    outputs: Sequence[Output]
    precision: Matrix
    right_side: Vector
    """The prior's part of the objective is `z @ precision @ z - 2 right_side @ z`."""
    origins: Sequence[tuple[int, int, float]] = ()
    """The slots of an offset and of a spring, and where that spring is slack during the fit. That
    is mid-travel, so that the choice of terms does not depend on the encoder's zero."""
    laden: Sequence[int] = ()
    """The slots of a body that may carry any load, so that its description proves little."""

    @classmethod
    def of(cls, unknowns: Unknowns, outputs: Sequence[Output]) -> "Problem":
        return cls(unknowns, outputs, np.eye(len(unknowns)), np.zeros(len(unknowns)))

    def start(self, values: Mapping[Key, float], bounded: bool = True) -> Vector:
        """Return a hypothesis with these values, and other configured ones at the prior mean."""
        unknowns = self.unknowns
        x = np.where(unknowns.optional, np.nan, unknowns.values(np.zeros(len(unknowns))))
        for key in values.keys() & unknowns.slot.keys():
            x[unknowns.slot[key]] = values[key]
        for offset, spring, origin in self.origins:
            x[offset] += np.nan_to_num(x[spring]) * origin
        return x.clip(unknowns.lower, unknowns.upper) if bounded else x

    def centring(self, x: Vector) -> Matrix:
        """Return the matrix from the present unknowns to values with each spring slack at zero."""
        place, matrix = np.cumsum(~np.isnan(x)) - 1, np.eye(len(x[~np.isnan(x)]))
        for offset, spring, origin in self.origins:
            if not np.isnan(x[spring]):
                matrix[place[offset], place[spring]] = -origin
        return matrix
