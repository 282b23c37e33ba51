"""Least squares over bodies that are physically consistent."""

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ..core.compiled import Matrix, Vector
from .inertials import MARGIN, pseudo_inertias

STIFFEST = 1e8
"""The most curvature that a constraint is said to add."""
_BASIS = pseudo_inertias(np.eye(10))
_LOWER = np.tril_indices(4)
_PACKING = np.where(np.eye(4), 1.0, np.sqrt(2))[_LOWER]
"""How Clarabel takes a symmetric matrix."""


@dataclass(frozen=True)
class Consistent:
    """Vectors that begin with so many bodies, in natural sizes. The rest lies within bounds."""

    bodies: int
    lower: Vector
    upper: Vector

    def nearest(self, triangle: Matrix, target: Vector) -> tuple[Vector, Matrix]:
        """The `x` with the least `|triangle x - target|^2 / 2`, and the curvature that the
        constraints add there. Raises LinAlgError if none is found."""
        count, first = len(target), 10 * self.bodies
        free = np.linalg.solve(triangle, target).astype(float)
        rest, moments = free[first:], pseudo_inertias(free[:first].reshape(-1, 10))
        within = (self.lower <= rest).all() and (rest <= self.upper).all()
        if within and np.linalg.eigvalsh(moments).min() > MARGIN / 2:
            return free, np.zeros((count, count))
        ends = np.append(self.lower, -self.upper)
        sides = np.vstack([np.eye(len(rest)), -np.eye(len(rest))])[np.isfinite(ends)]
        packed = (_BASIS[:, _LOWER[0], _LOWER[1]] * _PACKING).T
        slacks = sparse.block_diag([*[packed] * self.bodies, sides])
        least = np.append(np.tile(MARGIN * np.eye(4)[_LOWER], self.bodies), ends[np.isfinite(ends)])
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
                clarabel.NonnegativeConeT(len(sides)),
            ],
            settings,
        ).solve()
        if not str(solution.status).endswith("Solved"):
            raise np.linalg.LinAlgError(f"no consistent links were found ({solution.status})")
        slack, dual = np.array(solution.s[count:]), np.array(solution.z[count:])
        return np.array(solution.x[:count]), self._curvature(slack, dual, sides)

    def _curvature(self, slack: Vector, dual: Vector, sides: Matrix) -> Matrix:
        """That of the solver's last barrier."""
        first, blocks = 10 * self.bodies, []
        for start in range(0, first, 10):
            sizes, axes = np.linalg.eigh(_unpacked(slack[start : start + 10]))
            inverse = axes / sizes.clip(min=1e-12) @ axes.T
            bend = np.tensordot(
                _BASIS, inverse @ _BASIS @ _unpacked(dual[start : start + 10]), ((1, 2), (1, 2))
            )
            bends, directions = np.linalg.eigh(bend)
            blocks.append(directions * bends.clip(0, STIFFEST) @ directions.T)
        ratios = (dual[first:] / slack[first:].clip(min=1e-300)).clip(0, STIFFEST**2)
        curvature: Matrix = block_diag(*blocks, sides.T * ratios @ sides)
        return curvature


def _unpacked(entries: Vector) -> Matrix:
    matrix = np.zeros((4, 4))
    matrix[_LOWER] = matrix[_LOWER[::-1]] = entries / _PACKING
    return matrix
