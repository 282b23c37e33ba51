"""Capsules that stand in for the shapes which a description lacks."""

from collections.abc import Iterator

import numpy as np

from ...compiled import Matrix, Vector
from ...model.inertials import moved
from ...model.urdf import Urdf
from .shapes import Described, Shape, capsule
from .urdf_shapes import joined, link_places

RADII = (0.1, 0.3)
"""The least and the greatest radius of a capsule between joints, in the robot's `span`."""
STOUTEST = 1.0
"""The greatest radius of the capsule around a body's mass, in the robot's `span`."""


def stand_ins(urdf: Urdf, described: Described, span: float) -> list[Shape]:
    """Return capsules for each rigid body, the base included, that has no shape or lacks a mesh.

    One has the body's mass distribution. The others lead from its joint to the next joints and to
    the frames at its tip. `span` is the mean distance between joints.
    """
    places, shapes = link_places(urdf), list[Shape]()
    links = {e.attributes.get("name", ""): e for e in urdf.robot.children if e.tag == "link"}
    whole = {s.joint for s in described.shapes if s.name in links}
    whole -= {joint for joint, _ in described.unread}
    for joint in (joint for joint in (None, *urdf.mechanism) if joint not in whole):
        own = {name: pose for name, (owner, pose) in places.items() if owner == joint}
        following = [name for name, body in urdf.mechanism.items() if body.parent == joint]
        first = urdf.child_link(joint) if joint else joined(urdf.joints[following[0]], "parent")
        moment = sum((moved(urdf.moment(links[n]), p) for n, p in own.items()), np.zeros((4, 4)))
        ends = [urdf.mechanism[name].anchor for name in following]
        ends = ends or [pose[:3, 3] for pose in own.values()]
        for start, end, radius in _segments(own[first][:3, 3], ends, moment, span):
            shapes.append(capsule(first, joint, start, end, radius))
    return shapes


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
