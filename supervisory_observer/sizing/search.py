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
"""In shortest dwell times."""
SLOWEST = 0.93
"""A zoom that is slower gains nothing."""
BUDGET = 40.0
"""In s of CPU from the start. Trials that are under way then get a little more."""


@dataclass(frozen=True)
class Case:
    """A subject at one dwell time."""

    subject: Subject
    growth: Growth
    goal: Vector
    """As fractions of the ranges."""


@dataclass(frozen=True)
class Tried:
    settings: Settings
    outcomes: list[Outcome]
    misses: list[float]
    """Each trial's worst error over its goal."""

    @property
    def score(self) -> float:
        """The worst but one. It is zero while there is no other."""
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
        self._cases = {
            dwell: [self._case(subject, dwell) for subject in subjects] for dwell in dwells
        }
        self._dimension = max(len(subject.truth) for subject in subjects)
        positive = any((subject.setup.space.lower > 0).any() for subject in subjects)
        self._spacings: tuple[Spacing, ...] = ("log", "linear") if positive else ("linear",)
        self._started = started

    def best(self, most: int) -> Tried:
        """With no more than `most` observers. If none pass, those that come nearest."""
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
            precise = np.maximum(
                PRECISION * np.abs(subject.truth) / subject.ranges, 3 * growth.floor(subject)
            )
            goal = precise.clip(self._margin / 50, self._margin)
        return Case(subject, growth, goal)

    def _candidates(self, counts: Iterable[int], horizons: Sequence[int]) -> Iterator[Settings]:
        dwells = sorted(self._cases)
        for count in counts:
            if not self._zooming:
                yield from (Settings(count, spacing, dwells[-1]) for spacing in self._spacings)
                continue
            for horizon, spacing, dwell in itertools.product(
                horizons, self._spacings, dwells[::-1]
            ):
                finest = min(float(case.goal.min()) for case in self._cases[dwell]) / 3
                shrunk = 1.5 * finest
                stages = min(horizon * dwells[0] // dwell, int(math.log(shrunk, SLOWEST)) + 1)
                if (zoom := round(shrunk ** (1 / stages), 3)) >= (0.5 if count < 1000 else 0.7):
                    yield Settings(count, spacing, dwell, stages, zoom, float(f"{finest / 4:.2g}"))

    def _try(self, settings: Settings, to_beat: float) -> Tried | None:
        """None once two trials do no better than that."""
        cases, tried = self._cases[settings.dwell], Tried(settings, [], [])
        for seed in range(max(TRIALS, 4 * len(cases))):
            case = cases[seed % len(cases)]
            outcome = trial.run(
                case.subject, case.growth, settings, self._margin, to_beat * case.goal, seed
            )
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
