"""A round: sample the parameters, score them on a window, move to the best and judge it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Cube, Matrix, Vector
from ..estimate import SampleSet, Status
from ..model import Layout
from ..residuals import Finding, Regression, Residuals, Window
from ..space import Space
from ..work import Work
from . import judgement
from .buffer import Buffer
from .changes import CONFIRMED, LASTING, blocks_before_change, surplus_blocks
from .fit import Fit
from .objective import Objective, linear_in, point_of, searchable
from .outliers import MOST, MOST_UNSELECTED, trust_in
from .search import Samples, Search
from .selection import Selection
from .uncertainty import Uncertainty, assess
from .validation import Validation, validate

FIRST_VERDICT = 6.0
"""Full blocks of data before anything is identified."""


@dataclass(frozen=True)
class Weighed:
    """A window's objective, without its outliers."""

    objective: Objective
    soft: Vector | None
    """The trust under which they still show."""
    signal: Vector
    """The size of each output, weighted."""


class Rounds:
    """What the rounds over a buffer have found."""

    def __init__(
        self, layout: Layout, regression: Regression, space: Space, buffer: Buffer
    ) -> None:
        self._layout, self._regression, self._buffer = layout, regression, buffer
        self._configured = space
        self._search: Search
        self._axes: Matrix
        self._informed: bool
        """Whether the best sample, which terms take as given, is a fit of this space."""
        self._selection = Selection(layout, space) if regression.selects else None
        self.verdict = judgement.undecided(space, "converging", judgement.WAITING)
        self._begin(
            searchable(layout, space, {}), {n: p.value for n, p in self.verdict.parameters.items()}
        )
        self.estimate = self.best
        """The values of the latest verdict."""
        self.found: tuple[Space, Uncertainty] | None = None
        """Behind that verdict, if it is a sound one."""
        self.curvature: Matrix | None = None
        self.lacking: list[str] = []
        """The kinds of motion that its uncertain parameters need and the window lacks."""
        self.misfit = math.inf
        self.changes = 0
        self.changed_at = 0
        """The number of the first block after the latest change."""
        self._decided = False
        """Whether that verdict came from enough data and a settled search."""
        self._trusted = False
        """Whether the buffer has identified enough for a change to mean anything."""
        self._errors: Vector = np.empty(0)
        self._validation: Validation | None = None
        self._stage = 0
        self._samples = self.space, Samples(self._search.best[None], np.zeros(1))

    @property
    def point(self) -> Vector:
        """The best sample, in the unit coordinates of `space`."""
        return self._search.best

    @property
    def best(self) -> dict[str, float]:
        return self.space.at(self.point)

    @property
    def settled(self) -> bool:
        """Whether another round on the same data would find nothing new."""
        return self._search.settled and not self._selecting

    def reconsider(self) -> None:
        """Has the terms chosen and validated anew, though little of the data may be new."""
        self._validation = None
        if self._selection:
            self._selection.settled = False

    def samples(self) -> SampleSet:
        space, samples = self._samples
        points, monitors = space.from_unit(samples.points), samples.monitors
        lower, upper = points.min(axis=0), points.max(axis=0)
        if not self._stage:
            lower, upper = space.lower, space.upper
        return SampleSet(
            space.names, points, monitors, int(monitors.argmin()), lower, upper, self._stage
        )

    def doubt(self, status: Status, advice: str) -> None:
        self.verdict = judgement.doubted(self.verdict, status, advice)

    def weigh(self, window: Window) -> Work[Weighed | None]:
        """None if there is nothing to learn from, and then the verdict says why."""
        residuals = yield from self._regression.residuals(window, self.best)
        signal, wording = _size_of_signal(residuals), self._layout.wording
        still = residuals.weights.sum() * residuals.bin_steps < self._buffer.block_steps
        if still or not signal.all():
            self.doubt("no_excitation", wording.still if still else wording.dead_input)
            return None
        errors = self._errors if len(self._errors) == len(signal) else signal
        objective = Objective(residuals, self.space, 1 / np.maximum(errors, 1e-6 * signal))
        soft = None
        if residuals.disturbance_bins and self._search.explored:
            most = MOST if self._selection else MOST_UNSELECTED
            trust = yield from trust_in(objective, self.point, self._informed, most)
            if trust:
                soft, objective = trust[0], replace(objective, trust=trust[1])
        return Weighed(objective, soft, signal * objective.output_weights)

    def run(self, live: bool) -> Work[None]:
        """`live` has it watch for a change of the parameters, and expect more data."""
        window = self._buffer.window()
        numbers = window.numbers.tolist()
        self._buffer.fresh, self._selecting = 0, False
        yield
        if not (weighed := (yield from self.weigh(window))):
            return
        objective, bin_steps = weighed.objective, weighed.objective.residuals.bin_steps
        samples = yield from self._search.round(objective, self._axes)
        self._samples, self._stage = (self.space, samples), self._stage + 1
        if (fit := samples.fit) is None:
            self.doubt(
                "poor_fit",
                "Every observer has diverged. Check the model's observer and the bounds.",
            )
            return
        self._errors = (
            np.sqrt(np.square(fit.errors).sum(axis=0) / objective.bins) / objective.output_weights
        )
        edges, elimination = window.bin_edges(bin_steps), objective.elimination
        whole, blocks = fit, fit.grams(edges)
        every = blocks
        if objective.trust is not None or elimination:
            whole = yield from objective.whole_fit_at(fit.centre)
            every = (elimination.changeable(whole) if elimination else whole).grams(edges)
        yield
        if live and self._trusted and (outdated := self._outdated(window, weighed, every)):
            self.zoom_out(numbers[outdated - 1] + 1)
            return
        yield
        weights = window.sums(objective.weights, bin_steps)
        found = yield from assess(samples, fit, blocks, weights, objective, weighed.signal)
        if elimination:  # a parameter's effect is no less for being mimicked by shared ones
            powers = np.diag(every.sum(axis=0))[: len(fit.centre)] / objective.bins
            found = replace(found, effect=np.sqrt(powers) / np.linalg.norm(weighed.signal))
        if self._selection:
            self._regression.heed(_sure_error(fit, objective))
        enough = weights.sum() * bin_steps >= FIRST_VERDICT * self._buffer.block_steps
        self._axes, self._selecting = found.axes, enough and self._is_selecting()
        informed, self._informed = self._informed, enough
        if (
            informed
            and enough
            and self._search.settled
            and (yield from self._select(weighed, whole, found))
        ):
            return
        ready = enough and self.settled
        if ready or not (self._selecting and self._decided):  # the last verdict stands meanwhile
            ample = len(blocks) > self._buffer.capacity or not live
            validation = yield from self._validate(whole, objective, found.misfit, live)
            self._judge(found, objective, fit, validation, ready, ample)
            self.curvature = blocks.sum(axis=0)[:-1, :-1]
            if enough:
                trust = np.ones(len(fit.errors)) if objective.trust is None else objective.trust
                sound = self.verdict.status != "poor_fit"
                finding = Finding(self.space, fit.centre, trust, found.redundancy, sound)
                yield from objective.residuals.share(finding)
        yield
        self._buffer.forget(numbers[i] for i in surplus_blocks(blocks, self._buffer.capacity))

    def _begin(self, space: Space, values: dict[str, float]) -> None:
        linear = linear_in(self._layout, space)
        searched = ~linear & np.isin(space.names, self._configured.names)
        self.space, self._selecting = space, False
        self._informed = False
        self._search = Search(point_of(space, values), linear, searched, space.lower == 0)
        self._axes = np.eye(space.dimension) / 2

    def _is_selecting(self) -> bool:
        return self._selection is not None and not self._selection.settled

    def _select(self, weighed: Weighed, whole: Fit, found: Uncertainty) -> Work[bool]:
        """Whether the terms have changed."""
        selection, buffer = self._selection, self._buffer
        if selection is None or not selection.is_due(buffer.seen, found.misfit):
            return False
        objective = replace(weighed.objective, trust=weighed.soft)
        fit = objective.counted(whole)
        values = yield from selection.choose(objective, fit, found, buffer.seen, len(buffer.blocks))
        if values:
            self._begin(selection.space, values)
            self._search.take_as_explored()
        self._selecting = self._is_selecting()
        return bool(values)

    def _outdated(self, window: Window, weighed: Weighed, blocks: Cube) -> int:
        residuals = weighed.objective.residuals
        bins_a_block = self._buffer.block_steps / residuals.bin_steps
        full_blocks = window.sums(residuals.weights, residuals.bin_steps) / bins_a_block
        size = float(np.linalg.norm(weighed.signal)) * math.sqrt(bins_a_block)
        return blocks_before_change(
            blocks, full_blocks, size, LASTING if self._selection else CONFIRMED
        )

    def _validate(
        self, whole: Fit, objective: Objective, misfit: float, live: bool
    ) -> Work[Validation]:
        """That of a usable model stands for a while, as long as its fit looks the same."""
        last, buffer = self._validation, self._buffer
        if not (
            last and live and self.verdict.usable and last.stands(objective, misfit, buffer.seen)
        ):
            last = yield from validate(whole, objective, misfit, buffer.seen, len(buffer.blocks))
        self._validation = last
        return last

    def _judge(
        self,
        found: Uncertainty,
        objective: Objective,
        fit: Fit,
        validation: Validation,
        ready: bool,
        ample: bool,
    ) -> None:
        residuals, layout, space = objective.residuals, self._layout, self.space
        evidence = judgement.Evidence(
            found=found,
            space=space,
            residuals=residuals,
            errors=fit.errors[:, 0],
            validation=validation,
            added=set(space.names).difference(self._configured.names),
            doubts=self._selection.doubts if self._selection else (),
            ample=ample,
        )
        counts = {**residuals.mended, "outliers": objective.outliers}
        verdict = replace(
            judgement.judge(evidence, layout),
            terms=layout.terms_in(space.ranges),
            set_aside={reason: count for reason, count in counts.items() if count},
        )
        self._decided = ready
        if not ready and not (self._selecting and verdict.status == "poor_fit"):
            verdict = judgement.doubted(verdict, "converging", judgement.WAITING)
        self.verdict, self.misfit, self.estimate = verdict, found.misfit, space.at(found.value)
        self.found = (space, found) if ready and verdict.status != "poor_fit" else None
        shown = layout.shown(verdict.parameters)
        uncertain = [name for name, p in shown.items() if p.status == "uncertain"]
        self.lacking = [need for need in layout.needs_of(uncertain) if residuals.lacks(need)]
        identified = sum(p.status == "identified" for p in shown.values())
        self._trusted |= 3 * identified >= len(shown)

    def zoom_out(self, first: int) -> None:
        """The parameters have changed, and blocks show the new ones from this number on."""
        self.changes += 1
        self.changed_at, self.found, self._trusted = first, None, False
        self._buffer.forget([block.number for block in self._buffer.blocks if block.number < first])
        self._buffer.fresh = len(self._buffer.blocks)
        self._search.unsettle()
        self._informed = self._decided = False
        if self._selection:
            self._selection.unsettle()
        self._axes = np.eye(self.space.dimension) / 2
        ranges = self.space.ranges
        parameters = {
            name: replace(
                p, lower=min(ranges[name][0], p.lower), upper=max(ranges[name][1], p.upper)
            )
            for name, p in self.verdict.parameters.items()
        }
        self.verdict = replace(self.verdict, parameters=parameters, held_out_error=None)
        self.doubt("converging", "The parameters have changed, and are being identified anew.")


def _size_of_signal(residuals: Residuals) -> Vector:
    """For each output, how much it varies. A constant counts, but for little."""
    shape, bins = np.sqrt(residuals.weights), max(residuals.weights.sum(), 1e-9)
    mean = shape @ residuals.signal / bins
    size: Vector = np.sqrt(np.square(residuals.signal).sum(axis=0) / bins - 0.96 * mean**2)
    return size


def _sure_error(fit: Fit, objective: Objective) -> float:
    """Where the model is expected to hold, as a prediction is scored."""
    residuals = objective.residuals
    starts, sure = np.arange(0, len(fit.errors), residuals.scored_bins), residuals.sureness
    errors, signal = (
        float(np.linalg.norm(np.add.reduceat(bins * sure, starts)))
        for bins in (fit.errors[:, 0], residuals.signal[:, 0] * objective.output_weights[0])
    )
    return errors / max(signal, 1e-300)
