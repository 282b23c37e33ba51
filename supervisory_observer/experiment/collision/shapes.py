"""The convex shapes that a robot and its obstacles are made of."""

import functools
from dataclasses import dataclass, field
from itertools import product
from typing import Literal

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from ...compiled import Matrix, Vector
from ...model.inertials import homogeneous

Kind = Literal["box", "sphere", "ellipsoid", "cylinder", "capsule", "hull"]
FLOOR = "the floor"
FLOOR_SIZE = 50.0
"""The floor is the top of a cube with this half side, in m."""
THINNEST = 1e-4
"""The least half thickness of a mesh's hull, in m."""


@dataclass(frozen=True, eq=False)
class Shape:
    """A convex shape, centred on its own frame. A cylinder or a capsule lies along its z axis."""

    name: str
    """The link that it belongs to, or what messages call the obstacle."""
    joint: str | None
    """The joint that moves it, or None if it stands still."""
    kind: Kind
    half: Vector
    """The half sides of its bounding box, in m. They give the size of every kind but a hull."""
    pose: Matrix
    """In the base's frame, with every joint at zero."""
    vertices: Matrix = field(default_factory=lambda: np.empty((0, 3)))
    """The corners of a hull."""
    role: Literal["described", "stand-in", "obstacle"] = "described"

    @functools.cached_property
    def outline(self) -> Matrix:
        """Points on its surface, in its own frame, whose hull is close enough for a picture."""
        if self.kind == "hull":
            directions = np.random.default_rng(0).standard_normal((3, 200)) / self.half[:, None]
            return np.asarray(self.vertices[np.unique((self.vertices @ directions).argmax(axis=0))])
        if self.kind == "box":
            return np.array(list(product(*zip(-self.half, self.half, strict=True))))
        around, up = np.meshgrid(np.arange(16) * np.pi / 8, np.linspace(-1.5, 1.5, 8))
        width = 1.0 if self.kind == "cylinder" else np.cos(up)
        height = self.half[2] * (np.sign(up) if self.kind == "cylinder" else np.sin(up))
        if self.kind == "capsule":
            height = self.half[0] * np.sin(up) + (self.half[2] - self.half[0]) * np.sign(up)
        across = self.half[0] * width * np.cos(around), self.half[1] * width * np.sin(around)
        return np.stack([*across, height], axis=-1).reshape(-1, 3)


@dataclass(frozen=True)
class Described:
    """The shapes that a description has."""

    shapes: list[Shape]
    unread: list[tuple[str | None, str]]
    """The joint and the file of each mesh that cannot be read."""
    left_out: list[str] = field(default_factory=list)
    """The planes and the terrain of a MuJoCo file."""


def hull(name: str, joint: str | None, points: Matrix, pose: Matrix) -> Shape:
    """Return the convex hull of points that are given in the frame at `pose`."""
    centred = points - points.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1]
    axes[:, 0] *= np.linalg.det(axes)
    own = points @ axes
    for thin in np.eye(3)[np.ptp(own, axis=0) < 2 * THINNEST]:
        own = np.vstack([own + THINNEST * thin, own - THINNEST * thin])
    own = own[ConvexHull(own).vertices]
    centre, half = (own.max(axis=0) + own.min(axis=0)) / 2, np.ptp(own, axis=0) / 2
    return Shape(name, joint, "hull", half, pose @ homogeneous(axes, axes @ centre), own - centre)


def capsule(name: str, joint: str | None, start: Vector, end: Vector, radius: float) -> Shape:
    """Return a capsule around a segment, which stands in for a link's own shape."""
    half = np.array([radius, radius, radius + np.linalg.norm(end - start) / 2])
    pose = homogeneous(_with_z_along(end - start), (start + end) / 2)
    return Shape(name, joint, "capsule", half, pose, role="stand-in")


def box(name: str, corner: Vector, opposite: Vector) -> Shape:
    """Return an obstacle between two corners, with its edges along the base's axes."""
    pose = homogeneous(np.eye(3), (corner + opposite) / 2)
    return Shape(name, None, "box", np.abs(opposite - corner) / 2, pose, role="obstacle")


def floor(height: float, gravity: Vector) -> Shape:
    """Return a level floor at this height above the base's origin. Without gravity, z is up."""
    turn = _with_z_along(-gravity)
    pose = homogeneous(turn, (height - FLOOR_SIZE) * turn[:, 2])
    return Shape(FLOOR, None, "box", np.full(3, FLOOR_SIZE), pose, role="obstacle")


def _with_z_along(direction: Vector) -> Matrix:
    """Return the least rotation that turns z along a direction, or none if that has no length."""
    axis = np.cross([0.0, 0.0, 1.0], direction)
    sine = float(np.linalg.norm(axis))
    angle = np.arctan2(sine, direction[2] + 0.0)  # the sum makes a negative zero positive
    return np.array(
        Rotation.from_rotvec(angle * (axis / sine if sine else np.eye(3)[0])).as_matrix()
    )
