"""Tries settings, the fewest observers first, until some pass every trial. Then quicker ones."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled import Vector
from ..config.schema import MAX_OBSERVERS
from ..paper.space import Spacing
from . import trial
from .growth import Growth
from .subject import Subject
from .trial import Outcome, Settings, forgetting_for

TRIALS = 24
PRECISION = 0.03
"""Zooming costs only time, so it goes on to this share of each value, where the noise allows."""
HORIZONS = (16, 40, 135)
"""The lengths of a zoom that are tried, in multiples of the shortest dwell time."""
SLOWEST = 0.93
"""A zoom that is slower gains nothing."""
BUDGET = 40.0
"""The search's CPU time from the start, in s. Trials under way then get a little more."""


@dataclass(frozen=True)
class Case:
    """A subject at one dwell time."""

    subject: Subject
    growth: Growth
    goal: Vector
    """The error to reach in each parameter, as a fraction of its range."""


@dataclass(frozen=True)
class Tried:
    """One choice of settings, with the outcomes of its trials."""

    settings: Settings
    outcomes: list[Outcome]
    misses: list[float]
    """Each trial's worst error over its goal."""

    @property
    def score(self) -> float:
        """The second worst of the misses, or zero while there is only one."""
        return sorted([0.0, *self.misses])[-2]

    @property
    def passes(self) -> bool:
        return max(self.misses) <= 1

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.passes, self.score


class SizeSearch:
    def __init__(
        self,
        subjects: Sequence[Subject],
        dwells: Sequence[int],
        margin: float,
        zooming: bool,
        progress: Callable[[float], None],
        started: float,
    ) -> None:
        self._margin, self._zooming, self._progress = margin, zooming, progress
        self._cases = {dwell: [self._case(each, dwell) for each in subjects] for dwell in dwells}
        self._dimension = max(len(subject.truth) for subject in subjects)
        positive = any((subject.setup.space.lower > 0).any() for subject in subjects)
        self._spacings: tuple[Spacing, ...] = ("log", "linear") if positive else ("linear",)
        self._started = started

    def best(self, most: int) -> Tried:
        """Return settings that pass with at most `most` observers, or else those nearest to it."""
        best: Tried | None = None
        for settings in self._candidates(_counts(self._dimension, most), HORIZONS[-1:]):
            if best and (best.passes or self._spent() > 1):
                break
            tried = self._try(settings, max(best.score, 1.0) if best else math.inf)
            if tried and (not best or tried.rank < best.rank):
                best = tried
        assert best
        if self._zooming and best.passes:
            for settings in self._candidates([best.settings.observers], HORIZONS[:-1]):
                if self._spent() < 1 and (tried := self._try(settings, 1.0)) and tried.passes:
                    return tried
        return best

    def _case(self, subject: Subject, dwell: int) -> Case:
        growth = Growth.measure(subject, dwell, forgetting_for(dwell))
        goal = np.full(len(subject.truth), self._margin)
        if self._zooming:
            wanted = PRECISION * np.abs(subject.truth) / subject.ranges
            precise = np.maximum(wanted, 3 * growth.floor(subject))
            goal = precise.clip(self._margin / 50, self._margin)
        return Case(subject, growth, goal)

    def _candidates(self, counts: Iterable[int], horizons: Sequence[int]) -> Iterator[Settings]:
        dwells = sorted(self._cases)
        for count in counts:
            if not self._zooming:
                yield from (Settings(count, spacing, dwells[-1]) for spacing in self._spacings)
                continue
            options = itertools.product(horizons, self._spacings, dwells[::-1])
            for horizon, spacing, dwell in options:
                finest = min(float(case.goal.min()) for case in self._cases[dwell]) / 3
                shrunk = 1.5 * finest
                stages = min(horizon * dwells[0] // dwell, int(math.log(shrunk, SLOWEST)) + 1)
                if (zoom := round(shrunk ** (1 / stages), 3)) >= (0.5 if count < 1000 else 0.7):
                    yield Settings(count, spacing, dwell, stages, zoom, float(f"{finest / 4:.2g}"))

    def _try(self, settings: Settings, to_beat: float) -> Tried | None:
        """Run the trials of these settings. Return None once two do worse than `to_beat`."""
        cases, tried = self._cases[settings.dwell], Tried(settings, [], [])
        for seed in range(max(TRIALS, 4 * len(cases))):
            case = cases[seed % len(cases)]
            hopeless = to_beat * case.goal
            outcome = trial.run(case.subject, case.growth, settings, self._margin, hopeless, seed)
            tried.outcomes.append(outcome)
            tried.misses.append(float((outcome.errors / case.goal).max()))
            self._progress(min(self._spent(), 1.0))
            if tried.score > to_beat:
                return None
            if self._spent() > 1.1 and len(tried.misses) >= TRIALS / 2:
                break
            if self._spent() > 1.1 and to_beat < math.inf:
                return None
        return tried

    def _spent(self) -> float:
        return (time.process_time() - self._started) / BUDGET


def _counts(dimension: int, most: int) -> Iterator[int]:
    count, most = max(8, 4**dimension), min(most, MAX_OBSERVERS)
    while count < most:
        yield count
        count *= 2 if dimension < 3 or count >= 2**16 else 4
    yield most
