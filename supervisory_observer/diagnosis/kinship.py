"""What drives that are built alike say of one another's values, by empirical Bayes.

The logarithm of a drive's value is its group's, plus a scatter that all the groups of a robot
share. That scatter is estimated from the drives that were measured.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

from ..compiled import Vector

SCATTERS = np.geomspace(0.02, 2.0, 40)
"""The standard deviations that the scatter may have."""
_PRIOR = np.log(SCATTERS / (1 + (SCATTERS / 0.25) ** 2))
"""Theirs is half of a Cauchy distribution, so a few drives that agree by chance prove little."""
UNUSUAL = 0.002
"""A drive differs from its group if a value so far off has less than this chance."""


class Reading(NamedTuple):
    """The logarithm of a measured value, with its standard deviation."""

    mean: float
    deviation: float


@dataclass(frozen=True)
class Belief:
    """A mixture of normal distributions of a value's logarithm."""

    sources: tuple[str, ...]
    """The joints that it comes from. Without any, it is the description's."""
    means: Vector
    deviations: Vector
    weights: Vector

    def below(self, logarithms: Vector) -> Vector:
        """Return the chance of a value below each of these."""
        return np.asarray(ndtr((logarithms[:, None] - self.means) / self.deviations) @ self.weights)

    @property
    def mean(self) -> float:
        return float(self.weights @ self.means)

    @property
    def deviation(self) -> float:
        return math.sqrt(self.weights @ self.deviations**2)


@dataclass(frozen=True)
class Kinship:
    """Groups of drives that are built alike, with the readings of one of their parameters."""

    groups: Sequence[Sequence[str]]
    readings: Mapping[str, Reading]

    def belief(self, joint: str) -> Belief | None:
        """Return what the other drives say of a joint's value, or None if none of its group can."""
        others = self.without(joint)
        own = [n for group in self.groups if joint in group for n in group if n in others.readings]
        if not own:
            return None
        means, variances, _ = others._pooled(own)
        evidence = _PRIOR + sum(others._pooled(group)[2] for group in self.groups)
        # Twins are measured alike, and so are off alike: that part does not average out.
        shared = min(self.readings[name].deviation for name in own)
        variances = np.maximum(variances, shared**2 + SCATTERS**2 / len(own)) + SCATTERS**2
        return Belief(tuple(own), means, np.sqrt(variances), softmax(evidence))

    def without(self, *joints: str) -> "Kinship":
        return replace(self, readings={n: x for n, x in self.readings.items() if n not in joints})

    def odd_ones(self, least: float) -> list[str]:
        """Return the joints whose readings are too far from their group's for the scatter, and by
        at least this logarithm. Of two alone, neither is the right one, and both are odd."""
        chances = {}
        for name, reading in self.readings.items():
            if (belief := self.belief(name)) and abs(reading.mean - belief.mean) > least:
                wider = replace(belief, deviations=np.hypot(belief.deviations, reading.deviation))
                below = float(wider.below(np.array([reading.mean]))[0])
                chances[name] = 2 * min(below, 1 - below), belief.sources
        if not chances or chances[worst := min(chances, key=chances.__getitem__)][0] > UNUSUAL:
            return []
        odd = [worst, *chances[worst][1] * (len(chances[worst][1]) == 1)]
        return odd + self.without(*odd).odd_ones(least)

    def _pooled(self, group: Sequence[str]) -> tuple[Vector, Vector, Vector]:
        """Return a group's mean, that mean's variance and the log evidence, under each scatter."""
        if not (known := [self.readings[name] for name in group if name in self.readings]):
            return 0 * SCATTERS, 0 * SCATTERS, 0 * SCATTERS
        values, deviations = np.transpose(known)
        weights = 1 / (SCATTERS[:, None] ** 2 + deviations**2)
        total = weights.sum(axis=1)
        means = weights @ values / total
        squares = np.sum(weights * (values - means[:, None]) ** 2, axis=1)
        return means, 1 / total, (np.log(weights).sum(axis=1) - np.log(total) - squares) / 2
