"""Cross-validation over contiguous stretches of a window. Each fold is one Gram matrix."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..compiled import Cube, Integers, Matrix, Vector
from .fit import Fit, minimum_in_cube, regularised
from .objective import Objective

FOLDS = 6


@dataclass(frozen=True)
class Validated:
    point: Vector
    """The minimum on all the data."""
    curvature: Matrix
    steps: Matrix
    """For each fold, from the centre to the minimum on the others."""
    costs: Vector
    """Each fold's summed squares there."""


def fold_edges(weights: Vector) -> Integers:
    """Of stretches that count alike."""
    total = np.cumsum(weights)
    inner = np.searchsorted(total, total[-1] * np.arange(1, FOLDS) / FOLDS)
    return np.array([0, *inner, len(weights)])


def fold_grams(jacobian: Cube, edges: Integers) -> Cube:
    parts = (jacobian[a:b].reshape(-1, jacobian.shape[2]) for a, b in itertools.pairwise(edges))
    return np.array([part.T @ part for part in parts])


def cross_validate(grams: Cube, centre: Vector, variance: float) -> Validated:
    """A parameter that ends on a bound with all the data stays there in every fold."""
    total = grams.sum(axis=0)
    curvature = regularised(total, variance)
    point = minimum_in_cube(curvature, total[-1, :-1], centre, np.ones(len(centre), dtype=bool))
    held, others = (point == 0) | (point == 1), total - grams
    step = np.append(point - centre, 1.0)
    systems = np.where(held | held[:, None], np.eye(len(centre)), regularised(others, variance))
    slopes = np.where(held, 0.0, others[:, :-1] @ step)
    steps = np.tile(step, (len(grams), 1))
    steps[:, :-1] -= np.linalg.solve(systems, slopes[:, :, None])[:, :, 0]
    costs = np.einsum("fi,fij,fj->f", steps, grams, steps).clip(min=0)
    return Validated(point, curvature, steps, costs)


def held_out_error(fit: Fit, objective: Objective) -> tuple[float, float]:
    """Of the first output, as a fraction of its signal: without the outliers, and with them.

    It is the error of a prediction on this data, and what the folds lose against the fit on all
    of it. `fit` is a whole one. Any rows of a prior are a last fold, which is not scored.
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
    plain = residuals.plain_errors(
        objective.space.at(fit.centre[: objective.space.dimension]), trust
    )
    kept, overall = plain or (math.sqrt(fitted / size),) * 2
    optimism = max(held_out - fitted, 0.0) / size
    return math.sqrt(kept**2 + optimism), math.sqrt(overall**2 + optimism)
