"""Samples that follow what the data has shown, scored on a buffer of past data."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..bank import Bank
from ..compiled import Matrix, Vector
from ..estimate import SampleSet, Verdict
from ..model import Layout
from ..policy import Policy
from ..residuals import Regression
from ..space import Space
from ..work import Work, finish
from . import judgement
from .buffer import Buffer
from .changes import is_surprising
from .rounds import Rounds
from .schedule import IDLE_ROUNDS, Schedule

REVIEW_TIME, BLOCK_TIME, OBSERVER_MEMORY = 0.01, 0.25, 2.0
"""In s."""
LONGEST_REVIEW = 4
"""Where samples are rare, a review does the work of up to this many."""
CHECKED_BLOCKS = 24


class AdaptivePolicy(Policy):
    """Keeps the data, and spreads the work of its rounds over many reviews."""

    def __init__(
        self,
        layout: Layout,
        regression: Regression,
        space: Space,
        sample_time: float,
        memory: float,
    ) -> None:
        self.layout, self.regression, self.space = layout, regression, space
        self.period = self._slice_steps = max(1, round(REVIEW_TIME / sample_time))
        block_steps = max(25, self.period * round(BLOCK_TIME / REVIEW_TIME))
        self.buffer = Buffer(regression, block_steps, math.ceil(memory / sample_time / block_steps))
        self.rounds = Rounds(layout, regression, space, self.buffer)
        self.live = True
        """Otherwise rounds wait for `conclude`, and the parameters are taken to be constant."""
        forgetting = math.exp(-1 / max(OBSERVER_MEMORY / sample_time, 200))
        self._bank = Bank(*regression.state_observers(self.rounds.estimate), forgetting)
        self._unobserved: list[Matrix] = []
        self._tended = 0
        self._pace = regression.pace * min(max(round(sample_time / REVIEW_TIME), 1), LONGEST_REVIEW)
        self._work: Work[None] | None = None
        self._schedule = Schedule(self.buffer)

    @property
    def bank(self) -> Bank:  # type: ignore[override]
        """It catches up when it is needed, since a call costs more than a few steps do."""
        if self._unobserved:
            rows, self._unobserved = np.concatenate(self._unobserved), []
            self._bank.step(rows)
        return self._bank

    @property
    def changes(self) -> int:
        """Of the parameters, so far."""
        return self.rounds.changes

    def start(self, row: Vector) -> None:
        super().start(row)
        self.buffer.interrupt()

    def observe(self, rows: Matrix) -> None:
        self._unobserved.append(rows)
        self.buffer.add(rows)

    def tend(self, row: Vector) -> None:
        """Once a block is enough."""
        if self._tended == self.buffer.seen:
            return
        self._tended = self.buffer.seen
        super().tend(row)
        # An observer's errors under an earlier, wrong estimate must not count against it for long.
        monitors = self.bank.monitors
        np.minimum(monitors, 3 * monitors.min(), out=monitors)

    def review(self) -> None:
        self._work = self._work or self._next_work()
        if self._work:
            self._carry_on(self._pace)
        busy = self._work is not None or not self.rounds.settled
        self.period = self._slice_steps if busy else self.buffer.room

    def conclude(self) -> None:
        """Uses all the data in the buffer, and takes as many rounds as the search needs."""
        finish(self.concluding())

    def concluding(self) -> Work[None]:
        """The same, with a pause after each round."""
        self.buffer.flush()
        self.rounds.reconsider()
        settled = 0
        for _ in range(5 * IDLE_ROUNDS if self.buffer.blocks else 0):
            self._work = self._round()
            self._carry_on(None)
            yield
            settled = settled + 1 if self.rounds.settled else 0
            if settled == 3:
                break
        if not self.live and self.rounds.verdict.status == "converging":  # no more data is coming
            self.rounds.verdict = judgement.starved(self.rounds.verdict, self.layout)

    def restart_from(self, block: int) -> None:
        """For a change of the parameters that another policy has noticed."""
        self._work = None
        self.rounds.zoom_out(block)

    def verdict(self) -> Verdict:
        verdict = self.rounds.verdict
        if self.buffer.input_is_dead:
            return judgement.doubted(verdict, "no_excitation", self.layout.wording.dead_input)
        if self.buffer.is_resting and verdict.status == "converging" and self._work is None:
            return judgement.starved(verdict, self.layout)
        return verdict

    def samples(self) -> SampleSet:
        return self.rounds.samples()

    def marginal(self, names: Sequence[str]) -> tuple[Vector, Matrix] | None:
        """Linear parameters' values without bounds, and their covariance scaled to 95 %."""
        if self.rounds.found is None or self.buffer.input_is_dead:
            return None
        space, found = self.rounds.found
        index = [space.names.index(name) for name in names]
        size = (space.upper - space.lower)[index]
        covariance = found.covariance[np.ix_(index, index)] * np.outer(size, size)
        return space.lower[index] + size * found.unbounded[index], covariance

    def memory(self) -> dict[str, Vector]:
        return self.buffer.memory()

    def recall(self, memory: Mapping[str, Vector]) -> None:
        self.buffer.recall(memory, len(self.layout.channels))
        self.conclude()

    def _next_work(self) -> Work[None] | None:
        buffer = self.buffer
        if not self.live:
            crowded = len(buffer.blocks) > buffer.capacity and buffer.fresh > buffer.capacity / 4
            return self._round() if crowded else None
        if due := self._schedule.due(self.rounds.settled):
            return self._check() if due == "check" else self._round()
        return None

    def _carry_on(self, passes: int | None) -> None:
        """For so many passes, or to the end of the work."""
        with np.errstate(all="ignore"):
            try:
                if sum(1 for _ in itertools.islice(self._work or (), passes)) != passes:
                    self._work = None
            except (np.linalg.LinAlgError, ValueError):  # how numpy and scipy refuse an infinity
                self._work = None
                advice = "The data is out of all proportion to the bounds. Check the units."
                self.rounds.doubt("poor_fit", advice)

    def _round(self) -> Work[None]:
        before = self.rounds.estimate
        yield from self.rounds.run(self.live)
        if self.rounds.estimate is not before:
            self.bank.retune(*self.regression.state_observers(self.rounds.estimate))

    def _check(self) -> Work[None]:
        """Runs the best sample's observer over the newest blocks."""
        window, rounds = self.buffer.window(CHECKED_BLOCKS), self.rounds
        residuals = yield from self.regression.residuals(window, rounds.best)
        errors = yield from residuals.errors(rounds.space.values(rounds.point[None]))
        costs = window.sums(errors[:, :, 0] ** 2, residuals.bin_steps)
        if is_surprising(costs, CHECKED_BLOCKS // 3):
            self._schedule.alert()
