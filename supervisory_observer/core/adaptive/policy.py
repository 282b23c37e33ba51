"""Samples that follow what the data has shown, scored on a buffer of past data."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..bank import Bank
from ..compiled import Cube, Matrix, Vector
from ..estimate import SampleSet, Verdict
from ..model import Layout
from ..policy import Policy
from ..residuals import Regression, Residuals
from ..space import Space
from ..work import Work
from . import judgement
from .buffer import Buffer
from .changes import blocks_before_change, is_surprising, surplus_blocks
from .schedule import IDLE_ROUNDS, Schedule
from .search import Objective, Samples, Search
from .uncertainty import Uncertainty, assess

REVIEW_TIME, BLOCK_TIME, OBSERVER_MEMORY = 0.01, 0.25, 2.0
"""In s."""
LONGEST_REVIEW = 4
"""Where samples are rare, a review does the work of up to this many."""
FIRST_VERDICT = 6.0
"""Full blocks of data before anything is identified."""
CHECKED_BLOCKS = 24


class AdaptivePolicy(Policy):
    """Works in rounds. A round samples the parameters, runs the samples' observers over the
    buffer, moves to the best and judges it. Its work is spread over many reviews.
    """

    def __init__(
        self,
        layout: Layout,
        regression: Regression,
        space: Space,
        sample_time: float,
        memory: float,
    ) -> None:
        linear = np.array([p.linear for p in layout.parameters if p.name in space.names])
        self.layout, self.regression = layout, regression
        self._space = replace(space, logarithmic=(space.lower > 0) & ~linear)
        self._verdict = judgement.undecided(space, "converging", judgement.WAITING)
        start = self._space.to_unit(np.array([p.value for p in self._verdict.parameters.values()]))
        self._search = Search(start, linear, space.lower == 0)
        self.period = self._slice_steps = max(1, round(REVIEW_TIME / sample_time))
        block_steps = max(25, self.period * round(BLOCK_TIME / REVIEW_TIME))
        self.buffer = Buffer(regression, block_steps, math.ceil(memory / sample_time / block_steps))
        self.live = True
        """Otherwise rounds wait for `conclude`, and the parameters are taken to be constant."""
        self.changes = 0
        self.changed_at = 0
        """The number of the first block after the latest change."""
        self._found: Uncertainty | None = None
        self.curvature: Matrix | None = None
        self.misfit = math.inf
        """Both of the latest fit."""
        forgetting = math.exp(-1 / max(OBSERVER_MEMORY / sample_time, 200))
        self.bank = Bank(*regression.state_observers(self._space.at(start)), forgetting)
        self._pace = regression.pace * min(max(round(sample_time / REVIEW_TIME), 1), LONGEST_REVIEW)
        self._round: Work[None] | None = None
        self._stage = 0
        self._schedule = Schedule(self.buffer)
        self._trusted = False
        """Whether the kept data has identified enough for a change to mean anything."""
        self._axes: Matrix = np.eye(space.dimension) / 2
        self._errors: Vector = np.empty(0)
        self._samples = Samples(start[None], np.zeros(1))

    def start(self, row: Vector) -> None:
        super().start(row)
        self.buffer.interrupt()

    def observe(self, rows: Matrix) -> None:
        super().observe(rows)
        self.buffer.add(rows)

    def review(self) -> None:
        # An observer's errors under an earlier, wrong estimate must not count against it for long.
        np.minimum(self.bank.monitors, 3 * self.bank.monitors.min(), out=self.bank.monitors)
        if self._round is None:
            self._round = self._next_work()
        if self._round is not None:
            self._work(self._pace)
        busy = self._round is not None or not self._search.settled
        self.period = self._slice_steps if busy else self.buffer.room

    def conclude(self) -> None:
        """Uses all the kept data, and takes as many rounds as the search needs."""
        self.buffer.flush()
        settled = 0
        for _ in range(5 * IDLE_ROUNDS if self.buffer.blocks else 0):
            self._round = self._run_round()
            self._work(None)
            settled = settled + 1 if self._search.settled else 0
            if settled == 3:
                break
        if not self.live and self._verdict.status == "converging":  # no more data is coming
            self._verdict = judgement.starved(self._verdict, self.layout)

    def verdict(self) -> Verdict:
        if self.buffer.input_is_dead:
            return judgement.doubted(self._verdict, "no_excitation", self.layout.wording.dead_input)
        if self.buffer.is_resting and self._verdict.status == "converging" and self._round is None:
            return judgement.starved(self._verdict, self.layout)
        return self._verdict

    def samples(self) -> SampleSet:
        points, monitors = self._space.from_unit(self._samples.points), self._samples.monitors
        lower, upper = points.min(axis=0), points.max(axis=0)
        if not self._stage:
            lower, upper = self._space.lower, self._space.upper
        selected = int(monitors.argmin())
        return SampleSet(self._space.names, points, monitors, selected, lower, upper, self._stage)

    def marginal(self, names: Sequence[str]) -> tuple[Vector, Matrix] | None:
        """Linear parameters' values without bounds, and their covariance scaled to 95 %."""
        if self._found is None or self.buffer.input_is_dead:
            return None
        space, index = self._space, [self._space.names.index(name) for name in names]
        size = (space.upper - space.lower)[index]
        covariance = self._found.covariance[np.ix_(index, index)] * np.outer(size, size)
        return space.lower[index] + size * self._found.unbounded[index], covariance

    def memory(self) -> dict[str, Vector]:
        return self.buffer.memory()

    def recall(self, memory: Mapping[str, Vector]) -> None:
        self.buffer.recall(memory, len(self.layout.channels))
        self.conclude()

    def _next_work(self) -> Work[None] | None:
        buffer = self.buffer
        if not self.live:
            crowded = len(buffer.blocks) > buffer.capacity and buffer.fresh > buffer.capacity / 4
            return self._run_round() if crowded else None
        if due := self._schedule.due(self._search.settled):
            return self._check() if due == "check" else self._run_round()
        return None

    def _work(self, passes: int | None) -> None:
        """Carries the round on for so many passes, or to its end."""
        with np.errstate(all="ignore"):
            try:
                done = sum(1 for _ in itertools.islice(self._round or (), passes))
                if done != passes:
                    self._round = None
            except (np.linalg.LinAlgError, ValueError):  # how numpy and scipy refuse an infinity
                self._round = None
                advice = "The data is out of all proportion to the bounds. Check the units."
                self._verdict = judgement.doubted(self._verdict, "poor_fit", advice)

    def _check(self) -> Work[None]:
        """Runs the best sample's observer over the newest blocks."""
        window, _ = self.buffer.window(CHECKED_BLOCKS)
        residuals = yield from self.regression.residuals(window, self._space.at(self._search.best))
        errors = yield from residuals.errors(self._space.values(self._search.best[None]))
        if is_surprising(
            window.sums(errors[:, :, 0] ** 2, residuals.bin_steps), CHECKED_BLOCKS // 3
        ):
            self._schedule.alert()

    def _run_round(self) -> Work[None]:
        window, numbers = self.buffer.window()
        self.buffer.fresh = 0
        yield
        residuals = yield from self.regression.residuals(window, self._space.at(self._search.best))
        weights = window.sums(residuals.weights, residuals.bin_steps)
        bins_a_block = self.buffer.block_steps / residuals.bin_steps
        full_blocks = weights / bins_a_block
        signal = _size_of_signal(residuals)
        if full_blocks.sum() < 1 or not signal.all():
            advice = (
                self.layout.wording.still
                if full_blocks.sum() < 1
                else self.layout.wording.dead_input
            )
            self._verdict = judgement.doubted(self._verdict, "no_excitation", advice)
            return
        errors = self._errors if len(self._errors) == len(signal) else signal
        objective = Objective(residuals, self._space, 1 / np.maximum(errors, 1e-6 * signal))
        self._samples = samples = yield from self._search.round(objective, self._axes)
        self._stage += 1
        if (fit := samples.fit) is None:
            advice = "Every observer has diverged. Check the model's observer and the bounds."
            self._verdict = judgement.doubted(self._verdict, "poor_fit", advice)
            return
        self._errors = (
            np.sqrt(np.square(fit.errors).sum(axis=0) / weights.sum()) / objective.output_weights
        )
        signal *= objective.output_weights
        blocks = fit.grams(window.bin_edges(residuals.bin_steps))
        yield

        watching = self.live and self._trusted
        size = float(np.linalg.norm(signal)) * math.sqrt(bins_a_block)
        outdated = blocks_before_change(blocks, full_blocks, size) if watching else 0
        yield
        if outdated:
            self._zoom_out(numbers[:outdated])
            return
        found = yield from assess(samples, fit, blocks, weights, objective, signal)
        self._judge(
            found, blocks, ready=full_blocks.sum() >= FIRST_VERDICT and self._search.settled
        )
        yield
        self.bank.retune(*self.regression.state_observers(self._space.at(found.value)))
        self.buffer.forget(numbers[index] for index in surplus_blocks(blocks, self.buffer.capacity))
        yield

    def _judge(self, found: Uncertainty, blocks: Cube, ready: bool) -> None:
        ample = len(blocks) > self.buffer.capacity or not self.live
        verdict = judgement.judge(found, self._space, self.layout, ample)
        if not ready:
            verdict = judgement.doubted(verdict, "converging", judgement.WAITING)
        self._verdict, self._axes = verdict, found.axes
        self._found = found if ready and verdict.status != "poor_fit" else None
        self.curvature, self.misfit = blocks.sum(axis=0)[:-1, :-1], found.misfit
        statuses = [p.status for p in self.layout.shown(verdict.parameters).values()]
        self._trusted |= 3 * statuses.count("identified") >= len(statuses)

    def _zoom_out(self, outdated: list[int]) -> None:
        self.changes += 1
        self.changed_at, self._found = outdated[-1] + 1, None
        self._trusted = False
        self.buffer.forget(outdated)
        self.buffer.fresh = len(self.buffer.blocks)
        self._search.unsettle()
        self._axes = np.eye(self._space.dimension) / 2
        parameters = {
            name: replace(p, lower=self._space.ranges[name][0], upper=self._space.ranges[name][1])
            for name, p in self._verdict.parameters.items()
        }
        advice = "The parameters have changed, and are being identified anew."
        self._verdict = judgement.doubted(
            replace(self._verdict, parameters=parameters), "converging", advice
        )


def _size_of_signal(residuals: Residuals) -> Vector:
    """For each output, how much it varies. A constant counts, but for little."""
    shape, bins = np.sqrt(residuals.weights), max(residuals.weights.sum(), 1e-9)
    mean = shape @ residuals.signal / bins
    size: Vector = np.sqrt(np.square(residuals.signal).sum(axis=0) / bins - 0.96 * mean**2)
    return size
