"""Observers that can hand out their output errors as well as sum them."""

import itertools
import math
from abc import abstractmethod

import numpy as np

from ..core.compiled import Cube, Matrix, Vector
from ..core.hindsight import Hindsight, Record, Scorer, Work
from ..core.model import Layout, Observers, Values
from .noise import noise_level, white_noise

SETTLING_STEPS = 200
"""At the start of each piece of data the state is unknown, and errors do not count."""
_NO_RECORD = np.empty((0, 0, 0))


class RecordingObservers(Observers):
    layout: Layout
    step_cost: float
    setup_cost: float = 10.0
    """Roughly what one observer's step and its coefficients take, in µs."""

    @abstractmethod
    def record(
        self,
        coefficients: Matrix,
        states: Matrix,
        monitors: Vector,
        rows: Matrix,
        forgetting: float,
        first: int,
        last: int,
        errors: Cube,
    ) -> None:
        """As `run`, and fills `errors[step, output, observer]` unless that is empty."""

    def run(
        self,
        coefficients: Matrix,
        states: Matrix,
        monitors: Vector,
        rows: Matrix,
        forgetting: float,
        first: int,
        last: int,
    ) -> None:
        self.record(coefficients, states, monitors, rows, forgetting, first, last, _NO_RECORD)


class RecordedHindsight(Hindsight):
    """Looks back with the live observers themselves, which any model can."""

    share = 0.3

    def __init__(self, observers: RecordingObservers) -> None:
        self._observers = observers

    def prepare(self, record: Record) -> Work[Scorer]:
        yield 100 + record.columns.size / 200
        return _Scorer(self._observers, record)

    def followers(self, values: Values) -> Matrix:
        return self._observers.coefficients(values)


class _Scorer(Scorer):
    cell_steps = 1
    probes = 1

    def __init__(self, observers: RecordingObservers, record: Record) -> None:
        self._observers = observers
        self._rows = record.columns.T.copy()
        self._pieces = list(
            itertools.pairwise([*record.edges[:-1][record.breaks], len(self._rows)])
        )
        self.evidence = np.ones(len(self._rows))
        for start, _ in self._pieces:
            self.evidence[start : start + SETTLING_STEPS] = 0.0
        inputs = len(observers.layout.inputs)
        self.signal = self._rows[:, inputs:] * self.evidence[:, None]
        self._noisy = self._rows.copy()
        for j, column in enumerate(record.columns[inputs:], inputs):
            self._noisy[:, j] += noise_level(column, record.edges) * white_noise(len(column), j)

    def errors(self, values: Values, probe: int | None = None) -> Work[Cube]:
        observers, rows = self._observers, self._rows if probe is None else self._noisy
        count, columns = len(next(iter(values.values()))), []
        for i in range(count):
            columns.append(
                observers.coefficients({name: v[i : i + 1] for name, v in values.items()})
            )
            yield observers.setup_cost
        coefficients, monitors = np.hstack(columns), np.zeros(count)
        errors = np.empty((*self.signal.shape, count))
        stride = math.ceil(1000 / (observers.step_cost * count))
        for start, end in self._pieces:
            states = np.repeat(observers.initial_state(rows[start])[:, None], count, axis=1)
            for first in range(start, end, stride):
                span = slice(first, min(first + stride, end))
                observers.record(
                    coefficients, states, monitors, rows[span], 0, 0, count, errors[span]
                )
                yield 50 + observers.step_cost * count * (span.stop - first)
        errors[self.evidence == 0] = 0.0
        return errors
