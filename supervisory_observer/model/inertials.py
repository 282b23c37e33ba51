"""The bodies' ten parameters: their natural sizes, and which ones a real body can have.

A body is physically consistent when its pseudo-inertia, the second moment of its mass in
homogeneous coordinates, is positive definite. That matrix is linear in the ten parameters, so the
consistent ones are a convex set.
"""

import numpy as np

from ..compiled import Cube, Matrix, Vector
from .chain import Chain

PARAMETERS = ("mass", "mx", "my", "mz", "xx", "xy", "yy", "xz", "yz", "zz")
UNITS = ("kg", *["kg m"] * 3, *["kg m^2"] * 6)
POWERS = np.array([0, 1, 1, 1, 2, 2, 2, 2, 2, 2])
"""Of a length, in each parameter."""
MARGIN = 1e-5
"""The least eigenvalue of a result's pseudo-inertia, in natural sizes."""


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
