"""Least squares over consistent bodies, however far they have to go from where they start."""

import clarabel
import numpy as np
from scipy import sparse

from ..arm.inertials import MARGIN, pseudo_inertias
from ..core.compiled import Matrix, Vector
from ..errors import SupervisoryObserverError

_LOWER = np.tril_indices(4)
_PACKING = np.where(np.eye(4), 1.0, np.sqrt(2))[_LOWER]
"""How Clarabel takes a symmetric matrix."""


def nearest(table: Matrix, target: Vector, start: Vector, weights: Vector, bodies: int) -> Vector:
    """The `x` with the least `|table x - target|^2 + |weights (x - start)|^2`.

    It begins with that many consistent bodies, in natural sizes, and the rest is not negative.
    """
    count, others = len(start), len(start) - 10 * bodies
    basis, triangle = np.linalg.qr(np.vstack([table, np.diag(weights)]))
    rest = basis.T @ np.append(target, weights * start)
    packed = (pseudo_inertias(np.eye(10))[:, _LOWER[0], _LOWER[1]] * _PACKING).T
    slacks = sparse.block_diag([*[packed] * bodies, np.eye(others)])
    least = np.append(np.tile(MARGIN * np.eye(4)[_LOWER], bodies), np.zeros(others))
    free: Vector = np.linalg.solve(triangle, rest)
    moments = pseudo_inertias(free[: 10 * bodies].reshape(-1, 10))
    if np.linalg.eigvalsh(moments).min() > MARGIN / 2 and (free[10 * bodies :] >= 0).all():
        return free
    # The residual is an unknown of its own, as the normal equations are too ill-conditioned.
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.diags(np.repeat([0.0, 1.0], count), format="csc"),
        np.zeros(2 * count),
        sparse.bmat([[triangle, -sparse.eye(count)], [-slacks, None]], format="csc"),
        np.append(rest, -least),
        [
            clarabel.ZeroConeT(count),
            *[clarabel.PSDTriangleConeT(4)] * bodies,
            clarabel.NonnegativeConeT(others),
        ],
        settings,
    ).solve()
    if not str(solution.status).endswith("Solved"):
        raise SupervisoryObserverError(f"No consistent links were found ({solution.status}).")
    return np.array(solution.x[:count])
