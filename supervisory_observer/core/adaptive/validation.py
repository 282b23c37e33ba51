"""What a fit says of data that it has not seen."""

import math
from dataclasses import dataclass

import numpy as np

from ..space import Space
from ..work import Work
from .fit import Fit
from .folds import cross_validate, fold_edges, fold_grams
from .objective import Objective

RENEWAL, DRIFT = 0.4, 0.1
"""It is outdated when this share of the window is new, or the fit's error has changed by this."""


@dataclass(frozen=True)
class Validation:
    error: float
    overall: float
    """Held out, as fractions of the first output's signal: without the outliers, and with them."""
    narrowness: str
    space: Space
    misfit: float
    outliers: int
    """These three are of the fit."""
    until: float
    """In blocks seen."""

    def stands(self, objective: Objective, misfit: float, seen: int) -> bool:
        return (
            seen < self.until
            and objective.space is self.space
            and abs(misfit - self.misfit) <= DRIFT * self.misfit
            and abs(objective.outliers - self.outliers) <= DRIFT * self.outliers
        )


def validate(
    fit: Fit, objective: Objective, misfit: float, seen: int, kept: int
) -> Work[Validation]:
    """`fit` is a whole one. So many blocks have been `seen` and `kept`."""
    yield
    error, overall = yield from _held_out_error(fit, objective)
    yield
    narrowness, until = objective.residuals.narrowness(), seen + RENEWAL * kept
    return Validation(
        error, overall, narrowness, objective.space, misfit, objective.outliers, until
    )


def _held_out_error(fit: Fit, objective: Objective) -> Work[tuple[float, float]]:
    """The error of a prediction on this data, and what the folds lose against the fit on all of it.

    Any rows of a prior are a last fold, which is not scored.
    """
    residuals, edges = objective.residuals, fold_edges(objective.weights)
    trust = np.ones(edges[-1]) if objective.trust is None else objective.trust
    grams = fold_grams(fit.weighted(trust).jacobian, np.append(edges, len(fit.errors)))
    steps = cross_validate(grams, fit.centre, grams[:, -1, -1].sum() / objective.bins).steps
    rows = fit.jacobian[: len(trust), 0]
    unseen = np.einsum("bi,bi->b", rows, steps[:-1].repeat(np.diff(edges), axis=0))
    signal = residuals.signal[:, 0] * objective.output_weights[0]
    starts = np.arange(0, len(signal), residuals.scored_bins)
    held_out, fitted, size = (
        float(np.square(np.add.reduceat(bins * trust, starts)).sum())
        for bins in (unseen, rows[:, -1], signal)
    )
    size = max(size, 1e-300)
    yield
    plain = residuals.plain_errors(
        objective.space.at(fit.centre[: objective.space.dimension]), trust
    )
    kept, overall = plain or (math.sqrt(fitted / size),) * 2
    optimism = max(held_out - fitted, 0.0) / size
    return math.sqrt(kept**2 + optimism), math.sqrt(overall**2 + optimism)
