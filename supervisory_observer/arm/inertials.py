"""The bodies' natural sizes, and the nearest parameters that a real body can have.

A body is physically consistent when its pseudo-inertia, the second moment of its mass in
homogeneous coordinates, is positive definite. That matrix is linear in the ten parameters, so the
consistent ones are a convex set.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.compiled import Cube, Matrix, Vector
from .chain import Chain

PARAMETERS = ("mass", "mx", "my", "mz", "xx", "xy", "yy", "xz", "yz", "zz")
UNITS = ("kg", *["kg m"] * 3, *["kg m^2"] * 6)
POWERS = np.array([0, 1, 1, 1, 2, 2, 2, 2, 2, 2])
"""Of a length, in each parameter."""
SPREAD = 0.5
"""How far a URDF is expected to be off, in natural sizes, as a standard deviation."""
MARGIN, INTERIOR = 1e-5, 1e-3
"""The least eigenvalue of a result's pseudo-inertia, and of a start's, in natural sizes."""
BARRIER, STIFFEST = 1e-4, 1e8
"""The barrier's last weight, and the most curvature that it is said to add."""
MOST_STEPS = 100


def _pseudo_inertia(parameters: Vector) -> Matrix:
    mass, x, y, z, xx, xy, yy, xz, yz, zz = parameters
    half = (xx + yy + zz) / 2
    return np.array(
        [
            [half - xx, -xy, -xz, x],
            [-xy, half - yy, -yz, y],
            [-xz, -yz, half - zz, z],
            [x, y, z, mass],
        ]
    )


_BASIS = np.array([_pseudo_inertia(unit) for unit in np.eye(10)])
_BACK = np.linalg.pinv(_BASIS.reshape(10, 16))


def pseudo_inertias(bodies: Matrix) -> Cube:
    return np.tensordot(bodies, _BASIS, 1)


def natural_sizes(bodies: Matrix, chain: Chain) -> Matrix:
    """Of each parameter: the body's mass times a power of its radius of gyration.

    A body that the URDF gives little or no mass takes after the others, or after the arm's size.
    """
    spans = np.linalg.norm(chain.translations, axis=1)[np.array(chain.parents) >= 0]
    span = float(spans[spans > 1e-6].mean()) if (spans > 1e-6).any() else 0.3
    masses = bodies[:, 0]
    weighty = masses > 1e-4 * masses.max()
    usual = float(masses[weighty].mean()) if weighty.any() else 30 * span**2
    radii = np.sqrt(np.abs(bodies[:, [4, 6, 9]].sum(axis=1)) / 2 / np.where(weighty, masses, 1.0))
    radii = np.where(weighty, np.maximum(radii, 0.15 * span), span)
    masses = np.where(weighty, np.maximum(masses, 0.1 * usual), usual)
    sizes: Matrix = masses[:, None] * radii[:, None] ** POWERS
    return sizes


@dataclass(frozen=True)
class Feasible:
    """Vectors that begin with consistent bodies, in natural sizes, and end with `fractions` numbers
    between 0 and 1. Those in between are free."""

    nominal: Matrix
    """The bodies to stay near, where nothing else matters."""
    fractions: int

    def minimum(self, curvature: Matrix, pull: Vector) -> tuple[Vector, Matrix]:
        """Of `x' curvature x / 2 - pull' x`, and the curvature that the constraints add there.

        By a primal-dual interior-point method. Each constraint is a block of `slack(x) > 0`.
        """
        free = np.linalg.solve(curvature, pull).astype(float)
        slopes, constant = self._slack(len(free))
        flat = slopes.reshape(len(free), -1)
        if np.linalg.eigvalsh(constant + np.tensordot(free, slopes, 1)).min() > 0:
            return free, np.zeros_like(curvature)
        x = self._inside(free)
        slack = constant + np.tensordot(x, slopes, 1)
        # With this, the barrier is level at the start, and does not move what the data leaves open.
        level = np.linalg.inv(slack)
        dual, length = (
            level * max(float((x - free) @ curvature @ (x - free)) / len(x), BARRIER),
            0.5,
        )
        for _ in range(MOST_STEPS):
            inverse, gap = np.linalg.inv(slack), float(np.sum(slack * dual)) / len(slack) / 4
            weight = max(gap * max((1 - length) ** 2, 0.03), BARRIER)
            bend = flat @ (inverse @ slopes @ dual).reshape(flat.shape).T
            descent = curvature @ (free - x) + weight * flat @ (inverse - level).ravel()
            step = np.linalg.solve(curvature + bend, descent)
            change = np.tensordot(step, slopes, 1)
            turn = inverse @ change @ dual
            dual_change = weight * inverse - dual - (turn + turn.swapaxes(1, 2)) / 2
            length = min(
                1.0, 0.95 * _room(np.vstack([slack, dual]), np.vstack([change, dual_change]))
            )
            x, slack, dual = x + length * step, slack + length * change, dual + length * dual_change
            if weight == BARRIER and descent @ step < BARRIER:
                break
        bends, axes = np.linalg.eigh(bend)
        return x, axes * bends.clip(0, STIFFEST) @ axes.T

    def _slack(self, count: int) -> tuple[NDArray[np.float64], Cube]:
        """`[unknown, block, row, column]`, and what it is at zero."""
        bodies = len(self.nominal)
        slopes = np.zeros((count, bodies + self.fractions, 4, 4))
        for body in range(bodies):
            slopes[10 * body : 10 * body + 10, body] = _BASIS
        for back in range(-self.fractions, 0):
            slopes[back, back] = np.diag([1, 1, -1, -1])
        ends = [-MARGIN * np.eye(4)] * bodies + [np.diag([0.0, 0.0, 1.0, 1.0])] * self.fractions
        return slopes, np.array(ends)

    def _inside(self, free: Vector) -> Vector:
        values, vectors = np.linalg.eigh(pseudo_inertias(self.nominal))
        inside = vectors * values.clip(min=INTERIOR)[:, None] @ vectors.swapaxes(1, 2)
        x = free.copy()
        x[: self.nominal.size] = (inside.reshape(-1, 16) @ _BACK).ravel()
        x[len(x) - self.fractions :] = 0.5
        return x


def _room(blocks: Cube, changes: Cube) -> float:
    """The multiple of the changes at which a block stops being positive definite."""
    roots = np.linalg.inv(np.linalg.cholesky(blocks))
    return 1 / max(-float(np.linalg.eigvalsh(roots @ changes @ roots.swapaxes(1, 2)).min()), 1e-9)
