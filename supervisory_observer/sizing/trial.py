"""Runs a policy's stages on windows of the log, as if the truth lay a little elsewhere."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..compiled import Matrix, Vector
from ..paper.published import zoomed
from ..paper.space import Scheme, Space, Spacing, unit_samples
from .growth import Growth
from .subject import Subject

SHORTLIST = 16
"""Where a form ranks the samples, so many of its best are run in earnest."""
STAGES = 8
"""The number of zoom stages in the search for a stray fit."""
CHUNK = 4096
"""Samples that are ranked at once, within the cache."""


@dataclass(frozen=True)
class Settings:
    """The settings of a policy that a trial runs with."""

    observers: int
    spacing: Spacing
    dwell: int
    """The dwell time, in steps of motion."""
    stages: int = 1
    """The number of stages until the end. The static policy has one."""
    zoom: float | None = None
    noise_margin: float = 0.0

    @property
    def forgetting(self) -> float:
        return forgetting_for(self.dwell)


@dataclass(frozen=True)
class Outcome:
    """The result of one trial."""

    errors: Vector
    """Each parameter's worst error at the end, as a fraction of its range."""
    stages: int
    """The number of stages after which it stays within the margin, if it does."""


def forgetting_for(dwell: int) -> float:
    """Return the forgetting factor under which a whole window counts, its start a little less."""
    return math.exp(-1 / dwell)


def scheme_for(dimension: int) -> Scheme:
    """Return the sampling scheme. A grid repeats coordinates, a waste on the steep directions."""
    return "grid" if dimension == 1 else "sobol"


def run(
    subject: Subject, growth: Growth, settings: Settings, margin: float, hopeless: Vector, seed: int
) -> Outcome:
    """Run one trial. It stops once the sampled set has lost the truth by more than `hopeless`."""
    rng, configured = np.random.default_rng(seed), subject.setup.space
    bounds = {name: configured.ranges[name] for name in configured.names}
    space = Space.from_bounds(bounds, {}, settings.spacing)
    linear, within = subject.model.linear_form(subject.setup), 0
    # No grid is to pass by luck. A zoom's path is too long for that, over windows drawn at random.
    half_widths = subject.interval_widths / 2
    spread = half_widths if linear and settings.zoom else np.maximum(half_widths, margin)
    truth = subject.truth + spread * subject.ranges * rng.uniform(-1, 1, len(spread))
    truth = truth.clip(space.lower, space.upper)
    shift, pattern = subject.truth - truth, _pattern(space.dimension, settings.observers)
    ends = np.outer([0.0, 1.0], np.ones(len(truth)))
    for stage in range(1, settings.stages + 1):
        window, shortlist = int(rng.integers(len(growth.firsts))), pattern.T
        if linear and pattern.shape[1] > SHORTLIST:
            shortlist = _shortlist(growth.ranking(window), pattern, space, ends, shift)
        unit = ends[0] + shortlist * (ends[1] - ends[0])
        bank = subject.bank(space.from_unit(unit) + shift, settings.forgetting)
        selected = unit[subject.monitors(bank, growth.firsts[window], settings.dwell).argmin()]
        if settings.zoom is None:
            return Outcome(np.abs(space.from_unit(selected) - truth) / subject.ranges, 1)
        shrunk = settings.zoom**stage
        ends = np.array(zoomed(ends[0], ends[1], selected, shrunk, settings.noise_margin))
        off = (space.from_unit(ends) - truth) / subject.ranges
        within = stage if np.abs(off).max() > margin else within
        if ((lost := np.maximum(off[0], -off[1])) > hopeless).any():
            return Outcome(lost.clip(min=0), settings.stages)
    return Outcome(np.abs(off).max(axis=0), min(within + 1, settings.stages))


def _shortlist(
    rank: Callable[[Matrix], Vector], pattern: Matrix, space: Space, ends: Matrix, shift: Vector
) -> Matrix:
    """Return the pattern's best samples, one in each row. Single precision halves the time."""
    lower, upper = space.from_unit(ends)
    logarithmic = np.flatnonzero(space.logarithmic)
    start, span = lower + shift, upper - lower
    start[logarithmic] = np.log(lower[logarithmic])
    span[logarithmic] = np.log(upper[logarithmic] / lower[logarithmic])
    start, span, shift = np.array([start, span, shift], dtype=np.float32)[:, :, None]
    ranks = np.empty(pattern.shape[1], dtype=np.float32)
    for first in range(0, len(ranks), CHUNK):
        points = span * pattern[:, first : first + CHUNK]
        points += start
        for row in logarithmic:
            points[row] = np.exp(points[row]) + shift[row]
        ranks[first : first + CHUNK] = rank(points)
    sample = ranks[: max(len(ranks) // 16, SHORTLIST + 1)]
    near = np.flatnonzero(~(ranks > np.partition(sample, SHORTLIST)[SHORTLIST]))
    return pattern[:, near[np.argpartition(ranks[near], SHORTLIST)[:SHORTLIST]]].T


@functools.lru_cache(maxsize=2)
def _pattern(dimension: int, count: int) -> Matrix:
    """Return the policy's samples of the unit cube, one in each column."""
    samples = unit_samples(dimension, count, scheme_for(dimension))
    return np.ascontiguousarray(samples.T, dtype=np.float32)


def stray(subject: Subject, dwell: int, count: int) -> Vector:
    """Return how far from the truth a small bank finds a better fit, as fractions of the ranges.

    On a real joint a heavy observer can beat the true one, which nothing near the truth shows.
    """
    space, forgetting, found = subject.setup.space, forgetting_for(dwell), []
    pattern = _pattern(space.dimension, count).T.astype(float)
    for first in subject.firsts(dwell, 3):
        lower, upper = np.zeros(space.dimension), np.ones(space.dimension)
        for stage in range(1, STAGES + 1):
            points = lower + pattern * (upper - lower)
            values = np.vstack([space.from_unit(points), subject.truth])
            monitors = subject.monitors(subject.bank(values, forgetting), first, dwell)
            lower, upper = zoomed(lower, upper, points[monitors[:-1].argmin()], 0.7**stage, 0.0)
        found.append(np.abs(values[monitors.argmin()] - subject.truth) / subject.ranges)
    return np.asarray(np.median(found, axis=0))
