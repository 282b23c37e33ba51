"""The parameter set: a box, addressed through the unit cube, and ways to sample it."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..compiled import Mask, Matrix, Vector
from .model import Values

Scheme = Literal["auto", "grid", "sobol"]
Spacing = Literal["auto", "linear", "log"]

DECADES = 100.0
"""The ratio of a range's ends from which `auto` spaces it logarithmically."""


@dataclass(frozen=True)
class Space:
    """The estimated parameters with their bounds, and the fixed values of the others."""

    names: tuple[str, ...]
    lower: Vector
    upper: Vector
    logarithmic: Mask
    known: Mapping[str, float]

    @classmethod
    def from_bounds(
        cls,
        bounds: Mapping[str, tuple[float, float]],
        known: Mapping[str, float],
        spacing: Spacing = "auto",
    ) -> "Space":
        lower, upper = np.array(list(bounds.values()), dtype=float).T.copy()
        least_ratio = {"auto": DECADES, "log": 1.0, "linear": np.inf}[spacing]
        logarithmic = (lower > 0) & (upper / least_ratio >= lower)
        return cls(tuple(bounds), lower, upper, logarithmic, dict(known))

    @property
    def dimension(self) -> int:
        return len(self.names)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The range of every parameter. A known one has a range of no width."""
        bounds = zip(self.lower.tolist(), self.upper.tolist(), strict=True)
        known = {name: (value, value) for name, value in self.known.items()}
        return dict(zip(self.names, bounds, strict=True)) | known

    def from_unit(self, unit: Matrix) -> Matrix:
        """Return the values at points of the unit cube. The last axis runs over the parameters."""
        start, end = self._warp(self.lower), self._warp(self.upper)
        points: Matrix = start + unit * (end - start)
        return np.exp(points, out=points, where=self.logarithmic)

    def to_unit(self, points: Matrix) -> Matrix:
        start, end = self._warp(self.lower), self._warp(self.upper)
        return (self._warp(points) - start) / (end - start)

    def values(self, unit: Matrix) -> Values:
        """Return all parameters, estimated and known, for an observer at each unit-cube point."""
        known = np.outer(list(self.known.values()), np.ones(len(unit)))
        rows = (*known, *self.from_unit(unit).T.copy())
        return dict(zip((*self.known, *self.names), rows, strict=True))

    def at(self, point: Vector) -> dict[str, float]:
        """Return all parameters, estimated and known, at one point of the unit cube."""
        return {**self.known, **dict(zip(self.names, self.from_unit(point).tolist(), strict=True))}

    def _warp(self, points: Matrix) -> Matrix:
        return np.log(points, out=np.array(points, dtype=float), where=self.logarithmic)


def unit_samples(dimension: int, count: int, scheme: Scheme) -> Matrix:
    """Return up to `count` points that cover the unit cube, the same ones every time.

    A grid has the most points on each axis that `count` allows, at the centres of equal cells.
    `auto` takes a grid unless that leaves fewer than four points on an axis.
    """
    per_axis = int(count ** (1 / dimension) + 1e-9)
    if scheme == "grid" or (scheme == "auto" and (per_axis >= 4 or dimension == 1)):
        axis = (np.arange(per_axis) + 0.5) / per_axis
        return np.array(list(itertools.product(axis, repeat=dimension)))
    from scipy.stats import qmc  # which takes longer to import than all else in the node

    points: Matrix = qmc.Sobol(dimension, seed=0).random_base2((count - 1).bit_length())
    return points[:count]
