"""How the windowed output error grows with the parameter error, as the paper assumes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.compiled import Cube, Matrix, Vector
from .subject import Subject

WINDOWS = 12
PROBE, NEAR = 2e-3, 0.02
"""Probes lie within this share of each range and, of a positive value, this share of that."""
UNSEEN = 0.25
"""A parameter that may be this share of its range away is not shown by the motion."""


@dataclass(frozen=True)
class Growth:
    """A window's monitoring signal is `[1, *z] @ form @ [1, *z]`, where `z = local(point)`."""

    firsts: list[int]
    forms: Cube
    local: Callable[[Matrix], Matrix]
    to_unit: Matrix
    """From `z` to a fraction of each parameter's range, near the truth."""

    @classmethod
    def measure(cls, subject: Subject, steps: int, forgetting: float) -> "Growth":
        space, count = subject.setup.space, len(subject.truth)
        reach = np.where(
            space.lower > 0,
            np.minimum(PROBE * subject.ranges, NEAR * subject.truth),
            PROBE * subject.ranges,
        )
        centre = subject.truth.clip(space.lower + reach, space.upper - reach)
        linear = subject.model.linear_form(subject.setup) or (
            lambda values: np.array([values[n] for n in space.names])
        )
        corners = linear(subject.values(centre + np.vstack([0 * reach, np.diag(reach)])))
        to_local = np.linalg.inv(corners[:, 1:] - corners[:, :1])

        def local(points: Matrix) -> Matrix:
            return to_local @ (linear(subject.values(points)) - corners[:, :1])

        rows, columns = np.triu_indices(count + 1)
        half = np.random.default_rng(0).uniform(-1, 1, (len(rows) + 2, count))
        probes = centre + reach * np.vstack([half, -half])
        z = np.vstack([np.ones(len(probes)), local(probes)])
        bank, firsts = subject.bank(probes, forgetting), subject.firsts(steps, WINDOWS)
        monitors = np.array([subject.monitors(bank, first, steps) for first in firsts]).T
        forms = np.zeros((len(firsts), count + 1, count + 1))
        forms[:, rows, columns] = np.linalg.lstsq(
            (z[rows] * z[columns]).T, np.nan_to_num(monitors, posinf=1e100), rcond=None
        )[0].T
        return cls(
            firsts, (forms + forms.swapaxes(1, 2)) / 2, local, np.diag(reach / subject.ranges)
        )

    @property
    def curvatures(self) -> Cube:
        """For each window, over fractions of the ranges."""
        scale = 1 / self.to_unit.diagonal()
        return self.forms[:, 1:, 1:] * scale * scale[:, None]

    def weakest(self) -> tuple[float, Vector]:
        """The least curvature in any window, and its direction."""
        values, vectors = np.linalg.eigh(self.curvatures)
        window = values[:, 0].argmin()
        return float(values[window, 0]), vectors[window, :, 0]

    def floor(self, subject: Subject) -> Vector:
        """How far noise moves each window's minimum from the truth, as fractions of the ranges."""
        sizes, axes = np.linalg.eigh(self.forms[:, 1:, 1:])
        least = np.maximum(sizes, 1e-12 * sizes.max(axis=1, keepdims=True) + 1e-300)
        minima = -np.einsum("wij,wj,wkj,wk->wi", axes, 1 / least, axes, self.forms[:, 1:, 0])
        off = (minima - self.local(subject.truth[None]).T) @ self.to_unit
        floor: Vector = np.sqrt(np.mean(off**2, axis=0)).clip(max=1)
        return floor

    def ranked(self, window: int, points: Matrix) -> Vector:
        """The monitoring signals that the form gives, but for a constant."""
        form, z = self.forms[window], self.local(points)
        return np.asarray(np.einsum("in,in->n", form[1:, 1:] @ z + 2 * form[1:, :1], z))
