"""Cross-validation over contiguous stretches of a window. Each fold is one Gram matrix."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..compiled import Cube, Integers, Matrix, Vector
from .fit import minimum_in_cube, regularised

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
