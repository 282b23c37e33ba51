"""Finds the joints that are built alike, from what the description says of them but names."""

import numpy as np

from ..compiled import Vector
from .inertials import mass_distribution
from .mechanism import Body, Mechanism
from .robot import Robot

ALIKE = 0.1
"""Two masses or lengths are alike if they differ by less than this share."""


def twins(robot: Robot) -> list[tuple[str, ...]]:
    """Return the groups of joints that have the same place in mirrored or repeated limbs.

    A quadruped has three groups of four. Groups and their members are in the order of the robot's
    joints, and a joint without a twin is in none.
    """
    mechanism = robot.links.mechanism
    firsts = {name: name for name in mechanism}  # the first joint of each one's group
    for parent in (None, *mechanism):
        limbs: list[str] = []
        for name in _children(mechanism, parent):
            matches = (_matched_limbs(mechanism, name, other) for other in limbs)
            if pairs := next(filter(None, matches), None):
                for own, other in pairs.items():
                    old, new = firsts[own], firsts[other]
                    firsts = {n: new if first == old else first for n, first in firsts.items()}
            else:
                limbs.append(name)
    groups: dict[str, list[str]] = {}
    for name in robot.joints:
        groups.setdefault(firsts.get(name, name), []).append(name)
    return [tuple(group) for group in groups.values() if len(group) > 1]


def drive_types(robot: Robot) -> list[tuple[str, ...]]:
    """Return the groups of joints for which the description states the same limit on the effort,
    and the same of all else that it says of a drive."""
    groups: dict[tuple[object, ...], list[str]] = {}
    for name, joint in robot.joints.items():
        if not joint.passive and robot.urdf and (limits := robot.urdf.limits(name)).get("effort"):
            drive = robot.urdf.friction(name) | robot.urdf.stated_drive(name)
            stated = map(drive.get, ("inertia", "viscous", "coulomb"))
            kind = joint.prismatic, limits["effort"], limits.get("velocity"), *stated
            groups.setdefault(kind, []).append(name)
    return [tuple(group) for group in groups.values() if len(group) > 1]


def _children(mechanism: Mechanism, parent: str | None) -> list[str]:
    return [name for name, body in mechanism.items() if body.parent == parent]


def _matched_limbs(mechanism: Mechanism, one: str, other: str) -> dict[str, str]:
    """Return the other limb's joint for each of one's, or nothing unless most of their bodies are
    alike. The rest may differ, as two arms do that carry different tools."""
    pairs = _paired(mechanism, one, other)
    alike = sum(_weigh_alike(mechanism[a], mechanism[b]) for a, b in pairs.items())
    shortest = min(_size(mechanism, one), _size(mechanism, other))
    return pairs if 2 * alike > shortest else {}


def _size(mechanism: Mechanism, name: str) -> int:
    return 1 + sum(_size(mechanism, child) for child in _children(mechanism, name))


def _paired(mechanism: Mechanism, one: str, other: str) -> dict[str, str]:
    """Return the pairs of joints from these two outwards, as far as their geometry agrees."""
    if mechanism[one].slides != mechanism[other].slides:
        return {}
    pairs, free = {one: other}, _children(mechanism, other)
    for child in _children(mechanism, one):
        place = _place(mechanism, child)
        fitting = (each for each in free if _agree(place, _place(mechanism, each)))
        if found := max((_paired(mechanism, child, each) for each in fitting), key=len, default={}):
            free.remove(found[child])
            pairs |= found
    return pairs


def _place(mechanism: Mechanism, name: str) -> Vector:
    """Return lengths that place a joint on its parent, and that no mirror or zero changes."""
    body = mechanism[name]
    parent = mechanism[str(body.parent)]
    offset = body.anchor - parent.anchor
    span = np.linalg.norm(offset) + 1e-3
    return np.abs([span, offset @ parent.axis, span * (body.axis @ parent.axis)])


def _weigh_alike(one: Body, other: Body) -> bool:
    """Return whether two bodies have the same mass, spread alike about their joints."""
    masses = np.array([[one.moment[3, 3]], [other.moment[3, 3]]])
    if masses.min() <= 0:
        return bool(masses.max() <= 0)
    return _agree(*masses) and _agree(_shape(one), _shape(other))


def _shape(body: Body) -> Vector:
    """Return how far a body's centre is from its joint, and its extent along its principal axes."""
    _, centre, spread = mass_distribution(body.moment)
    extents = np.sqrt(np.linalg.eigvalsh(spread).clip(min=0))
    return np.append(np.linalg.norm(centre - body.anchor), extents)


def _agree(one: Vector, other: Vector) -> bool:
    return bool(np.abs(one - other).max() <= ALIKE * max(one.max(), other.max()))
