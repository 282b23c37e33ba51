"""The paper's design inequality (proposition 1), and the points at which it has to hold."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...compiled import Matrix, Vector
from ...errors import DesignError
from ..models.base import Matrices, SectorForm

MAX_POINTS = 256


@dataclass(frozen=True)
class GainVariables:
    """What the LMI is solved for: cvxpy variables or, afterwards, their values.

    `PL` and `MK` list the terms of `P L` and `M K`, the constant one first.
    """

    P: Any
    M: Any
    PL: list[Any]
    MK: list[Any]
    kappa_v: Any
    kappa_w: Any


class Inequality:
    """The LMI of a model, in scaled states and with the scheduling box mapped to the unit cube.

    The paper's halves are `rho` here. At the true parameters a solution proves
    `V+ <= rho (V - kappa_x |x|^2 + kappa_v |v|^2 + kappa_w |w|^2)` for `V = x' P x`.
    """

    def __init__(self, form: SectorForm, rho: float, kappa_x: float) -> None:
        self.form = form
        self.rho = rho
        self.kappa_x = kappa_x
        self.varying = form.upper > form.lower
        self.exact = self._is_affine()
        """Whether holding at the points proves that it holds everywhere between them."""
        dimension = int(self.varying.sum())
        per_axis = 2 if self.exact else {1: 33, 2: 7, 3: 4}.get(dimension, 3)
        if per_axis**dimension > MAX_POINTS:
            raise DesignError(
                f"bounds: {dimension} parameters need more than {MAX_POINTS} points to check. "
                "Move some to known."
            )
        axis = np.linspace(0, 1, per_axis)
        self.points = np.array(list(itertools.product(axis, repeat=dimension)))
        self.systems = [self._at(point) for point in self.points]
        self.input_matrices = np.unique([system.B for system in self.systems], axis=0)
        points, inputs = range(len(self.points)), range(len(self.input_matrices))
        self.pairs = list(itertools.product(points, inputs))
        """Every observer's parameters with every true `B(p)`."""

    def matrix(self, x: GainVariables, pair: tuple[int, int], block: Callable[[Any], Any]) -> Any:
        """Return the matrix that has to be negative semidefinite, put together with `block`."""
        s, B, rho = self.systems[pair[0]], self.input_matrices[pair[1]], self.rho
        terms = [1.0, *self.points[pair[0]]]
        PL: Any = sum(term * part for term, part in zip(terms, x.PL, strict=True))
        n, inputs, outputs, sectors = len(s.A), B.shape[1], len(s.C), len(s.H)
        lower = {
            (0, 0): -x.P,
            (1, 0): -(x.P @ s.A + PL @ s.C).T,
            (1, 1): rho * (self.kappa_x * np.eye(n) - x.P),
            (4, 0): PL.T,
            (4, 4): -rho * x.kappa_w * np.eye(outputs),
        }
        if inputs:
            lower |= {(3, 0): B.T @ x.P, (3, 3): -rho * x.kappa_v * np.eye(inputs)}
        if sectors:
            MK: Any = sum(term * part for term, part in zip(terms, x.MK, strict=True))
            lower |= {
                (2, 0): -s.G.T @ x.P,
                (2, 1): (x.M @ s.H + MK @ s.C) / 2,
                (2, 2): -x.M @ np.diag(1 / self.form.slopes),
                (4, 2): -MK.T / 2,
            }
        sizes = {i: size for i, size in enumerate((n, n, sectors, inputs, outputs)) if size}
        blocks = {(j, i): entry.T for (i, j), entry in lower.items()} | lower
        rows = [[blocks.get((i, j), np.zeros((sizes[i], sizes[j]))) for j in sizes] for i in sizes]
        return block(rows)

    @property
    def sector_scale(self) -> Vector:
        """Typical sizes of the nonlinearities' arguments, relative to unscaled states."""
        H = np.abs(self.form.matrices(self.form.upper).H)
        scale: Vector = np.maximum(H @ self.form.state_scale, 1e-12) / np.maximum(H.sum(1), 1e-12)
        return scale

    def _at(self, point: Vector) -> Matrices:
        form = self.form
        schedule = form.lower.copy()
        schedule[self.varying] += point * (form.upper - form.lower)[self.varying]
        m, x, z = form.matrices(schedule), form.state_scale, self.sector_scale
        return Matrices(
            A=m.A * x / x[:, None],
            B=m.B * form.input_scale / x[:, None],
            C=m.C * x,
            G=m.G * z / x[:, None],
            H=m.H * x / z[:, None],
        )

    def _is_affine(self) -> bool:
        dimension = int(self.varying.sum())
        points = np.random.default_rng(0).random((4 * dimension + 16, dimension))
        points = np.vstack([points, np.zeros(dimension), np.ones(dimension), np.eye(dimension)])
        systems = (vars(self._at(point)).values() for point in points)
        entries: Matrix = np.array([np.concatenate([m.ravel() for m in each]) for each in systems])
        if not np.isfinite(entries).all():
            raise DesignError("bounds: the model's matrices are not finite everywhere within them.")
        terms = np.hstack([np.ones((len(points), 1)), points])
        fitted = terms @ np.linalg.lstsq(terms, entries, rcond=None)[0]
        return bool((np.abs(fitted - entries) <= 1e-10 * np.abs(entries).max(axis=0)).all())
