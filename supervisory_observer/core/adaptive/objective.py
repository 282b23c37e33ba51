"""What a round minimises: a window's residuals, weighted, over a set of parameters."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Cube, Mask, Matrix, Vector
from ..model import Layout, Ranges, Values
from ..residuals import Residuals
from ..space import Space
from ..work import Work
from .fit import Fit
from .shared import Elimination

NUDGE = 1e-6
"""The least distance between a centre and its neighbours, in unit coordinates."""


@dataclass(frozen=True)
class Objective:
    residuals: Residuals
    space: Space
    output_weights: Vector
    """One over the size of each output's error."""
    trust: Vector | None = None
    """A factor on each bin's errors, which is below one for outliers."""

    @functools.cached_property
    def weights(self) -> Vector:
        """For each bin, how much of it counts."""
        return self.residuals.weights * (1.0 if self.trust is None else self.trust**2)

    @functools.cached_property
    def bins(self) -> float:
        return max(float(self.weights.sum()), 1.0)

    @property
    def outliers(self) -> int:
        """The steps that are set aside."""
        if self.trust is None:
            return 0
        gone = (self.trust == 0) & (self.residuals.weights > 0.01)
        return int(np.count_nonzero(gone)) * self.residuals.bin_steps

    @functools.cached_property
    def elimination(self) -> Elimination | None:
        shared = self.residuals.shared
        return Elimination(shared, float(self.output_weights[0]), self.trust) if shared else None

    def errors_of(self, values: Values, noise_source: int | None = None) -> Work[Cube]:
        errors = yield from self._whole_errors(values, noise_source)
        if self.trust is not None:
            errors *= self.trust[:, None, None]
        if self.elimination:
            self.elimination.shrink(errors[:, 0])
        return errors

    def _whole_errors(self, values: Values, noise_source: int | None = None) -> Work[Cube]:
        errors = yield from self.residuals.errors(values, noise_source)
        if self.residuals.shared:
            errors[:, 0] += self.residuals.shared.offset[:, None]
        errors *= self.output_weights[:, None]
        return errors

    def errors(self, points: Matrix, noise_source: int | None = None) -> Work[Cube]:
        return self.errors_of(self.space.values(points), noise_source)

    def monitors(self, errors: Cube) -> Vector:
        """Mean squares, with infinity for an observer that has diverged."""
        sums = np.einsum("boi,boi->i", errors, errors) / self.bins
        return np.where(sums < 1e200, sums, np.inf)

    def fit_at(self, point: Vector) -> Work[Fit]:
        points = neighbourhood(point)
        return Fit.over(points, (yield from self.errors(points)))

    def whole_fit_at(self, point: Vector) -> Work[Fit]:
        """With every bin at its full weight, and with any shared parameters as further columns."""
        points = neighbourhood(point)
        fit = Fit.over(points, (yield from self._whole_errors(self.space.values(points))))
        return self.elimination.widened(fit) if self.elimination else fit

    def counted(self, whole: Fit) -> Fit:
        """What `fit_at` gives, from what `whole_fit_at` gave."""
        if self.elimination:
            return self.elimination.narrowed(whole)
        return whole if self.trust is None else whole.weighted(self.trust)


def neighbourhood(centre: Vector) -> Matrix:
    return np.vstack([centre, centre + np.diag(np.where(centre > 0.5, -NUDGE, NUDGE))])


def linear_in(layout: Layout, space: Space) -> Mask:
    return np.array([p.linear for p in layout.parameters if p.name in space.names])


def searchable(layout: Layout, space: Space, added: Ranges) -> Space:
    """With further parameters, in the layout's order. Positive non-linear ones are logarithmic."""
    ranges = {name: space.ranges[name] for name in space.names} | dict(added)
    bounds = {p.name: ranges[p.name] for p in layout.parameters if p.name in ranges}
    whole = Space.from_bounds(bounds, {n: v for n, v in space.known.items() if n not in bounds})
    return replace(whole, logarithmic=(whole.lower > 0) & ~linear_in(layout, whole))


def point_of(space: Space, values: Mapping[str, float]) -> Vector:
    """The nearest to these values, in unit coordinates."""
    inside = np.clip([values[name] for name in space.names], space.lower, space.upper)
    return space.to_unit(inside).clip(0, 1)
