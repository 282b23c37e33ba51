"""A fit over the bank: the error as a linear function of the parameters near a centre.

The monitoring signal is then a quadratic. Its minimum lies between the samples, and its
curvature tells which directions the data has excited.
"""

from dataclasses import dataclass

import numpy as np

from ..compiled import Cube, Integers, Mask, Matrix, Vector, kernel

PRIOR = 12.0
"""The precision of a uniform distribution over the unit interval."""
RESOLUTION = 1e-11
"""Curvature below this share of a parameter's own is rounding."""


@dataclass(frozen=True)
class Fit:
    """The error at `centre + step` is `terms[cell, output] @ [*step, 1]`, in unit coordinates."""

    centre: Vector
    terms: Cube

    @classmethod
    def over(cls, points: Matrix, errors: Cube) -> "Fit":
        """From the errors of observers at `points`, of which the first is the centre."""
        weights = np.zeros((len(points), points.shape[1] + 1))
        weights[1:, :-1] = np.linalg.pinv(points[1:] - points[0], rcond=1e-12).T
        weights[0, -1] = 1.0
        # Differences first, so that a parameter without any effect gets a slope of exactly zero.
        differences = errors - errors[:, :, :1]
        differences[:, :, 0] = errors[:, :, 0]
        terms = differences.reshape(-1, len(points)) @ weights
        return cls(points[0].copy(), terms.reshape(*errors.shape[:2], -1))

    @property
    def errors(self) -> Matrix:
        return self.terms[:, :, -1]

    def moved(self, centre: Vector) -> "Fit":
        terms = self.terms.copy()
        terms[:, :, -1] += (_flat(terms)[:, :-1] @ (centre - self.centre)).reshape(len(terms), -1)
        return Fit(centre, terms)

    def gram(self) -> Matrix:
        """The monitoring signal is `[*step, 1] @ gram @ [*step, 1]`."""
        flat = _flat(self.terms)
        return flat.T @ flat

    def grams(self, edges: Integers) -> Cube:
        """The part of `gram` from each run of cells."""
        return _grams(_flat(self.terms), edges * self.terms.shape[1])


def regularised(grams: Cube, variance: float) -> Cube:
    """The curvatures, with enough of a prior that a direction without excitation stays put."""
    curvatures = grams[..., :-1, :-1].copy()
    diagonal = np.einsum("...ii->...i", curvatures)
    diagonal += RESOLUTION * diagonal + max(PRIOR * variance, 1e-200)
    return curvatures


def _flat(terms: Cube) -> Matrix:
    return terms.reshape(-1, terms.shape[2])


@kernel
def _grams(terms: Matrix, edges: Integers) -> Cube:
    size = terms.shape[1]
    grams = np.zeros((len(edges) - 1, size, size))
    for run in range(len(grams)):
        gram = grams[run]
        for row in range(edges[run], edges[run + 1]):
            for i in range(size):
                for j in range(i + 1):
                    gram[i, j] += terms[row, i] * terms[row, j]
        for i in range(size):
            for j in range(i):
                gram[j, i] = gram[i, j]
    return grams


@kernel
def minimum_in_cube(curvature: Matrix, slope: Vector, centre: Vector, movable: Mask) -> Vector:
    """The least of a quadratic about `centre` within the unit cube, by active sets."""
    size = len(centre)
    point, held = centre.copy(), ~movable
    for _ in range(4 * size):
        gradient = slope.copy()
        system = np.eye(size)
        for i in range(size):
            for j in range(size):
                gradient[i] += curvature[i, j] * (point[j] - centre[j])
                if not (held[i] or held[j]):
                    system[i, j] = curvature[i, j]
        step = np.linalg.solve(system, np.where(held, 0.0, -gradient))
        reach, blocking = 1.0, -1
        for i in range(size):
            room = 1.0 - point[i] if step[i] > 0 else -point[i]
            if not held[i] and abs(step[i]) * reach > abs(room):
                reach, blocking = room / step[i], i
        for i in range(size):
            point[i] = min(max(point[i] + reach * step[i], 0.0), 1.0)
        if blocking >= 0:
            point[blocking], held[blocking] = step[blocking] > 0, True
            continue
        freed, strongest = -1, 0.0
        for i in range(size):
            for j in range(size):
                gradient[i] += curvature[i, j] * step[j]
            inward = (gradient[i] if point[i] == 1.0 else -gradient[i]) / np.sqrt(curvature[i, i])
            if held[i] and movable[i] and inward > strongest:
                freed, strongest = i, inward
        if freed < 0:
            break
        held[freed] = False
    return point
