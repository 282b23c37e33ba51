"""Chooses the samples of each round, scores them on the record and keeps the best."""

from dataclasses import dataclass, field

import numpy as np

from ..compiled import Cube, Mask, Matrix, Vector
from ..hindsight import Scorer, Work
from ..space import Space, unit_samples
from .fit import Fit, minimum_in_cube, regularised

NUDGE = 1e-6
"""The least distance between a centre and its neighbours, in unit coordinates."""
DAMPINGS = (0.0, 1e-5, 1e-3, 1e-2, 0.1, 1.0, 30.0)
"""Levenberg-Marquardt factors. The bank tries them all at once."""
SEARCHING, WATCHING = 6, 2
"""Challengers before and after the search has settled."""
DEFEATS = 12
"""Challengers that have to fail in a row before the search has settled."""
SAME_PLACE = 0.02
LONGEST_CLIMB = 12


@dataclass
class Trial:
    """A record's scorer, with each output weighed by the size of its error."""

    scorer: Scorer
    space: Space
    weights: Vector

    def errors(self, points: Matrix, probe: int | None = None) -> Work[Cube]:
        errors = yield from self.scorer.errors(self.space.values(points), probe)
        errors *= self.weights[:, None]
        return errors


@dataclass
class Outcome:
    """The samples of a round. Their monitoring signal is the mean squared error on the record."""

    points: Matrix
    monitors: Vector
    fit: Fit | None = None
    """About the best point, unless every observer has diverged."""
    noise: list[Fit] = field(default_factory=list)
    """What each probe adds to `fit`."""


@dataclass
class _Climber:
    point: Vector
    monitor: float = np.inf
    rounds: int = 0
    stalled: bool = False


class Search:
    """Where the error is linear in all parameters, one fit over the bank finds the minimum.

    Otherwise there may be several. Challengers then start from Sobol samples of the whole set and
    descend beside the best so far, each with a fit of its own, until they win or stall.
    """

    def __init__(self, start: Vector, linear: Mask, from_zero: Mask) -> None:
        self._linear = linear
        self._climbers = [_Climber(start)]
        self._starts = np.empty((0, len(start))) if linear.all() else _starts(from_zero)
        self._started = 0
        self._defeated = 0

    @property
    def best(self) -> Vector:
        return self._climbers[0].point

    @property
    def settled(self) -> bool:
        return bool(self._linear.all()) or self._defeated >= DEFEATS

    def unsettle(self) -> None:
        self._defeated = 0

    def round(self, trial: Trial, axes: Matrix) -> Work[Outcome]:
        """`axes` holds, row by row, the half-axes of the region that is still in question."""
        if self._linear.all():
            points = (self.best + np.vstack([np.zeros(len(axes)), axes, -axes])).clip(0, 1)
            outcome = Outcome(np.empty((0, len(axes))), np.empty(0))
        else:
            outcome = yield from self._climb(trial)
            points = _neighbourhood(self.best)
        errors = yield from trial.errors(points)
        outcome.points = np.vstack([points, outcome.points])
        outcome.monitors = np.concatenate([_monitors(errors, trial), outcome.monitors])
        if not np.isfinite(outcome.monitors[: len(points)]).all():
            return outcome
        fit = Fit.over(points, errors)
        yield 100 + errors.size / 150
        if self._linear.all():
            for _ in range(2):  # the first step may be too long to be exact
                fit = fit.moved(self._steps(fit, trial, DAMPINGS[:1])[0])
            self._climbers[0].point = outcome.points[0] = fit.centre
            outcome.monitors[0] = _monitors(fit.errors[:, :, None], trial)[0]
            yield 200
        outcome.fit = fit
        for probe in range(trial.scorer.probes):
            noisy = yield from trial.errors(points, probe)
            outcome.noise.append(Fit.over(points, np.nan_to_num(noisy - errors)).moved(fit.centre))
            yield 150 + errors.size / 100
        return outcome

    def _climb(self, trial: Trial) -> Work[Outcome]:
        self._replace_challengers()
        hoods = [_neighbourhood(climber.point) for climber in self._climbers]
        errors = yield from trial.errors(np.vstack(hoods))
        options = []
        for hood, part in zip(hoods, np.split(errors, len(hoods), axis=2), strict=True):
            alive = np.isfinite(_monitors(part, trial)).all()
            steps = self._steps(Fit.over(hood, part), trial, DAMPINGS) if alive else []
            options.append(np.array([hood[0], *steps]))
            yield 250 + part.size / 100
        points = np.vstack(options)
        monitors = _monitors((yield from trial.errors(points)), trial)
        ends = np.cumsum([len(option) for option in options])[:-1]
        for climber, option, own in zip(
            self._climbers, options, np.split(monitors, ends), strict=True
        ):
            climber.point, climber.monitor = option[own.argmin()], own.min()
            climber.rounds += 1
            climber.stalled = not own.min() < 0.98 * own[0] or climber.rounds >= LONGEST_CLIMB
        former, before = self._climbers[0], options[0][0]
        self._climbers.sort(key=lambda climber: climber.monitor)
        if not self._near(before) and self._climbers[0].monitor < 0.9 * max(
            former.monitor, monitors[0]
        ):
            self.unsettle()
        return Outcome(points, monitors)

    def _steps(self, fit: Fit, trial: Trial, dampings: tuple[float, ...]) -> list[Vector]:
        """The minima of the fit under each damping and, last, over the linear parameters alone."""
        gram, everything = fit.gram(), np.ones(len(fit.centre), dtype=bool)
        curvature = regularised(gram, gram[-1, -1] / max(trial.scorer.evidence.sum(), 1.0))
        slope, diagonal = gram[-1, :-1].copy(), np.diag(np.diag(curvature))
        steps = [
            minimum_in_cube(curvature + damping * diagonal, slope, fit.centre, everything)
            for damping in dampings
        ]
        if self._linear.any() and len(dampings) > 1:
            steps[-1] = minimum_in_cube(curvature, slope, fit.centre, self._linear)
        return steps

    def _near(self, point: Vector) -> bool:
        return bool(np.abs(point - self.best)[~self._linear].max() < SAME_PLACE)

    def _replace_challengers(self) -> None:
        """The runner-up stays, so that a second minimum that is just as good is not lost."""
        best, *others = self._climbers
        apart = [climber for climber in others if not self._near(climber.point)]
        kept = apart[:1] + [climber for climber in apart[1:] if not climber.stalled]
        self._defeated += len(others) - len(kept)
        while len(kept) < (WATCHING if self.settled else SEARCHING):
            sample = self._starts[self._started % len(self._starts)]
            drawn = ~self._linear
            if self._started % 2:  # every other one differs from the best in one parameter only
                drawn = (
                    np.arange(len(drawn)) == np.flatnonzero(drawn)[self._started // 2 % drawn.sum()]
                )
            kept.append(_Climber(np.where(drawn, sample, best.point)))
            self._started += 1
        self._climbers = [best, *kept]


def _starts(from_zero: Mask) -> Matrix:
    """A range that begins at zero says nothing of the scale, so most starts lie low in it."""
    starts = unit_samples(len(from_zero), 1024, "sobol")
    starts[:, from_zero] **= np.resize([5.0, 12.0, 1.0], (len(starts), 1))
    return starts


def _neighbourhood(centre: Vector) -> Matrix:
    return np.vstack([centre, centre + np.diag(np.where(centre > 0.5, -NUDGE, NUDGE))])


def _monitors(errors: Cube, trial: Trial) -> Vector:
    sums = np.einsum("coi,coi->i", errors, errors) / max(trial.scorer.evidence.sum(), 1.0)
    return np.where(sums < 1e200, sums, np.inf)
