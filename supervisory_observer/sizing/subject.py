"""One system to size for: its best estimate, and its policy's observers on windows of its log."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Integers, Matrix, Vector
from ..errors import SupervisoryObserverError
from ..identification.offline import Identification
from ..model.bounds import observer_setup
from ..model.observer_feed import ObserverFeed
from ..paper.bank import Bank
from ..paper.models.base import Model, Setup
from ..paper.models.traced import SETTLING_STEPS

SETTLING = 12.0
"""The time that a joint's observers take to forget their start, times their bandwidth."""


@dataclass(frozen=True)
class Subject:
    """A joint or system to size for. A point is a row of the estimated parameters' own values."""

    name: str
    model: Model
    setup: Setup
    truth: Vector
    """The adaptive policy's estimate, which stands in for the true parameters."""
    interval_widths: Vector
    """The width of each parameter's confidence interval, as a fraction of its range."""
    rows: Matrix
    """The motion, without its rests."""
    starts: Integers
    """The rows at which the unbroken pieces begin."""
    longest_rest: int
    """The longest rest in the log, in steps."""

    @classmethod
    def of(cls, found: Identification, name: str) -> "Subject":
        """Return one joint of a fit."""
        part = next(part for part in found.parts if name in part.robot.joints)
        estimate = found.results.estimates[name]
        setup = observer_setup(found.config, part.robot, name)
        if estimate.held_out_error is None:
            names = ", ".join(setup.space.names)
            raise SupervisoryObserverError(
                f"{name}: the output error does not grow with {names}. {estimate.advice}"
            )
        if estimate.status == "poor_fit":
            raise SupervisoryObserverError(
                f"{name}: the model does not fit the log, which the theorems assume. "
                + estimate.advice
            )
        values = part.findings.joints[name].verdict.parameters
        estimated = (values[key] for key in setup.space.names)
        value, lower, upper = np.array([(p.value, p.lower, p.upper) for p in estimated]).T
        feed, runs = ObserverFeed(part.robot, part.stream.channels), part.trajectories
        rows = np.concatenate([feed.along(run, part.robot.links.bodies)[name] for run in runs])
        rests = (b.start - a.start - a.duration for a, b in itertools.pairwise(runs))
        starts = np.cumsum([0, *map(len, runs[:-1])])
        rest = round(max(rests, default=0) / setup.sample_time)
        widths = (upper - lower) / (setup.space.upper - setup.space.lower)
        return cls(name, part.robot.model, setup, value, widths, rows, starts, rest)

    @property
    def ranges(self) -> Vector:
        return self.setup.space.upper - self.setup.space.lower

    @property
    def settling(self) -> int:
        """The number of steps that the observers take to forget their start."""
        bandwidth = self.setup.bandwidth
        return round(SETTLING / bandwidth / self.setup.sample_time) if bandwidth else SETTLING_STEPS

    def at_bandwidth(self, bandwidth: float | None) -> "Subject":
        return replace(self, setup=replace(self.setup, bandwidth=bandwidth))

    def firsts(self, steps: int, count: int) -> list[int]:
        """Return the first rows of up to `count` windows of `steps`, spread over the log."""
        last = max(len(self.rows) - steps, self.settling)
        return sorted({int(first) for first in np.linspace(self.settling, last, count)})

    def bank(self, points: Matrix, forgetting: float) -> Bank:
        observers = self.model.observers(self.setup)
        space = self.setup.space
        values = space.values(space.to_unit(points.clip(space.lower, space.upper)))
        return Bank(observers, observers.coefficients(values), forgetting)

    def monitors(self, bank: Bank, first: int, steps: int) -> Vector:
        """Return the monitoring signals over a window, less the settling time after each break."""
        total = np.zeros(len(bank.monitors))
        for begin, end in self._pieces(first - self.settling, first + steps):
            bank.start(self.rows[begin])
            bank.step(self.rows[begin : begin + self.settling])
            bank.monitors[:] = total
            bank.step(self.rows[begin + self.settling : end])
            total = bank.scores
        return total

    def _pieces(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        breaks = self.starts[(self.starts > first) & (self.starts < last)].tolist()
        edges = [first, *breaks, min(last, len(self.rows))]
        return ((a, b) for a, b in itertools.pairwise(edges) if b - a > self.settling)
