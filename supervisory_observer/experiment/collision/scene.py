"""The distances between shapes while a robot moves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from ...compiled import Cube, Integers, Matrix, Vector
from ...model.links import Links
from .library import Points, Transform, coal
from .shapes import Shape


@dataclass(frozen=True)
class Placed:
    """The scene at each of several positions of the joints."""

    moves: Cube
    """`[sample, body, 4, 4]`: each body's move from its place at zero. The last is the base's."""
    poses: Cube
    """`[sample, shape, 4, 4]`."""


@dataclass(frozen=True)
class Gaps:
    """The distances of some pairs of shapes, each at one sample. An overlap is negative."""

    distance: Vector
    point: Matrix
    """The first shape's nearest point. It is zero for pairs beyond the distance that was asked."""
    normal: Matrix
    """The direction from there to the second shape."""

    def of(self, rows: Integers) -> "Gaps":
        """Return the gaps of the pairs in these rows."""
        return Gaps(self.distance[rows], self.point[rows], self.normal[rows])


class Scene:
    """Shapes on a robot's links, and obstacles. Positions are `[sample, joint]` for `joints`, and
    any other joint stands at zero."""

    def __init__(self, links: Links, joints: Sequence[str], shapes: Sequence[Shape]) -> None:
        self.shapes, self._links, self._joints = shapes, links, joints
        self._bodies, order = list(links.mechanism.values()), list(links.mechanism)
        self._mapping = links.mapping[[*map(links.joints.index, joints), -1]]
        self.owners = np.array([order.index(s.joint) if s.joint else -1 for s in shapes])
        """The body that each shape is on, or -1 for the base."""
        carried = np.eye(len(order) + 1, len(order), dtype=bool)
        for body, parent in enumerate(links.parents):
            carried[body] |= carried[parent]
        self._carried = carried[self.owners]
        """`[shape, body]`: whether that body's joint moves the shape."""
        self._halves = np.array([shape.half for shape in shapes])
        self._at_zero = np.array([shape.pose for shape in shapes])
        self._geometries = list(map(_geometry, shapes))

    def movable_pairs(self) -> Integers:
        """Return `[pair, 2]`: the shapes that the joints move against one another, but for those
        of two links that one joint connects."""
        first, second = np.triu_indices(len(self.shapes), 1)
        between = self._carried[first] ^ self._carried[second]
        is_obstacle = np.array([shape.role == "obstacle" for shape in self.shapes])
        apart = (between.sum(axis=1) > 1) | is_obstacle[first] | is_obstacle[second]
        moving = between @ self._mapping[:-1].any(axis=0)
        return np.asarray(np.column_stack([first, second])[apart & moving])

    def movers(self, shape: Shape) -> list[str]:
        """Return those of `joints` that move a shape."""
        moving = self._mapping[:-1] != 0
        own = moving @ self._carried[self.shapes.index(shape)]
        return [joint for joint, moves in zip(self._joints, own, strict=True) if moves]

    def place(self, positions: Matrix) -> Placed:
        """Return the scene at these positions."""
        angles = positions @ self._mapping[:-1] + self._mapping[-1]
        moves = np.tile(np.eye(4), (len(positions), len(self._bodies) + 1, 1, 1))
        for k, (body, parent) in enumerate(zip(self._bodies, self._links.parents, strict=True)):
            own, along = moves[:, k], np.outer(angles[:, k], body.axis)
            if not body.slides:
                own[:, :3, :3] = Rotation.from_rotvec(along).as_matrix()
            own[:, :3, 3] = along if body.slides else body.anchor - own[:, :3, :3] @ body.anchor
            moves[:, k] = moves[:, parent] @ own
        return Placed(moves, moves[:, self.owners] @ self._at_zero)

    def gaps(
        self,
        placed: Placed,
        samples: Integers,
        pairs: Integers,
        exact_below: Vector,
        precision: float = 1e-6,
    ) -> Gaps:
        """Return the distance of each pair at its sample. Beyond `exact_below` it may be a lower
        bound, from bounding spheres and boxes."""
        centres, radii = placed.poses[:, :, :3, 3], np.linalg.norm(self._halves, axis=1)
        apart = centres[samples, pairs[:, 0]] - centres[samples, pairs[:, 1]]
        distance = np.sqrt(np.einsum("ij,ij->i", apart, apart)) - radii[pairs].sum(axis=1)
        near = np.flatnonzero(distance < exact_below)
        poses = placed.poses[samples[near, None], pairs[near]]
        distance[near] = np.maximum(distance[near], _box_gaps(poses, self._halves[pairs[near]]))
        point, opposite = np.zeros((2, len(distance), 3))
        request, result = coal.DistanceRequest(), coal.DistanceResult()
        nearer = distance[near] < exact_below[near]
        request.gjk_tolerance = precision
        request.epa_tolerance = precision  # hpp-fcl ignores this
        exact, geometries = near[nearer], self._geometries
        slots = samples[exact, None] * len(geometries) + pairs[exact]
        flat = placed.poses.reshape(-1, 4, 4)
        frames = {
            k: Transform(flat[k, :3, :3], flat[k, :3, 3]) for k in set(slots.ravel().tolist())
        }
        for row, (a, b), (here, there) in zip(
            exact.tolist(), pairs[exact].tolist(), slots.tolist(), strict=True
        ):
            result.clear()
            distance[row] = coal.distance(
                geometries[a], frames[here], geometries[b], frames[there], request, result
            )
            if distance[row] < exact_below[row]:
                point[row], opposite[row] = result.getNearestPoint1(), result.getNearestPoint2()
        # coal has no finite answer for some overlaps, which then count as touching.
        distance[~(np.abs(distance) < 1e9)] = 0.0
        # The normal that hpp-fcl reports has either sign, so it is taken from the two points.
        normal = np.nan_to_num(opposite - point) * np.sign(distance)[:, None]
        normal /= np.linalg.norm(normal, axis=1, keepdims=True).clip(min=1e-12)
        return Gaps(distance, np.nan_to_num(point), normal)

    def slopes(self, placed: Placed, samples: Integers, pairs: Integers, gaps: Gaps) -> Matrix:
        """Return `[pair, joint]`: the derivatives of these distances in the positions."""
        turns, shifts = placed.moves[:, :-1, :3, :3], placed.moves[:, :-1, :3, 3]
        axes = np.einsum("tbij,bj->tbi", turns, [body.axis for body in self._bodies])
        anchors = np.einsum("tbij,bj->tbi", turns, [body.anchor for body in self._bodies]) + shifts
        slides = np.array([[body.slides] for body in self._bodies])
        twists = np.concatenate(
            [np.where(slides, axes, np.cross(anchors, axes)), axes * ~slides], 2
        )
        wrenches = np.hstack([gaps.normal, np.cross(gaps.point, gaps.normal)])
        signs = 1.0 * self._carried[pairs[:, 1]] - self._carried[pairs[:, 0]]
        slopes: Matrix = signs * np.einsum("pbi,pi->pb", twists[samples], wrenches)
        return slopes @ self._mapping[:-1].T

    def steepest(self, pairs: Integers, extents: Vector) -> Matrix:
        """Return `[pair, joint]`: a bound on those slopes at any position within ±`extents`."""
        reaches = self._reaches(extents)
        levers = np.where([body.slides for body in self._bodies], self._carried, reaches)
        between = self._carried[pairs[:, 0]] ^ self._carried[pairs[:, 1]]
        bounds: Matrix = levers[pairs].sum(axis=1) * between
        return bounds @ np.abs(self._mapping[:-1].T)

    def remoteness(self, box: Shape, extents: Vector) -> tuple[float, float]:
        """Return a box's distance from the nearest joint on the base, and a bound on how far
        any link gets from such a joint at positions within ±`extents`. Both are in m."""
        roots = np.array([body.anchor for body in self._bodies if not body.parent])
        outside = np.abs((roots - box.pose[:3, 3]) @ box.pose[:3, :3]) - box.half
        distances = np.linalg.norm(outside.clip(min=0), axis=1)
        return float(distances.min()), float(self._reaches(extents).max())

    def _reaches(self, extents: Vector) -> Matrix:
        """Return `[shape, body]`: a bound on how far a shape gets from each joint that moves it."""
        travels = extents @ np.abs(self._mapping[:-1]) + np.abs(self._mapping[-1])
        reaches = np.zeros(self._carried.shape)
        for row, shape, k in zip(reaches, self.shapes, self.owners, strict=True):
            point, reach = shape.pose[:3, 3], float(np.linalg.norm(shape.half))
            while k >= 0:
                body = self._bodies[k]
                reach += np.linalg.norm(point - body.anchor) + travels[k] * body.slides
                row[k], point, k = reach, body.anchor, self._links.parents[k]
        return reaches


def _box_gaps(poses: Cube, halves: Cube) -> Vector:
    """Return how far pairs of boxes are apart along the normal of the face that parts them most."""
    turns, apart = poses[:, :, :3, :3], poses[:, 1, :3, 3] - poses[:, 0, :3, 3]
    cosines = np.abs(turns[:, 0].swapaxes(1, 2) @ turns[:, 1])
    gaps = np.abs(np.einsum("pi,pbij->pbj", apart, turns)) - halves
    gaps[:, 0] -= np.einsum("pij,pj->pi", cosines, halves[:, 1])
    gaps[:, 1] -= np.einsum("pij,pi->pj", cosines, halves[:, 0])
    return np.asarray(gaps.max(axis=(1, 2)))


def _geometry(shape: Shape) -> Any:
    """Return a shape as coal takes it."""
    x, y, z = shape.half.tolist()
    if shape.kind == "hull":
        points, faces = Points(), coal.StdVec_Triangle()
        found = ConvexHull(shape.vertices)
        corners, triangles = np.unique(found.simplices, return_inverse=True)
        points.extend(shape.vertices[corners])
        faces.extend(coal.Triangle(*face) for face in triangles.reshape(-1, 3).tolist())
        return coal.Convex(points, faces)
    makers = {
        "box": (coal.Box, 2 * x, 2 * y, 2 * z),
        "sphere": (coal.Sphere, x),
        "ellipsoid": (coal.Ellipsoid, x, y, z),
        "cylinder": (coal.Cylinder, x, 2 * z),
        "capsule": (coal.Capsule, x, 2 * (z - x)),
    }
    make, *sizes = makers[shape.kind]
    return make(*sizes)
