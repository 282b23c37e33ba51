"""Runs a policy's stages on windows of the log, as if the truth lay a little elsewhere."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..core.compiled import Matrix, Vector
from ..core.published import zoomed
from ..core.space import Space, Spacing, unit_samples
from .growth import Growth
from .subject import Subject

SHORTLIST = 48
"""Where a form ranks the samples, so many of its best are run in earnest."""
CHUNK = 2048
"""Samples that are ranked at once, within the cache."""
AROUND = 0.05
"""A trial's truth is up to this share of each value away, and no more than the margin."""


@dataclass(frozen=True)
class Settings:
    observers: int
    spacing: Spacing
    dwell: int
    """In steps of motion."""
    stages: int = 1
    """Those until the end. The static policy has one."""
    zoom: float | None = None
    noise_margin: float = 0.0

    @property
    def forgetting(self) -> float:
        return forgetting_for(self.dwell)


@dataclass(frozen=True)
class Outcome:
    errors: Vector
    """At the end, at worst, as fractions of the ranges."""
    stages: int
    """After which it stays within the margin, if it does."""


def forgetting_for(dwell: int) -> float:
    """A window counts as a whole, and its start for a little less."""
    return math.exp(-1 / dwell)


def run(
    subject: Subject, growth: Growth, settings: Settings, margin: float, hopeless: Vector, seed: int
) -> Outcome:
    """It stops once the sampled set has lost the truth by more than `hopeless`."""
    rng, configured = np.random.default_rng(seed), subject.setup.space
    bounds = {name: configured.ranges[name] for name in configured.names}
    space = Space.from_bounds(bounds, {}, settings.spacing)
    spread = np.minimum(AROUND * np.abs(subject.truth), margin * subject.ranges)
    spread = margin * subject.ranges if settings.zoom is None else spread  # no grid is to be lucky
    truth = (subject.truth + spread * rng.uniform(-1, 1, len(spread))).clip(
        space.lower, space.upper
    )
    pattern, ends = (
        _pattern(space.dimension, settings.observers),
        np.outer([0, 1], np.ones(len(truth))),
    )
    linear, within = subject.model.linear_form(subject.setup), 0
    for stage in range(1, settings.stages + 1):
        window, shift = int(rng.integers(len(growth.firsts))), subject.truth - truth

        def points(part: Matrix, ends: Matrix = ends, shift: Vector = shift) -> Matrix:
            moved = space.from_unit(ends[0] + part * (ends[1] - ends[0])) + shift
            return np.maximum(moved, space.lower / 2, where=space.lower > 0, out=moved)

        shortlist = pattern
        if linear and len(pattern) > SHORTLIST:
            parts = (pattern[first : first + CHUNK] for first in range(0, len(pattern), CHUNK))
            ranks = np.concatenate([growth.ranked(window, points(part)) for part in parts])
            shortlist = pattern[np.argpartition(ranks, SHORTLIST)[:SHORTLIST]]
        bank = subject.bank(points(shortlist), settings.forgetting)
        monitors = subject.monitors(bank, growth.firsts[window], settings.dwell)
        selected = ends[0] + shortlist[monitors.argmin()] * (ends[1] - ends[0])
        if settings.zoom is None:
            return Outcome(np.abs(space.from_unit(selected) - truth) / subject.ranges, 1)
        ends = np.array(
            zoomed(ends[0], ends[1], selected, settings.zoom**stage, settings.noise_margin)
        )
        off = (space.from_unit(ends) - truth) / subject.ranges
        within = stage if np.abs(off).max() > margin else within
        if ((lost := np.maximum(off[0], -off[1])) > hopeless).any():
            return Outcome(lost.clip(min=0), settings.stages)
    return Outcome(np.abs(off).max(axis=0), min(within + 1, settings.stages))


@functools.lru_cache(maxsize=2)
def _pattern(dimension: int, count: int) -> Matrix:
    return np.asfortranarray(unit_samples(dimension, count, "auto"))
