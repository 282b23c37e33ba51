"""How the windowed output error grows with the parameter error, as the paper assumes."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..compiled import Cube, Matrix, Vector
from .subject import Subject

WINDOWS = 12
PROBE, NEAR = 2e-3, 0.02
"""Probes lie within this share of each range and, of a positive value, this share of that."""
STRETCH = 10.0
"""A weak direction is probed up to so many times as far."""
UNSEEN = 0.25
"""A parameter that may be this share of its range away is not shown by the motion."""


@dataclass(frozen=True)
class Growth:
    """A quadratic fit of each window's monitoring signal: `[1, *z] @ form @ [1, *z]` at `z`."""

    firsts: list[int]
    forms: Cube
    linear: Callable[[Matrix], Matrix]
    origin: Matrix
    to_local: Matrix
    """`z = to_local @ (linear(point) - origin)`."""
    to_unit: Matrix
    """The map from `z` to a fraction of each parameter's range, near the truth."""

    @classmethod
    def measure(cls, subject: Subject, steps: int, forgetting: float) -> "Growth":
        space, count, reach = subject.setup.space, len(subject.truth), PROBE * subject.ranges
        reach = np.where(space.lower > 0, np.minimum(reach, NEAR * subject.truth), reach)
        centre = subject.truth.clip(space.lower + reach, space.upper - reach)
        linear: Callable[[Matrix], Matrix] = subject.model.linear_form(subject.setup) or np.asarray
        origin = linear(centre[:, None])
        to_local = np.linalg.inv(linear(centre[:, None] + np.diag(reach)) - origin).astype(float)
        firsts, shape = subject.firsts(steps, WINDOWS), np.eye(count)
        half = np.random.default_rng(0).uniform(-1, 1, ((count + 1) * (count + 2), count))
        for _ in range(2):  # the second time, further along the directions that show least
            probes = centre + reach * (np.vstack([half, -half]) @ shape)
            probes = probes.clip(space.lower, space.upper)
            bank = subject.bank(probes, forgetting)
            monitors = np.array([subject.monitors(bank, first, steps) for first in firsts])
            forms = _fitted(to_local @ (linear(probes.T) - origin), monitors)
            sizes, axes = np.linalg.eigh(forms[:, 1:, 1:].mean(axis=0))
            shares = sizes / max(sizes[-1], 1e-300)
            shape = (axes / np.sqrt(shares.clip(min=STRETCH**-2))).T
        return cls(firsts, forms, linear, origin, to_local, np.diag(reach / subject.ranges))

    @property
    def curvatures(self) -> Cube:
        """Each window's curvature matrix, over fractions of the parameters' ranges."""
        scale = 1 / self.to_unit.diagonal()
        return self.forms[:, 1:, 1:] * scale * scale[:, None]

    def weakest(self) -> tuple[float, Vector]:
        """Return the least curvature in any window, and its direction."""
        values, vectors = np.linalg.eigh(self.curvatures)
        window = values[:, 0].argmin()
        return float(values[window, 0]), vectors[window, :, 0]

    @functools.cached_property
    def _bowls(self) -> tuple[Cube, Matrix]:
        """For each window, a root of the curvature over `z`, and the minimum."""
        sizes, axes = np.linalg.eigh(self.forms[:, 1:, 1:])
        sizes = np.maximum(np.abs(sizes), 1e-12 * sizes.max(axis=1, keepdims=True) + 1e-300)
        minima = -np.einsum("wij,wj,wkj,wk->wi", axes, 1 / sizes, axes, self.forms[:, 1:, 0])
        return np.sqrt(sizes / sizes[:, -1:])[:, :, None] * axes.swapaxes(1, 2), minima

    def floor(self, subject: Subject) -> Vector:
        """Return how far noise moves the minimum in 3 windows of 4, as fractions of the ranges."""
        truth = self.to_local @ (self.linear(subject.truth[:, None]) - self.origin)
        off = (self._bowls[1] - truth.T) @ self.to_unit
        floor: Vector = np.quantile(np.abs(off), 0.75, axis=0).clip(max=1)
        return floor

    def ranking(self, window: int) -> Callable[[Matrix], Vector]:
        """Return a function that scores points, one in each column, as that window's form does."""
        root, minimum = (part[window] for part in self._bowls)
        slopes = (root @ self.to_local).astype(np.float32)
        least = (root @ (self.to_local @ self.origin + minimum[:, None])).astype(np.float32)

        def rank(points: Matrix) -> Vector:
            errors = slopes @ self.linear(points)
            errors -= least
            return np.asarray(np.einsum("in,in->n", errors, errors))

        return rank


def _fitted(z: Matrix, monitors: Matrix) -> Cube:
    """Return the least-squares symmetric form over `[1, *z]` for each row of monitors."""
    z = np.vstack([np.ones(z.shape[1]), z])
    rows, columns = np.triu_indices(len(z))
    forms = np.zeros((len(monitors), len(z), len(z)))
    products, targets = (z[rows] * z[columns]).T, np.nan_to_num(monitors.T, posinf=1e100)
    forms[:, rows, columns] = np.linalg.lstsq(products, targets, rcond=None)[0].T
    return (forms + forms.swapaxes(1, 2)) / 2
