"""Samples that follow what the data has shown, scored on a store of past data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..bank import Bank
from ..compiled import Cube, Matrix, Vector
from ..estimate import SampleSet, Verdict
from ..hindsight import Hindsight, Scorer, Work
from ..model import Layout, Observers
from ..policy import Policy
from ..space import Space
from . import judgement
from .schedule import IDLE_ROUNDS, Schedule
from .search import Outcome, Search, Trial
from .store import Store
from .uncertainty import Uncertainty, assess
from .upkeep import blocks_before_change, is_surprising, surplus_blocks

REVIEW_TIME, BLOCK_TIME, FOLLOWER_MEMORY = 0.01, 0.25, 2.0
"""In s."""
LARGEST_SLICE = 3000.0
"""In nominal µs."""
FIRST_VERDICT = 6.0
"""Full blocks of evidence before anything is identified."""
GLANCE_BLOCKS = 24


class AdaptivePolicy(Policy):
    """Works in rounds. A round samples the parameters, runs the samples' observers over the
    store, moves to the best and judges it. Its work is spread over many reviews.
    """

    def __init__(
        self,
        layout: Layout,
        observers: Observers,
        hindsight: Hindsight,
        space: Space,
        sample_time: float,
        memory: float,
    ) -> None:
        linear = np.array([p.linear for p in layout.parameters if p.name in space.names])
        self.layout, self.hindsight = layout, hindsight
        self._space = replace(space, logarithmic=(space.lower > 0) & ~linear)
        self._verdict = judgement.undecided(space, "converging", judgement.WAITING)
        start = self._space.to_unit(np.array([p.value for p in self._verdict.parameters.values()]))
        self._search = Search(start, linear, space.lower == 0)
        self.period = self._slice_steps = max(1, round(REVIEW_TIME / sample_time))
        block_steps = max(25, self.period * round(BLOCK_TIME / REVIEW_TIME))
        self.store = Store(hindsight, block_steps, math.ceil(memory / sample_time / block_steps))
        self.live = True
        """Otherwise rounds wait for `conclude`, and the parameters are taken to be constant."""
        self.changes = 0
        self.changed_at = 0
        """The number of the first block after the latest change."""
        self._found: Uncertainty | None = None
        self.curvature: Matrix | None = None
        self.misfit = math.inf
        """Both of the latest fit."""
        forgetting = math.exp(-1 / max(FOLLOWER_MEMORY / sample_time, 200))
        self.bank = Bank(observers, self._followers(start), forgetting)
        self._slice = min(1e6 * hindsight.share * self.period * sample_time, LARGEST_SLICE)
        self._round: Work[None] | None = None
        self._credit = 0.0
        self._stage = 0
        self._schedule = Schedule(self.store)
        self._trusted = False
        """Whether the stored data has identified enough for a change to mean anything."""
        self._axes: Matrix = np.eye(space.dimension) / 2
        self._errors: Vector = np.empty(0)
        self._outcome = Outcome(start[None], np.zeros(1))

    def start(self, row: Vector) -> None:
        super().start(row)
        self.store.interrupt()

    def observe(self, rows: Matrix) -> None:
        super().observe(rows)
        self.store.add(rows)

    def review(self) -> None:
        # A follower's errors under an earlier, wrong estimate must not count against it for long.
        np.minimum(self.bank.monitors, 3 * self.bank.monitors.min(), out=self.bank.monitors)
        if self._round is None:
            self._round = self._next_work()
        if self._round is not None:
            self._credit += self._slice
            self._work()
        busy = self._round is not None or not self._search.settled
        self.period = self._slice_steps if busy else self.store.room

    def conclude(self) -> None:
        """Uses all the stored data, and takes as many rounds as the search needs."""
        self.store.flush()
        settled = 0
        for _ in range(5 * IDLE_ROUNDS if self.store.blocks else 0):
            self._round, self._credit = self._run_round(), math.inf
            self._work()
            settled = settled + 1 if self._search.settled else 0
            if settled == 3:
                break
        if not self.live and self._verdict.status == "converging":  # no more data is coming
            self._verdict = judgement.starved(self._verdict)

    def verdict(self) -> Verdict:
        if self.store.input_is_dead:
            return judgement.doubted(self._verdict, "no_excitation", judgement.DEAD_INPUT)
        if self.store.is_resting and self._verdict.status == "converging" and self._round is None:
            return judgement.starved(self._verdict)
        return self._verdict

    def samples(self) -> SampleSet:
        points, monitors = self._space.from_unit(self._outcome.points), self._outcome.monitors
        lower, upper = points.min(axis=0), points.max(axis=0)
        if not self._stage:
            lower, upper = self._space.lower, self._space.upper
        selected = int(monitors.argmin())
        return SampleSet(self._space.names, points, monitors, selected, lower, upper, self._stage)

    def marginal(self, names: Sequence[str]) -> tuple[Vector, Matrix] | None:
        """Linear parameters' values without bounds, and their covariance scaled to 95 %."""
        if self._found is None or self.store.input_is_dead:
            return None
        space, index = self._space, [self._space.names.index(name) for name in names]
        size = (space.upper - space.lower)[index]
        covariance = self._found.covariance[np.ix_(index, index)] * np.outer(size, size)
        return space.lower[index] + size * self._found.unbounded[index], covariance

    def memory(self) -> dict[str, Vector]:
        return self.store.memory()

    def recall(self, memory: Mapping[str, Vector]) -> None:
        self.store.recall(memory, len(self.layout.channels))
        self.conclude()

    def _next_work(self) -> Work[None] | None:
        store = self.store
        if not self.live:
            crowded = len(store.blocks) > store.capacity and store.fresh > store.capacity / 4
            return self._run_round() if crowded else None
        if due := self._schedule.due(self._search.settled):
            return self._glance() if due == "glance" else self._run_round()
        return None

    def _work(self) -> None:
        with np.errstate(all="ignore"):
            try:
                while self._round is not None and self._credit > 0:
                    self._credit -= next(self._round)
            except StopIteration:
                self._round, self._credit = None, 0.0
            except (np.linalg.LinAlgError, ValueError):  # how numpy and scipy refuse an infinity
                self._round, self._credit = None, 0.0
                advice = "The data is out of all proportion to the bounds. Check the units."
                self._verdict = judgement.doubted(self._verdict, "poor_fit", advice)

    def _glance(self) -> Work[None]:
        """Runs the best sample's observer over the newest blocks."""
        record, _ = self.store.record(GLANCE_BLOCKS)
        scorer = yield from self.hindsight.prepare(record)
        errors = yield from scorer.errors(self._space.values(self._search.best[None]))
        if is_surprising(record.sums(errors[:, :, 0] ** 2, scorer.cell_steps), GLANCE_BLOCKS // 3):
            self._schedule.alert()

    def _run_round(self) -> Work[None]:
        record, numbers = self.store.record()
        self.store.fresh = 0
        yield 50 + record.columns.size / 1000
        scorer = yield from self.hindsight.prepare(record)
        evidence = record.sums(scorer.evidence, scorer.cell_steps)
        cells_a_block = self.store.block_steps / scorer.cell_steps
        full_blocks = evidence / cells_a_block
        signal = _size_of_signal(scorer)
        if full_blocks.sum() < 1 or not signal.all():
            advice = judgement.STILL if full_blocks.sum() < 1 else judgement.DEAD_INPUT
            self._verdict = judgement.doubted(self._verdict, "no_excitation", advice)
            return
        errors = self._errors if len(self._errors) == len(signal) else signal
        trial = Trial(scorer, self._space, 1 / np.maximum(errors, 1e-6 * signal))
        self._outcome = outcome = yield from self._search.round(trial, self._axes)
        self._stage += 1
        if (fit := outcome.fit) is None:
            advice = "Every observer has diverged. Check the model's observer and the bounds."
            self._verdict = judgement.doubted(self._verdict, "poor_fit", advice)
            return
        self._errors = np.sqrt(np.square(fit.errors).sum(axis=0) / evidence.sum()) / trial.weights
        signal *= trial.weights
        blocks = fit.grams(record.cell_edges(scorer.cell_steps))
        yield 50 + fit.terms.size * len(fit.centre) / 1000

        watching = self.live and self._trusted
        size = float(np.linalg.norm(signal)) * math.sqrt(cells_a_block)
        outdated = blocks_before_change(blocks, full_blocks, size) if watching else 0
        yield 100 + 0.3 * len(blocks) * len(fit.centre)
        if outdated:
            self._zoom_out(numbers[:outdated])
            return
        found = yield from assess(outcome, fit, blocks, evidence, trial, signal)
        self._judge(
            found, blocks, ready=full_blocks.sum() >= FIRST_VERDICT and self._search.settled
        )
        yield 300
        self.bank.coefficients = self._followers(found.value)
        self.store.forget(numbers[index] for index in surplus_blocks(blocks, self.store.capacity))
        yield 250

    def _judge(self, found: Uncertainty, blocks: Cube, ready: bool) -> None:
        ample = len(blocks) > self.store.capacity or not self.live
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
        self.store.forget(outdated)
        self.store.fresh = len(self.store.blocks)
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

    def _followers(self, point: Vector) -> Matrix:
        return self.hindsight.followers(self._space.values(point[None]))


def _size_of_signal(scorer: Scorer) -> Vector:
    """For each output, how much it varies. A constant counts, but for little."""
    shape, cells = np.sqrt(scorer.evidence), max(scorer.evidence.sum(), 1e-9)
    mean = shape @ scorer.signal / cells
    size: Vector = np.sqrt(np.square(scorer.signal).sum(axis=0) / cells - 0.96 * mean**2)
    return size
