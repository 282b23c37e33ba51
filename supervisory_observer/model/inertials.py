"""The two forms of a body's mass distribution: ten inertial parameters, or a pseudo-inertia.

The ten parameters are the mass, the first moments and the inertia tensor about the frame's origin.
The pseudo-inertia is the second moment of the mass in homogeneous coordinates, a 4 by 4 matrix that
is linear in them. Those of the parts add up to that of the whole, and it is positive definite just
when a real body can have it. So the physically consistent bodies are a convex set.
"""

import numpy as np

from ..compiled import Cube, Matrix, Vector

PARAMETERS = ("mass", "mx", "my", "mz", "xx", "xy", "yy", "xz", "yz", "zz")
UNITS = ("kg", *["kg m"] * 3, *["kg m^2"] * 6)
POWERS = np.array([0, 1, 1, 1, 2, 2, 2, 2, 2, 2])
"""The power of a length in the unit of each parameter."""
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
    """Return the pseudo-inertia of each row of ten inertial parameters."""
    return np.tensordot(bodies, _BASIS, 1)


def inertial_parameters(moment: Matrix) -> Vector:
    """Return the ten inertial parameters of a pseudo-inertia."""
    inertia = np.trace(moment[:3, :3]) * np.eye(3) - moment[:3, :3]
    return np.array([moment[3, 3], *moment[:3, 3], *inertia[np.tril_indices(3)]])


def pseudo_inertia(mass: float, centre: Vector, inertia: Matrix) -> Matrix:
    """Return the pseudo-inertia of a mass with this inertia tensor about its centre."""
    point = np.append(centre, 1.0)
    moment: Matrix = mass * np.outer(point, point)
    moment[:3, :3] += np.trace(inertia) / 2 * np.eye(3) - inertia
    return moment


def mass_distribution(moment: Matrix) -> tuple[float, Vector, Matrix]:
    """Return the mass of a pseudo-inertia, its centre, and its covariance about that centre."""
    mass = float(moment[3, 3])
    centre = moment[:3, 3] / mass
    return mass, centre, moment[:3, :3] / mass - np.outer(centre, centre)


def central_inertia(moment: Matrix) -> tuple[float, Vector, Matrix]:
    """Return the mass of a pseudo-inertia, its centre, and the inertia tensor about that centre."""
    mass, centre, spread = mass_distribution(moment)
    return mass, centre, mass * (np.trace(spread) * np.eye(3) - spread)


def homogeneous(rotation: Matrix, translation: Vector) -> Matrix:
    """Return a pose as a 4 by 4 matrix."""
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation, translation
    return pose


def inverse(pose: Matrix) -> Matrix:
    """Return the pose that undoes this one."""
    return homogeneous(pose[:3, :3].T, -pose[:3, :3].T @ pose[:3, 3])


def moved(moment: Matrix, pose: Matrix) -> Matrix:
    """Return a pseudo-inertia in the frame in which its own frame has this pose."""
    return pose @ moment @ pose.T
