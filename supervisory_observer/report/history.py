"""A joint's estimate over time, in bounded memory, and its distance from the truth."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..compiled import Matrix, Vector
from ..data.batch import TRUE, Batch
from ..paper.estimate import Estimate, ParameterEstimate, SampleSet

MOST_CHECKPOINTS = 600
SHOWN_SAMPLES = 16


@dataclass(frozen=True)
class Checkpoint:
    """A joint's estimate at one moment of a replay."""

    time: float
    """The data used so far, in s."""
    parameters: Mapping[str, ParameterEstimate]
    samples: dict[str, Vector]
    monitors: Vector
    """The monitoring signals of a few of the bank's observers, the selected one first."""


@dataclass
class History:
    """A joint's checkpoints over time. When it is full, every other one is dropped."""

    checkpoints: list[Checkpoint] = field(default_factory=list)
    _stride: int = 1
    _offered: int = 0

    def offer(
        self, time: float, estimate: Estimate, samples: SampleSet | None, final: bool
    ) -> None:
        """Keep this moment, if it is its turn or the `final` one."""
        self._offered += 1
        if self._offered % self._stride and not final:
            return
        points, monitors = {}, np.full(1, np.nan)
        if samples:
            count = len(samples.points)
            spread = np.linspace(0, count - 1, min(count, SHOWN_SAMPLES))
            shown = [samples.selected, *spread.astype(int)]
            points = dict(zip(samples.names, samples.points[shown].T, strict=True))
            monitors = samples.monitors[shown]
        self.checkpoints.append(Checkpoint(time, estimate.parameters, points, monitors))
        if len(self.checkpoints) > MOST_CHECKPOINTS and not final:
            self.checkpoints, self._stride = self.checkpoints[1::2], 2 * self._stride


@dataclass
class Accuracy:
    """Compares estimates with true values, those `given` or else those in the log."""

    given: Mapping[str, float]
    ranges: Mapping[str, tuple[float, float]]
    tolerance: float
    truth: dict[str, float] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    """Relative to the true value or, where that is zero, to the range."""
    converged: float | None = None
    """The time from which all errors have stayed within the tolerance."""
    _squares: dict[str, float] = field(default_factory=dict)
    _count: int = 0
    _stamps: Vector = field(default_factory=lambda: np.empty(0))
    _names: tuple[str, ...] = ()
    _table: Matrix = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def state_errors(self) -> dict[str, float]:
        """The RMS error of each state, since the parameters converged or else over the log."""
        return {name: math.sqrt(total / self._count) for name, total in self._squares.items()}

    def learn(self, batch: Batch, joint: str) -> None:
        columns = batch.joints.get(joint, {})
        if true := {name[len(TRUE) :]: c for name, c in columns.items() if name.startswith(TRUE)}:
            self._stamps, self._names = batch.stamps.astype(float), tuple(true)
            self._table = np.column_stack(list(true.values()))

    def compare(self, time: float, stamp: int, estimate: Estimate) -> None:
        row = int(self._stamps.searchsorted(float(stamp), side="right")) - 1
        latest = self._table[row].tolist() if row >= 0 else ()
        logged = {n: v for n, v in zip(self._names, latest, strict=False) if math.isfinite(v)}
        known = {**self.truth, **logged, **self.given}
        self.truth = {name: value for name, value in known.items() if name in estimate.parameters}
        self.errors = {}
        for name, true in self.truth.items():
            size = abs(true) or self.ranges[name][1] - self.ranges[name][0] or 1.0
            self.errors[name] = abs(estimate.parameters[name].value - true) / size
        if not self.errors or not all(x <= self.tolerance for x in self.errors.values()):
            self.converged = None
        elif self.converged is None:
            self.converged, self._squares, self._count = time, {}, 0
        if logged and self._stamps[row] == stamp:
            self._count += 1
            for name in estimate.state.keys() & logged.keys():
                error = estimate.state[name] - logged[name]
                self._squares[name] = self._squares.get(name, 0.0) + error * error
