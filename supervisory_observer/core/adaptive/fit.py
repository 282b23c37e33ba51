"""A fit over the bank: the error as a linear function of the parameters near a centre.

The monitoring signal is then a quadratic. Its minimum lies between the samples, and its
curvature tells which directions the data has excited.
"""

from dataclasses import dataclass

import numpy as np

from ..compiled import Cube, Integers, Mask, Matrix, Vector

PRIOR = 12.0
"""The precision of a uniform distribution over the unit interval."""
RESOLUTION = 1e-11
"""Curvature below this share of a parameter's own is rounding."""


@dataclass(frozen=True)
class Fit:
    """The error at `centre + step` is `jacobian[bin, output] @ [*step, 1]`."""

    centre: Vector
    jacobian: Cube

    @classmethod
    def over(cls, points: Matrix, errors: Cube) -> "Fit":
        """From the errors of observers at `points`, of which the first is the centre."""
        weights = np.zeros((len(points), points.shape[1] + 1))
        weights[1:, :-1] = np.linalg.pinv(points[1:] - points[0], rcond=1e-12).T
        weights[0, -1] = 1.0
        # Differences first, so that a parameter without any effect gets a slope of exactly zero.
        differences = errors - errors[:, :, :1]
        differences[:, :, 0] = errors[:, :, 0]
        jacobian = differences.reshape(-1, len(points)) @ weights
        return cls(points[0].copy(), jacobian.reshape(*errors.shape[:2], -1))

    @property
    def errors(self) -> Matrix:
        return self.jacobian[:, :, -1]

    def moved(self, centre: Vector) -> "Fit":
        jacobian = self.jacobian.copy()
        jacobian[:, :, -1] += (_flat(jacobian)[:, :-1] @ (centre - self.centre)).reshape(
            len(jacobian), -1
        )
        return Fit(centre, jacobian)

    def weighted(self, trust: Vector) -> "Fit":
        """Rows beyond the bins, which hold a prior, keep their weight."""
        weights = np.append(trust, np.ones(len(self.jacobian) - len(trust)))
        return Fit(self.centre, self.jacobian * weights[:, None, None])

    def gram(self) -> Matrix:
        """The monitoring signal is `[*step, 1] @ gram @ [*step, 1]`."""
        flat = _flat(self.jacobian)
        return flat.T @ flat

    def grams(self, edges: Integers) -> Cube:
        """The part of `gram` from each run of bins."""
        lengths = np.diff(edges)
        offsets = np.arange(lengths.max())
        rows = np.minimum(edges[:-1, None] + offsets, len(self.jacobian) - 1)
        runs = self.jacobian[rows]
        runs[offsets >= lengths[:, None]] = 0.0
        runs = runs.reshape(len(lengths), -1, runs.shape[-1])
        return runs.swapaxes(1, 2) @ runs


def regularised(grams: Cube, variance: float) -> Cube:
    """The curvatures, with enough of a prior that a direction without excitation stays put."""
    curvatures = grams[..., :-1, :-1].copy()
    diagonal = np.einsum("...ii->...i", curvatures)
    diagonal += RESOLUTION * diagonal + max(PRIOR * variance, 1e-200)
    return curvatures


def _flat(jacobian: Cube) -> Matrix:
    return jacobian.reshape(-1, jacobian.shape[2])


def minimum_in_cube(curvature: Matrix, slope: Vector, centre: Vector, movable: Mask) -> Vector:
    """The least of a quadratic about `centre` within the unit cube, by active sets."""
    point, held = centre.copy(), ~movable
    for _ in range(4 * len(centre)):
        gradient = slope + curvature @ (point - centre)
        system = np.where(held | held[:, None], np.eye(len(centre)), curvature)
        step = np.linalg.solve(system, np.where(held, 0.0, -gradient))
        target = point + step
        if (outside := (target < 0) | (target > 1)).any():
            reach = np.where(outside, ((step > 0) - point) / np.where(outside, step, 1.0), np.inf)
            blocking = reach.argmin()
            point = (point + reach[blocking] * step).clip(0, 1)
            point[blocking], held[blocking] = step[blocking] > 0, True
            continue
        point = target
        if not (blocked := held & movable).any():
            break
        gradient += curvature @ step
        inward = blocked * np.where(point == 1, gradient, -gradient) / np.sqrt(curvature.diagonal())
        if not inward.max() > 0:
            break
        held[inward.argmax()] = False
    return point
