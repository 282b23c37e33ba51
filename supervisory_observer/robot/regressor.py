"""The errors of a whole bank as one product: a few columns, and weights for each observer.

Linear parameters only change the weights, so a pass over the data serves any number of them. Each
value of a term's non-linear parameters adds columns of its own.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..core.compiled import Matrix, Vector
from ..core.model import Values
from ..core.work import Work
from ..signals.motion import Motion, Numbers, Signal
from .equation import Equation
from .term import Role, Term

Part = tuple[Matrix, Matrix]
"""Columns, one in each row, and a row of weights for each of them."""
MOST_KEPT = 64


class Regressor:
    """`effort` gives the effort that acts, for values of the lags. `finish` gets all columns.

    The columns of `borrowed` terms come from another.
    """

    def __init__(
        self,
        equation: Equation,
        motion: Motion,
        effort: Callable[[Numbers], Vector],
        finish: Callable[[Matrix], Matrix] = lambda columns: columns,
        borrowed: Mapping[Term, "Regressor"] | None = None,
    ) -> None:
        self.motion = self._loaded = motion
        self._load_names = tuple(p.name for p in equation.of(Role.LOAD).parameters)
        self._equation, self._effort, self._finish = equation, effort, finish
        self._borrowed = borrowed or {}
        self._lags = [lag.sizes[0] for lag in equation.lags]
        self._kept: dict[Hashable, Matrix] = {}

    def of_terms(self, values: Values) -> Work[list[Part]]:
        """The model's effort, in the units of the logged one. Otherwise a scale of zero would fit
        best."""
        parts, scale = [], values.get("effort_scale", 1.0)
        for term in self._equation.terms:
            if not any(np.count_nonzero(values[name]) for name in term.sizes):
                continue
            sizes = np.array([values[n] for n in term.linear] or [values[term.sizes[0]] != 0])
            for shape, chosen in _distinct(values, self._shaping(term)):
                if np.count_nonzero(weights := sizes * chosen / scale):
                    fresh = (term, *shape.values()) not in self._kept
                    parts.append((self.columns(term, shape), weights))
                    if fresh and shape:
                        yield
        return parts

    def of_effort(self, values: Values) -> Work[list[Part]]:
        """Minus the effort that acts."""
        parts = []
        for lags, chosen in _distinct(values, self._lags):
            fresh = tuple(lags.values()) not in self._kept
            parts.append((self.acting(lags), -1.0 * chosen[None]))
            if fresh:
                yield
        return parts

    def columns(self, term: Term, shape: Numbers) -> Matrix:
        if term in self._borrowed:
            return self._borrowed[term].columns(term, shape)
        return self._keep(
            (term, *shape.values()), lambda: term.regressor(self._under(shape), shape)
        )

    def _shaping(self, term: Term) -> tuple[str, ...]:
        """The link moves under its loads. Other terms take those from the estimate."""
        return term.nonlinear + self._load_names * (
            term.role is Role.TRANSMISSION and not term.rough
        )

    def _under(self, shape: Numbers) -> Motion:
        loads = {name: shape[name] for name in self._load_names if name in shape}
        if any(self._loaded.estimate[name] != value for name, value in loads.items()):
            estimate = {**self.motion.estimate, **loads}
            self._loaded = self._equation.inform(replace(self.motion, expanded=None), estimate)
        return self._loaded if loads else self.motion

    def acting(self, lags: Numbers) -> Matrix:
        return self._keep(tuple(lags.values()), lambda: [self._effort(lags)])

    def _keep(self, key: Hashable, compute: Callable[[], Sequence[Signal]]) -> Matrix:
        """The least recently used go first."""
        columns = self._kept.pop(key, None)
        if columns is None:
            signals = compute()
            columns = np.empty((len(signals), len(self.motion.position)))
            for row, signal in zip(columns, signals, strict=True):
                row[:] = signal
            columns = self._finish(columns)
        if len(self._kept) >= MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        self._kept[key] = columns
        return columns


def stacked(parts: Sequence[Part]) -> Part:
    columns, weights = zip(*parts, strict=True)
    return np.concatenate(columns), np.concatenate(weights)


def product(columns: Matrix, weights: Matrix) -> Matrix:
    """`[time, observer]`. Through differences, so that equal observers get exactly equal errors."""
    errors: Matrix = columns.T @ (weights - weights[:, :1])
    errors += columns.T @ weights[:, :1]
    return errors


def _distinct(values: Values, names: Sequence[str]) -> Iterator[tuple[dict[str, float], Vector]]:
    """Each combination of these parameters in a bank, and a one for each observer that has it."""
    count = len(next(iter(values.values())))
    if not names:
        yield {}, np.ones(count)
        return
    groups: dict[tuple[float, ...], list[int]] = {}
    for index, combination in enumerate(zip(*(values[n].tolist() for n in names), strict=True)):
        groups.setdefault(combination, []).append(index)
    for combination, members in groups.items():
        chosen = np.zeros(count)
        chosen[members] = 1.0
        yield dict(zip(names, combination, strict=True)), chosen
