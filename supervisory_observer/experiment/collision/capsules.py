"""Capsules that stand in for the shapes which a description lacks."""

from collections.abc import Iterator

import numpy as np

from ...compiled import Matrix, Vector
from ...model.urdf import Urdf
from .shapes import Described, Shape, capsule
from .urdf_shapes import rigid_bodies

RADII = (0.1, 0.3)
"""The least and the greatest radius of a capsule between joints, in the robot's `span`."""
STOUTEST = 1.0
"""The greatest radius of the capsule around a body's mass, in the robot's `span`."""
OUTSIDE = 0.1
"""Shapes that end this far from a body's centre of mass, in `span`, are only a part of it."""
DENSEST = 20_000.0
"""So are shapes in which the body's mass would have more than this density, in kg/m³."""


def stand_ins(urdf: Urdf, described: Described, span: float) -> list[Shape]:
    """Return capsules for each rigid body, the base included, that lacks some or all of its shape.

    One has the body's mass distribution. The others lead from its joint to the next joints, or to
    the frames at its tip. `span` is the mean distance between joints.
    """
    shapes, unread = list[Shape](), {joint for joint, _ in described.unread}
    for joint, parts in rigid_bodies(urdf).items():
        own = [s for s in described.shapes if s.joint == joint and s.name in urdf.links]
        moment = sum((part.moment for part in parts), np.zeros((4, 4)))
        axis = urdf.mechanism[joint].axis if joint else np.zeros(3)
        if own and joint not in unread and _hold_the_mass(own, moment, axis, OUTSIDE * span):
            continue
        # A base may hang from a frame without mass, such as the world's.
        first = parts[0] if joint else next((p for p in parts if p.moment[3, 3]), parts[-1])
        ends = [body.anchor for body in urdf.mechanism.values() if body.parent == joint]
        ends = ends or [part.pose[:3, 3] for part in parts]
        for start, end, radius in _segments(first.pose[:3, 3], ends, moment, span):
            shapes.append(capsule(first.name, joint, start, end, radius))
    return shapes


def _hold_the_mass(shapes: list[Shape], moment: Matrix, axis: Vector, slack: float) -> bool:
    """Return whether these shapes are large enough for a body's mass, and reach to within `slack`
    of its centre. They are seen along the joint's `axis`, since many URDFs put the centre anywhere
    on that line.
    """
    if moment[3, 3] <= 0:
        return True
    if moment[3, 3] > DENSEST * sum(np.prod(2 * shape.half) for shape in shapes):
        return False
    points = np.vstack([s.outline @ s.pose[:3, :3].T + s.pose[:3, 3] for s in shapes])
    points -= moment[:3, 3] / moment[3, 3]
    points -= np.outer(points @ axis, axis)
    return bool((points.min(axis=0) < slack).all() and (points.max(axis=0) > -slack).all())


def _segments(
    origin: Vector, ends: list[Vector], moment: Matrix, span: float
) -> Iterator[tuple[Vector, Vector, float]]:
    """Yield the two ends and the radius of each of a body's capsules."""
    radius = RADII[0] * span
    if (mass := moment[3, 3]) > 0:
        centre = moment[:3, 3] / mass
        spreads, axes = np.linalg.eigh(moment[:3, :3] / mass - np.outer(centre, centre))
        spreads = spreads.clip(min=0)
        # These are the radius and the half length of a solid cylinder with the same inertia.
        radius = float(np.clip(np.sqrt(2 * spreads[:2].sum()), radius, STOUTEST * span))
        along = axes[:, 2] * max(np.sqrt(3 * spreads[2]) - radius / 2, 0.0)
        yield centre - along, centre + along, radius
    for end in np.unique(np.round(ends, 6), axis=0):
        if np.linalg.norm(end - origin) > RADII[0] * span:
            yield origin, end, min(radius, RADII[1] * span)
