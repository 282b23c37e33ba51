"""Observers that can hand out their output errors as well as sum them."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from ..core.compiled import Cube, Matrix
from ..core.model import Layout, Observers, Sweep, Values
from ..core.residuals import Regression, Residuals, Window
from ..core.work import Work
from ..signals.noise import noise_level, white_noise

SETTLING_STEPS = 200
"""At the start of each piece of data the state is unknown, and errors do not count."""
STEPS_A_PASS = 8192
"""Summed over the observers."""
_NO_TRACE = np.empty((0, 0, 0))


class TracedObservers(Observers):
    layout: Layout

    @abstractmethod
    def trace(self, sweep: Sweep, errors: Cube) -> None:
        """As `run`, and fills `errors[step, output, observer]` unless that is empty."""

    def run(self, sweep: Sweep) -> None:
        self.trace(sweep, _NO_TRACE)


class TracedRegression(Regression):
    """Runs the live observers themselves over the window, which any model can."""

    pace = 5

    def __init__(self, observers: TracedObservers) -> None:
        self._observers = observers

    def residuals(self, window: Window, estimate: Mapping[str, float]) -> Work[Residuals]:
        yield
        return _Residuals(self._observers, window)

    def state_observers(self, estimate: Mapping[str, float]) -> tuple[Observers, Matrix]:
        values = {name: np.array([value]) for name, value in estimate.items()}
        return self._observers, self._observers.coefficients(values)


class _Residuals(Residuals):
    bin_steps = 1
    noise_sources = 1

    def __init__(self, observers: TracedObservers, window: Window) -> None:
        self._observers = observers
        self._rows = window.columns.T.copy()
        self._pieces = list(itertools.pairwise([*window.starts, len(self._rows)]))
        self.weights = np.ones(len(self._rows))
        for start, _ in self._pieces:
            self.weights[start : start + SETTLING_STEPS] = 0.0
        inputs = len(observers.layout.inputs)
        self.signal = self._rows[:, inputs:] * self.weights[:, None]
        self._noisy = self._rows.copy()
        for j, column in enumerate(window.columns[inputs:], inputs):
            self._noisy[:, j] += noise_level(column, window.edges) * white_noise(len(column), j)

    def errors(self, values: Values, noise_source: int | None = None) -> Work[Cube]:
        observers, rows = self._observers, self._rows if noise_source is None else self._noisy
        count, columns = len(next(iter(values.values()))), []
        for i in range(count):
            columns.append(
                observers.coefficients({name: v[i : i + 1] for name, v in values.items()})
            )
            yield
        coefficients, monitors = np.hstack(columns), np.zeros(count)
        errors = np.empty((*self.signal.shape, count))
        stride = math.ceil(STEPS_A_PASS / count)
        for start, end in self._pieces:
            states = np.repeat(observers.initial_state(rows[start])[:, None], count, axis=1)
            for first in range(start, end, stride):
                span = slice(first, min(first + stride, end))
                sweep = Sweep(coefficients, states, monitors, rows[span], 0.0, 0, count)
                observers.trace(sweep, errors[span])
                yield
        errors[self.weights == 0] = 0.0
        return errors
