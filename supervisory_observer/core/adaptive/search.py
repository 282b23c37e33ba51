"""Chooses the samples of each round, scores them on the window and keeps the best."""

from dataclasses import dataclass, field

import numpy as np

from ..compiled import Mask, Matrix, Vector
from ..space import unit_samples
from ..work import Work
from .fit import Fit, minimum_in_cube, regularised
from .objective import Objective, neighbourhood, point_of

DAMPINGS = (0.0, 1e-5, 1e-3, 1e-2, 0.1, 1.0, 30.0)
"""Levenberg-Marquardt factors. The bank tries them all at once."""
SEARCHING, WATCHING = 6, 2
"""Restarts before and after the search has settled."""
FAILED_RESTARTS = 12
"""Restarts that have to fail in a row before the search has settled."""
SAME_PLACE = 0.02
LONGEST_DESCENT = 12


@dataclass
class Samples:
    """The samples of a round. Their monitoring signal is the mean squared error on the window."""

    points: Matrix
    monitors: Vector
    fit: Fit | None = None
    """About the best point, unless every observer has diverged."""
    noise: list[Fit] = field(default_factory=list)
    """What each source adds to `fit`."""


@dataclass
class _Descent:
    point: Vector
    monitor: float = np.inf
    rounds: int = 0
    stalled: bool = False


class Search:
    """Where the error is linear in all parameters, one fit over the bank finds the minimum.

    Otherwise it descends, and there may be several minima. Restarts from Sobol samples of the
    `searched` parameters then descend beside the best so far, until they win or stall.
    """

    def __init__(self, start: Vector, linear: Mask, searched: Mask, from_zero: Mask) -> None:
        self._linear, self._searched = linear, searched
        self._descents = [_Descent(start)]
        self._starts = _starts(from_zero) if searched.any() else np.empty((0, len(start)))
        self._started = 0
        self._failed = 0

    @property
    def best(self) -> Vector:
        return self._descents[0].point

    @property
    def explored(self) -> bool:
        """Whether there seems to be no better minimum elsewhere."""
        return not self._searched.any() or self._failed >= FAILED_RESTARTS

    @property
    def settled(self) -> bool:
        if self._searched.any():
            return self.explored
        return bool(self._linear.all()) or self._descents[0].stalled

    def unsettle(self) -> None:
        self._failed = 0

    def take_as_explored(self) -> None:
        self._failed = FAILED_RESTARTS

    def round(self, objective: Objective, axes: Matrix) -> Work[Samples]:
        """`axes` holds, row by row, the half-axes of the region that is still in question."""
        if self._linear.all():
            points = (self.best + np.vstack([np.zeros(len(axes)), axes, -axes])).clip(0, 1)
            samples = Samples(np.empty((0, len(axes))), np.empty(0))
        else:
            samples = yield from self.descend(objective)
            points = neighbourhood(self.best)
        errors = yield from objective.errors(points)
        samples.points = np.vstack([points, samples.points])
        samples.monitors = np.concatenate([objective.monitors(errors), samples.monitors])
        if not np.isfinite(samples.monitors[: len(points)]).all():
            return samples
        fit = Fit.over(points, errors)
        yield
        if self._linear.all():
            for _ in range(2):  # the first step may be too long to be exact
                fit = fit.moved(self._steps(fit, objective, DAMPINGS[:1])[0])
            self._descents[0].point = samples.points[0] = fit.centre
            samples.monitors[0] = objective.monitors(fit.errors[:, :, None])[0]
            yield
        samples.fit = fit
        for source in range(objective.residuals.noise_sources):
            noisy = yield from objective.errors(points, source)
            samples.noise.append(Fit.over(points, np.nan_to_num(noisy - errors)).moved(fit.centre))
            yield
        return samples

    def descend(self, objective: Objective) -> Work[Samples]:
        """One step of the best sample, and of each restart."""
        if self._searched.any():
            self._restart(objective)
        hoods = [neighbourhood(descent.point) for descent in self._descents]
        errors = yield from objective.errors(np.vstack(hoods))
        options = []
        for hood, part in zip(hoods, np.split(errors, len(hoods), axis=2), strict=True):
            alive = np.isfinite(objective.monitors(part)).all()
            steps = self._steps(Fit.over(hood, part), objective, DAMPINGS) if alive else []
            options.append(np.array([hood[0], *steps]))
            yield
        points = np.vstack(options)
        monitors = objective.monitors((yield from objective.errors(points)))
        ends = np.cumsum([len(option) for option in options])[:-1]
        for descent, option, own in zip(
            self._descents, options, np.split(monitors, ends), strict=True
        ):
            descent.point, descent.monitor = option[own.argmin()], own.min()
            descent.rounds += 1
            descent.stalled = not own.min() < 0.98 * own[0] or descent.rounds >= LONGEST_DESCENT
        former, before = self._descents[0], options[0][0]
        self._descents.sort(key=lambda descent: descent.monitor)
        better = self._descents[0].monitor < 0.9 * max(former.monitor, monitors[0])
        if better and not self._near(before):
            self.unsettle()
        return Samples(points, monitors)

    def _steps(self, fit: Fit, objective: Objective, dampings: tuple[float, ...]) -> list[Vector]:
        """The minima of the fit under each damping and, last, over the linear parameters alone."""
        gram, everything = fit.gram(), np.ones(len(fit.centre), dtype=bool)
        curvature = regularised(gram, gram[-1, -1] / objective.bins)
        slope, diagonal = gram[-1, :-1].copy(), np.diag(np.diag(curvature))
        steps = [
            minimum_in_cube(curvature + damping * diagonal, slope, fit.centre, everything)
            for damping in dampings
        ]
        if self._linear.any() and len(dampings) > 1:
            steps[-1] = minimum_in_cube(curvature, slope, fit.centre, self._linear)
        return steps

    def _near(self, point: Vector) -> bool:
        return bool(np.abs(point - self.best)[self._searched].max(initial=0) < SAME_PLACE)

    def _restart(self, objective: Objective) -> None:
        """The runner-up stays, so that a second minimum that is just as good is not lost."""
        best, *others = self._descents
        apart = [descent for descent in others if not self._near(descent.point)]
        kept = apart[:1] + [descent for descent in apart[1:] if not descent.stalled]
        self._failed += len(others) - len(kept)
        while len(kept) < (WATCHING if self.settled else SEARCHING):
            sample, drawn = self._starts[self._started % len(self._starts)], self._searched
            if self._started % 2:  # every other one differs from the best in one parameter only
                one = np.flatnonzero(drawn)[self._started // 2 % drawn.sum()]
                drawn = np.arange(len(drawn)) == one
            kept.append(_Descent(np.where(drawn, sample, best.point)))
            self._started += 1
        for hint in objective.residuals.hints():
            kept.append(
                _Descent(point_of(objective.space, {**objective.space.at(best.point), **hint}))
            )
        self._descents = [best, *kept]


def _starts(from_zero: Mask) -> Matrix:
    """A range that begins at zero says nothing of the scale, so most starts lie low in it."""
    starts = unit_samples(len(from_zero), 1024, "sobol")
    starts[:, from_zero] **= np.resize([5.0, 12.0, 1.0], (len(starts), 1))
    return starts
