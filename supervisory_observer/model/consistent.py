"""Least squares over bodies that are physically consistent."""

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse

from ..compiled import Matrix, Vector
from .inertials import MARGIN, pseudo_inertias

_BASIS = pseudo_inertias(np.eye(10))
_LOWER = np.tril_indices(4)
_PACKING = np.where(np.eye(4), 1.0, np.sqrt(2))[_LOWER]
"""How Clarabel takes a symmetric matrix."""


@dataclass(frozen=True)
class Consistent:
    """The vectors of so many consistent bodies, in natural sizes, and further bounded values."""

    bodies: int
    lower: Vector
    upper: Vector
    reach: float = np.inf
    """The largest radius of gyration about a body's origin, in natural sizes."""

    def nearest(self, triangle: Matrix, target: Vector) -> Vector:
        """Return the `x` with the least `|triangle x - target|^2`, or raise LinAlgError."""
        count, first = len(target), 10 * self.bodies
        free = np.linalg.solve(triangle, target).astype(float)
        rest, moments = free[first:], pseudo_inertias(free[:first].reshape(-1, 10))
        within = (self.lower <= rest).all() and (rest <= self.upper).all()
        # The trace of the second moment is at most the mass times the square of the reach.
        compact = np.trace(_BASIS[:, :3, :3], axis1=1, axis2=2) / -(self.reach**2) + _BASIS[:, 3, 3]
        within &= (free[:first].reshape(-1, 10) @ compact >= 0).all()
        if within and np.linalg.eigvalsh(moments).min() > MARGIN / 2:
            return free
        ends = np.append(self.lower, -self.upper)
        sides = np.vstack([np.eye(len(rest)), -np.eye(len(rest))])[np.isfinite(ends)]
        packed = (_BASIS[:, _LOWER[0], _LOWER[1]] * _PACKING).T
        slacks = sparse.block_diag([*[packed] * self.bodies, sides])
        least = np.append(np.tile(MARGIN * np.eye(4)[_LOWER], self.bodies), ends[np.isfinite(ends)])
        if np.isfinite(self.reach):
            rows = sparse.kron(sparse.eye(self.bodies), compact[None])
            rows = sparse.hstack([rows, np.zeros((self.bodies, len(rest)))])
            slacks = sparse.vstack([slacks, rows])
            least = np.append(least, np.zeros(self.bodies))
        # The residual is an unknown of its own, as the normal equations are too ill-conditioned.
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        solution = clarabel.DefaultSolver(
            sparse.diags(np.repeat([0.0, 1.0], count), format="csc"),
            np.zeros(2 * count),
            sparse.bmat([[triangle, -sparse.eye(count)], [-slacks, None]], format="csc"),
            np.append(target, -least),
            [
                clarabel.ZeroConeT(count),
                *[clarabel.PSDTriangleConeT(4)] * self.bodies,
                clarabel.NonnegativeConeT(len(least) - 10 * self.bodies),
            ],
            settings,
        ).solve()
        if not str(solution.status).endswith("Solved"):
            raise np.linalg.LinAlgError(f"no consistent links were found ({solution.status})")
        return np.array(solution.x[:count])
