"""Sets up the check for collisions of `excite`, and words what has and has not been checked."""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path as File
from typing import TYPE_CHECKING

import numpy as np

from ..errors import SupervisoryObserverError
from ..experiment.collision import has_library
from ..experiment.collision.shapes import FLOOR, Described, Shape, box, floor
from ..experiment.path import Limits, Path
from ..experiment.start import LeadIn, clear_start
from ..model.description import description_key, read_description
from ..model.robot import Robot
from ..model.urdf import Urdf
from .display import warn
from .excite_limits import Room
from .excite_subject import Subject

if TYPE_CHECKING:  # it needs coal, which is optional
    from ..experiment.collision.clearance import Approach, Clearance

STEP = 0.02
"""The time between the samples at which the least clearance is measured, in s."""
FAR = 5.0
"""A distance is measured up to this many margins, or up to this many times 2 cm."""
CLOSE = "of pairs that are close by design"
MOST_NAMED = 6
REMOTE = 3.0
"""A box that is further away than this many times the robot's reach is probably not given in m."""
SAME = 1e-3
"""Two distances, or two descriptions' places of a joint, are the same within this, in m."""


@dataclass(frozen=True)
class Check:
    """A robot's clearance, with the shapes that its description has."""

    clearance: "Clearance"
    described: Described
    robot: Robot
    held: Mapping[str, float]
    """Where each joint of `--hold` stands."""

    def with_clear_start(self, rooms: Sequence[Room]) -> list[Room]:
        """Return the limits with a start that is clear, and that the lead-in can reach."""
        given = np.array(["start" in room.given for room in rooms])
        limits = [room.limits for room in rooms]
        start = clear_start(self.clearance, limits, given, self._lead_in(rooms))
        return [room.starting_at(x) for room, x in zip(rooms, start.tolist(), strict=True)]

    def approaches(self, path: Path) -> dict[str, list["Approach"]]:
        """Return the nearest pair at each time, for each kind of pair that is checked. A pair whose
        distance does not change, such as a turret's from the floor, would hide the others.
        Two links that are named as not checked are not among them either."""
        clearance = self.clearance
        roles = np.array([shape.role for shape in clearance.scene.shapes])[clearance.pairs]
        outer, narrowed = (roles == "obstacle").any(axis=1), clearance.required < clearance.margin
        kinds = {"to obstacles": outer & ~narrowed, "between links": ~outer & ~narrowed}
        kinds[CLOSE] = narrowed
        time = np.linspace(0, path.duration, round(path.duration / STEP) + 1)
        table = clearance.distances(path.position(time), self.far).clip(max=self.far)
        changing = (np.ptp(table, axis=0) > SAME) | (table[0] == self.far)
        shown = changing & clearance.vouched_for()
        return {
            kind: clearance.nearest(time, table, rows & shown)
            for kind, rows in kinds.items()
            if (rows & shown).any()
        }

    @property
    def far(self) -> float:
        """The distance beyond which none is measured, in m."""
        return FAR * max(self.clearance.margin, 0.02)

    def statement(self, rooms: Sequence[Room], with_lead_in: bool) -> list[str]:
        """Return sentences on what has been checked, and on what has not."""
        clearance, shapes = self.clearance, self.clearance.scene.shapes
        obstacles = [shape.name for shape in shapes if shape.role == "obstacle"]
        own = ["itself"] * any(
            shapes[a].role != "obstacle" != shapes[b].role for a, b in clearance.pairs.tolist()
        )
        lines = [
            f"Checked at every instant: the robot keeps {1e3 * clearance.margin:g} mm from "
            f"{' and from '.join(own + obstacles)}."
            if len(clearance.pairs)
            else "It is not checked for collisions: no two of the shapes can be checked."
        ]
        if guessed := [shape.name for shape in shapes if shape.role == "stand-in"]:
            lines.append(
                f"Capsules stand in for the missing shapes of {_listed(guessed)}. They are guessed "
                "from the joints' places and the links' inertias, so the real links may be larger."
            )
        if unread := [file for _, file in self.described.unread]:
            lines.append(f"These meshes could not be found or read: {_listed(unread, 2)}.")
        if guessed:
            lines[-1] += " To use the real shapes, give --shapes a description that has them."
        if clearance.narrowed:
            lines.append(
                "These are close by design, and keep half of their usual distance in place of the "
                f"margin: {_listed(clearance.narrowed, mark=';')}."
            )
        lines += [self._of_the_lead_in(rooms)] if with_lead_in else []
        return [*lines, f"Not checked: {'; '.join(self._unchecked(obstacles))}."]

    def _unchecked(self, obstacles: Sequence[str]) -> list[str]:
        items = ["links that one joint connects", "tools and cables that the description lacks"]
        if FLOOR not in obstacles:
            items.append("the floor (give --floor)")
        base = "the base, and the links that no planned joint moves," if self.held else "the base"
        items += [f"{base} against obstacles"] * bool(obstacles)
        if self.described.left_out:
            items.append(f"the file's planes and terrain ({_listed(self.described.left_out)})")
        placed = {*self.robot.joints, *self.held}
        if others := [name for name in self.robot.links.joints if name not in placed]:
            items.append(f"any position but zero of {_listed(others)}")
        if pairs := self.clearance.left_out:
            items.append(f"shapes that touch by design ({_listed(pairs, mark=';')})")
        return items

    def _of_the_lead_in(self, rooms: Sequence[Room]) -> str:
        lead_in = self._lead_in(rooms)
        if lead_in.is_known:
            return (
                "The lead-in is clear too, on the straight way from the given pose. A pair that "
                "begins it within twice the margin keeps half of its distance there."
            )
        origin = zip(self.robot.joints, lead_in.origin.tolist(), strict=True)
        away = {joint: position for joint, position in origin if position}
        others = ["every other planned joint at zero"] * (len(away) < len(rooms))
        pose = (
            ", and ".join([worded_pose(away), *others]) if away else "every planned joint at zero"
        )
        breaches = lead_in.breaches(self.clearance, np.array([room.limits.start for room in rooms]))
        found = f"not clear, since {breaches[0]}" if breaches else "clear"
        return (
            f"The lead-in is checked from one pose, which has {pose}. From there it is {found}. "
            "From any other pose it is not checked: give each joint's position as "
            "--limit JOINT/from=VALUE."
        )

    def _lead_in(self, rooms: Sequence[Room]) -> LeadIn:
        assert self.robot.urdf
        kinds = [self.robot.urdf.joints[name].attributes["type"] for name in self.robot.joints]
        origin = np.array([room.origin for room in rooms])
        is_known = all("from" in room.given for room in rooms)
        return LeadIn(origin, is_known, np.array(kinds) == "continuous")


def collision_check(
    subject: Subject, arguments: argparse.Namespace, limits: Sequence[Limits]
) -> Check | str:
    """Return the check, or else why there is none. Refuse obstacles that could not be kept."""
    robot, reason = subject.robot, ""
    if not robot.urdf:
        reason = "there is no URDF or MuJoCo file"
    elif arguments.no_collision_check:
        reason = "--no-collision-check is given"
    elif not has_library():
        reason = (
            "the distances need the library coal, which comes with Pinocchio (see docs/install.md)"
        )
    if reason or not robot.urdf:
        if arguments.floor is not None or arguments.box or arguments.shapes:
            raise SupervisoryObserverError(
                f"--floor, --box and --shapes cannot be used, since {reason}."
            )
        return reason
    from ..experiment.collision.capsules import stand_ins
    from ..experiment.collision.clearance import Clearance
    from ..experiment.collision.scene import Scene

    described = _described(robot.urdf, arguments.shapes or subject.description, arguments.model)
    shapes = described.shapes + stand_ins(robot.urdf, described, robot.links.span)
    obstacles = _obstacles(arguments, robot)
    scene = Scene(robot.links, list(robot.joints), shapes + obstacles)
    extents = np.array([max(-own.lower, own.upper) for own in limits])
    for each in (shape for shape in obstacles if shape.name != FLOOR):
        distance, reach = scene.remoteness(each, extents)
        if distance > REMOTE * reach:
            warn(
                f"--box: {each.name} is {distance:.4g} m away, and the robot reaches {reach:.2g} m "
                "at most, so the box has no effect on the plan. Its corners have to be in metres."
            )
    return Check(Clearance(scene, limits, arguments.margin), described, robot, subject.held)


def _described(urdf: Urdf, path: File | None, results: File | None) -> Described:
    """Return the shapes in a file of this robot or, without one, those of its URDF's text."""
    from ..experiment.collision.urdf_shapes import urdf_shapes

    if not path and urdf.kind != "URDF":
        return Described([], [])
    if not path:
        return urdf_shapes(urdf, results.parent if results else File())
    other = read_description(path)
    for name in {**urdf.mechanism, **other.mechanism}:
        ours, theirs = urdf.mechanism.get(name), other.mechanism.get(name)
        if not (
            ours
            and theirs
            and np.allclose([ours.anchor, ours.axis], [theirs.anchor, theirs.axis], 0, SAME)
        ):
            raise SupervisoryObserverError(
                f"--shapes: {path} describes another robot than the model: the joint '{name}' is "
                "missing from one of them, or is in another place."
            )
    if description_key(path) == "urdf":
        return urdf_shapes(other, path.parent)
    from ..experiment.collision.mjcf_shapes import mjcf_shapes

    return mjcf_shapes(path, other.source)


def _obstacles(arguments: argparse.Namespace, robot: Robot) -> list[Shape]:
    shapes = [] if arguments.floor is None else [floor(arguments.floor, np.array(robot.gravity))]
    for number, corners in enumerate(arguments.box, 1):
        shapes.append(box(f"box {number}", *np.reshape(corners, (2, 3))))
        if not shapes[-1].half.all():
            raise SupervisoryObserverError(
                f"--box: the corners of box {number} have to differ in x, y and z."
            )
    return shapes


def worded_pose(positions: Mapping[str, float]) -> str:
    """Return where some joints stand, as in `hip at 0.5, knee at -1`."""
    return ", ".join(f"{name} at {position + 0.0:g}" for name, position in positions.items())


def _listed(names: Sequence[str], most: int = MOST_NAMED, mark: str = ",") -> str:
    every = list(dict.fromkeys(names))
    return f"{mark} ".join(every[:most]) + f"{mark} and {len(every) - most} more" * (
        len(every) > most
    )
