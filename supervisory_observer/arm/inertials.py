"""The bodies' natural sizes, and the nearest parameters that a real body can have.

A body is physically consistent when its pseudo-inertia, the second moment of its mass in
homogeneous coordinates, is positive definite. That matrix is linear in the ten parameters, so the
consistent ones are a convex set.
"""

from dataclasses import dataclass

import numpy as np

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

        By an interior-point method: Newton steps, under a barrier that fades.
        """
        free = np.linalg.solve(curvature, pull).astype(float)
        if self._least_slack(free) > 0:
            return free, np.zeros_like(curvature)
        values, vectors = np.linalg.eigh(pseudo_inertias(self.nominal))
        inside = vectors * values.clip(min=INTERIOR)[:, None] @ vectors.swapaxes(1, 2)
        x = free.copy()
        x[: self.nominal.size] = (inside.reshape(-1, 16) @ _BACK).ravel()
        x[len(x) - self.fractions :] = 0.5
        # With this, the barrier is level at the start, and does not move what the data leaves open.
        level = self._barrier(x)[0]
        former = weight = max(float((x - free) @ curvature @ (x - free)) / len(x), BARRIER)
        for _ in range(300):
            slope, bend = self._barrier(x)
            gradient = curvature @ (x - free) + weight * (slope - level)
            step = -np.linalg.solve(curvature + former * bend, gradient)
            decrement = -float(gradient @ step) / weight
            x, former = x + min(1.0, 0.9 * self._room(x, step)) * step, weight
            if weight == BARRIER and decrement < 1e-2:
                break
            if decrement < 2.0:
                weight = max(weight / 20, BARRIER)
        bends, axes = np.linalg.eigh(BARRIER * self._barrier(x)[1])
        return x, axes * bends.clip(0, STIFFEST) @ axes.T

    def _slacks(self, x: Vector, constant: float = 1.0) -> tuple[Cube, Vector]:
        bodies, fractions = x[: self.nominal.size].reshape(-1, 10), x[len(x) - self.fractions :]
        return (
            pseudo_inertias(bodies) - constant * MARGIN * np.eye(4),
            np.append(fractions, constant - fractions),
        )

    def _least_slack(self, x: Vector) -> float:
        matrices, numbers = self._slacks(x)
        return float(np.append(np.linalg.eigvalsh(matrices), numbers).min())

    def _room(self, x: Vector, step: Vector) -> float:
        """The multiple of the step at which a constraint is met."""
        (matrices, numbers), (changes, rates) = self._slacks(x), self._slacks(step, 0.0)
        roots = np.linalg.inv(np.linalg.cholesky(matrices))
        relative = np.linalg.eigvalsh(roots @ changes @ roots.swapaxes(1, 2))
        return 1 / max(-float(np.append(relative, rates / numbers).min()), 1e-9)

    def _barrier(self, x: Vector) -> tuple[Vector, Matrix]:
        """The gradient and the Hessian of minus the logarithms of the slacks."""
        matrices, numbers = self._slacks(x)
        slope, bend = np.zeros(len(x)), np.zeros((len(x), len(x)))
        relative = np.linalg.inv(matrices)[:, None] @ _BASIS
        slope[: self.nominal.size] = -np.trace(relative, axis1=2, axis2=3).ravel()
        blocks = relative.reshape(-1, 10, 16) @ relative.transpose(0, 3, 2, 1).reshape(-1, 16, 10)
        for body, block in enumerate(blocks):
            bend[10 * body : 10 * body + 10, 10 * body : 10 * body + 10] = block
        last, (below, above) = np.arange(len(x) - self.fractions, len(x)), numbers.reshape(2, -1)
        slope[last], bend[last, last] = 1 / above - 1 / below, 1 / above**2 + 1 / below**2
        return slope, bend
