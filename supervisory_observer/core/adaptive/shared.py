"""Keeps shared parameters out of a policy's own space, by solving for them in every error.

With columns `S`, a unit prior and noise `s`, the least of `|e + S z|^2 + s^2 |z|^2` over `z` is
`|M e|^2`, where `M` shrinks the part of `e` that lies along `S`. A policy that sees `M e` for `e`
finds the joint minimum, and the curvature that is left when the shared parameters are unknown.
"""

import numpy as np

from ..compiled import Matrix, Vector
from ..residuals import Shared
from .fit import Fit

SPAN = 1e4
"""Where a fit has a column for them: the standard deviations across its unit interval."""


class Elimination:
    """`weight` is that of the first output, and `trust` that of each bin."""

    def __init__(self, shared: Shared, weight: float, trust: Vector | None) -> None:
        self._shared, self._weight = shared, weight
        self._trust = np.ones(len(shared.offset)) if trust is None else trust
        self._columns = shared.columns * self._trust[:, None] / shared.noise
        powers, self._directions = np.linalg.eigh(self._columns.T @ self._columns)
        self._powers = powers.clip(min=0)

    def shrink(self, errors: Matrix) -> None:
        """Applies `M` in place, to columns that have been weighted by the trust."""
        root = np.sqrt(1 + self._powers)
        along = self._directions.T @ (self._columns.T @ errors)
        errors -= self._columns @ (self._directions @ (along / (root * (1 + root))[:, None]))

    def minimum(self, errors: Vector) -> Vector:
        """`z`, for errors at the prior's mean that have not been weighted by the trust."""
        pull = self._columns.T @ (self._trust * errors) / (self._weight * self._shared.noise)
        least: Vector = -self._directions @ (self._directions.T @ pull / (1 + self._powers))
        return least

    def doubt(self) -> Matrix:
        """What is left in the errors of each direction in which the prior may be wrong."""
        columns = self._shared.doubt * (self._weight * self._trust[:, None])
        self.shrink(columns)
        return columns

    def widened(self, fit: Fit) -> Fit:
        """With a column for each shared parameter, and after the last bin, a row for its prior."""
        shared, (bins, outputs, width) = self._shared, fit.jacobian.shape
        count, scale = shared.columns.shape[1], SPAN * self._weight
        jacobian = np.zeros((bins + count, outputs, width + count))
        jacobian[:bins, :, : width - 1], jacobian[:bins, :, -1] = fit.jacobian[..., :-1], fit.errors
        jacobian[:bins, 0, width - 1 : -1] = scale * shared.columns
        jacobian[bins:, 0, width - 1 : -1] = scale * shared.noise * np.eye(count)
        wide = Fit(np.append(fit.centre, np.full(count, 0.5)), jacobian)
        return wide.moved(np.append(fit.centre, 0.5 + self.minimum(fit.errors[:, 0]) / SPAN))

    def narrowed(self, wide: Fit) -> Fit:
        """The policy's own view of a `widened` fit."""
        own = len(wide.centre) - self._shared.columns.shape[1]
        at_mean = wide.moved(np.where(np.arange(len(wide.centre)) < own, wide.centre, 0.5))
        jacobian = at_mean.jacobian[: len(self._trust)][..., [*range(own), -1]]
        jacobian *= self._trust[:, None, None]
        self.shrink(jacobian[:, 0])
        return Fit(wide.centre[:own], jacobian)

    def changeable(self, wide: Fit) -> Fit:
        """A `widened` fit, with those of the shared parameters that may change."""
        own, extra = len(wide.centre) - self._shared.columns.shape[1], self._shared.changeable
        jacobian = wide.jacobian[: len(extra)]
        columns = np.zeros((*jacobian.shape[:2], extra.shape[1]))
        columns[:, 0] = self._weight * extra
        return Fit(
            np.append(wide.centre[:own], np.zeros(extra.shape[1])),
            np.concatenate([jacobian[..., :own], columns, jacobian[..., -1:]], axis=2),
        )
