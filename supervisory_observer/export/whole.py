"""Decides what of a model goes into a file. A joint's values all go together."""

import functools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..compiled import Matrix, Vector
from ..diagnosis.causes import controller_part
from ..errors import SupervisoryObserverError
from ..model.inertials import inertial_parameters, inverse, moved, pseudo_inertias
from ..model.links import Links
from ..model.mechanism import Body, Mechanism, stands_alone, with_only
from .alignment import ANGLE, placement
from .folding import Folded, effort_errors, fold, fold_friction, friction_error, moves
from .mass import shares
from .names import renamed
from .source import ExportSource, RecordedStretch
from .target import Changes, Description

BODILY = ("inertia", "gravity", "urdf", "payload")
"""The terms that masses stand for."""
PLAIN_TERMS = {*BODILY, "viscous", "coulomb", "offset"}
HARMLESS = {"other_joints", "no_position", "lag", "end_stop", *controller_part.CODES}
"""Under any other cause, a model that is not usable may not describe the joint at all."""
SAME = 1e-6
"""A body that differs from the file's by less, relatively, is not written."""


@dataclass
class Written:
    """The values that are written for one joint, and the errors that they leave."""

    attributes: dict[str, float]
    folded: list[str]
    """The terms that the format lacks."""
    error: float | None
    """The error of the effort against the model's, on the motion that it was fitted to."""
    settings: dict[str, str] = field(default_factory=dict)
    """Further attributes, as text."""
    servo: Any = None
    """What its actuator holds of its controller."""
    viscous_as_kd: float = 0.0
    """The part of its viscous friction that is in that actuator, and not among the `attributes`."""
    to_apply: dict[str, float] = field(default_factory=dict)
    """What the file cannot hold of that, and the user's own code has to apply."""
    remarks: dict[str, str] = field(default_factory=dict)
    """By the attribute that each is about."""


@dataclass(frozen=True)
class Group:
    """Joints that are fitted together with the bodies that load them."""

    joints: Sequence[str]
    bodies: Collection[str]
    """By the names of their joints."""
    gravity: Vector


@dataclass
class Export:
    """The plan of an export. Its `joints` and `parts` go into the file."""

    source: ExportSource
    file: Description
    names: Mapping[str, str]
    """The file's name for each of our joints."""
    untouched: Collection[str] = ()
    """The joints whose own bodies have to stay as the file has them."""
    joints: dict[str, Written] = field(default_factory=dict)
    parts: dict[str, Matrix] = field(default_factory=dict)
    groups: list[Group] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    """The joints whose model is unfit for the file, each with the reason."""
    kept: list[str] = field(default_factory=list)
    """The joints that keep the file's values, since they would get worse."""
    remarks: list[str] = field(default_factory=list)
    mount: Vector | None = None
    """The robot's gravity in the file's frame, if the results know it."""

    @property
    def gravity(self) -> Vector:
        return self.file.gravity if self.mount is None else self.mount

    @functools.cached_property
    def mechanism(self) -> Mechanism:
        """The file's mechanism, under the joint names of the results."""
        return renamed(self.file.mechanism, self.names)

    def changes(self) -> Changes:
        """Return what goes into the copy. A leader's values are those of its mimic joints too,
        which must not count twice."""
        attributes = {self.names[name]: joint.attributes for name, joint in self.joints.items()}
        for name, (leader, _, _) in self.source.robot.links.rules.items():
            if leader != name and leader in self.joints and name in self.names:
                attributes[self.names[name]] = dict.fromkeys(self.joints[leader].attributes, 0.0)
        settings = {self.names[name]: joint.settings for name, joint in self.joints.items()}
        carried = self.source.robot.gravity_compensated and self.joints
        arm = with_only(self.mechanism, self.source.arm) if carried else {}
        weightless = [part.name for body in arm.values() for part in body.parts]
        servos = {self.names[n]: joint.servo for n, joint in self.joints.items() if joint.servo}
        return Changes(attributes, self.parts, settings, servos, weightless)

    def links(self, group: Group, file: Description) -> Links:
        """Return a group's links as a file has them: the user's, or a copy."""
        bodies = with_only(renamed(file.mechanism, self.names), group.bodies)
        return Links(bodies, self.source.robot.links.rules, group.gravity)

    def loading(self, joints: Collection[str]) -> dict[str, Body]:
        """Return the file's bodies that load any of these joints."""
        found: dict[str, Body] = {}
        for group in self.groups:
            links = self.links(group, self.file)
            bodies, own = list(links.mechanism.items()), (n for n in group.joints if n in joints)
            found |= dict(bodies[index] for name in own for index in links.moved_by(name))
        return found

    def keep(self, joints: Collection[str]) -> None:
        """Let these joints keep the file's values, and so the bodies that load no other."""
        self.joints = {name: joint for name, joint in self.joints.items() if name not in joints}
        needed = {part.name for body in self.loading(self.joints).values() for part in body.parts}
        self.parts = {name: moment for name, moment in self.parts.items() if name in needed}
        self.kept += joints

    def effort_errors(
        self, file: Description, stretches: Sequence[RecordedStretch]
    ) -> dict[str, float]:
        """Return the relative error of each moving joint's effort in a file, by the model's."""
        drives = {name: file.values(self.names[name]) for name in (*self.joints, *self.kept)}
        for name, joint in self.joints.items():
            drives[name]["viscous"] += joint.viscous_as_kd
        errors: dict[str, float] = {}
        for group in self.groups:
            links, own = self.links(group, file), {name: drives.pop(name) for name in group.joints}
            errors |= effort_errors(links, links.bodies, own, stretches)
        for name, friction in drives.items():
            values = self.source.results.joint_values(name)
            if (error := friction_error(name, values, friction, stretches)) is not None:
                errors[name] = error
        return errors

    def data(self) -> bytes:
        """Return the copy."""
        return self.file.written(self.changes())


def plan_export(
    source: ExportSource,
    file: Description,
    names: Mapping[str, str],
    replayed: bool,
    untouched: Collection[str] = (),
) -> Export:
    """Return what to write. If the copy is `replayed`, that decides on joints with a controller."""
    left_out = {name: reason for name in source.joints if (reason := _obstacle(source, name))}
    joints = [name for name in source.joints if name not in left_out]
    if missing := [name for name in joints if name not in names]:
        raise SupervisoryObserverError(
            f"{file.source} has no moving joint {', '.join(missing)}. Its joints are: "
            f"{', '.join(file.mechanism) or 'none'}. The joints of the results are: "
            f"{', '.join(source.joints)}. Pair them with --joint OURS=THEIRS."
        )
    export = _with_joints(Export(source, file, names, untouched, left_out=left_out), joints)
    before = export.effort_errors(file, source.stretches)
    for name, joint in export.joints.items():
        estimate = source.estimates[name]
        # The file is surely worse only if it is further from the model than that is from the data.
        margin = math.hypot(estimate.held_out_error or math.inf, joint.error or 0.0)
        beats = before.get(name, 0.0) > margin
        if not (estimate.usable or beats or (replayed and estimate.controller)):
            reason = f"its model is not usable, and no better than the file's. {estimate.advice}"
            left_out[name] = reason.strip()
    if left_out.keys() & export.joints:
        kept = [name for name in joints if name not in left_out]
        return _with_joints(Export(source, file, names, untouched, left_out=left_out), kept)
    return export


def _with_joints(export: Export, names: list[str]) -> Export:
    if export.source.arm and names:
        _add_arm(export, names)
    else:
        _add_single_joints(export, names)
    return export


def _obstacle(source: ExportSource, name: str) -> str | None:
    estimate = source.estimates[name]
    misread = not estimate.usable and set(estimate.causes) - HARMLESS
    if source.results.missing(name) or misread or not (estimate.usable or estimate.held_out_error):
        return f"its model is not usable. {estimate.advice}".strip()
    others = [term for term in source.results.terms(name) if term not in PLAIN_TERMS]
    if others and not moves(name, source.stretches):
        return f"the results hold none of its motion to fold {', '.join(others)} over. Move it."
    return None


def _add_arm(export: Export, names: list[str]) -> None:
    source, file = export.source, export.file
    arm, target = with_only(source.arm, export.mechanism), with_only(export.mechanism, source.arm)
    pose = placement(arm, np.array(source.robot.gravity), target, file)
    export.mount = gravity = pose[:3, :3] @ source.robot.gravity
    moments = {name: moved(joint.moment, pose) for name, joint in arm.items()}
    if all(moves(name, source.stretches) for name in names):  # or nothing could make up for it
        for name, joint in target.items():
            moments[name] = _heavier(moments[name], source.mass_shift(name, joint.moment[3, 3]))
    _add(export, Group(names, target, gravity * (not source.robot.gravity_compensated)), moments)
    if export.parts and any("inertia" in export.joints[name].folded for name in names):
        export.remarks.append("The links stand in for the drives' inertia too: add no armature.")
    if held := [n for n in (*source.arm, *export.mechanism) if n not in arm]:
        export.remarks.append(f"Held at zero, since only one file has them: {', '.join(held)}.")
    if np.linalg.norm(gravity - file.gravity) > ANGLE * np.linalg.norm(gravity):
        vector = " ".join(f"{value + 0.0:g}" for value in gravity.round(2))
        export.remarks.append(f"Set the gravity to {vector} in this file's frame, as on the robot.")
    if moved_frames := [n for n, rule in source.robot.links.rules.items() if rule[0] == n]:
        export.remarks.append(
            f"The file keeps the {source.robot.file_kind}'s direction and zero for "
            f"{', '.join(moved_frames)}, which differ from the log's."
        )
    if source.payload_mass:
        link, mass = source.robot.payload_link, source.payload_mass
        export.remarks.append(f"The masses include the payload on {link}, {mass:.3g} kg.")


def _add_single_joints(export: Export, names: list[str]) -> None:
    """Add joints identified without a URDF. Their inertia and weight hold only for the poses that
    the other joints had in the log."""
    source, file, among_others = export.source, export.file, []
    for name in names:
        if stands_alone(export.mechanism, name) and moves(name, source.stretches):
            _add(export, Group([name], [name], file.gravity), {name: export.mechanism[name].moment})
        else:
            folded = fold_friction(name, source.results.joint_values(name), source.stretches)
            export.joints[name] = _written(export, name, folded, BODILY)
            among_others.append(name)
    if among_others:
        export.remarks.append(
            f"Only friction was written for {', '.join(among_others)}, and the error is of that "
            "alone. For the masses, identify with --urdf."
        )


def _heavier(moment: Matrix, mass: float) -> Matrix:
    """Return a body of the same shape with so much more mass."""
    return moment * (1 + mass / moment[3, 3]) if mass and moment[3, 3] > 0 else moment


def _add(export: Export, group: Group, moments: Mapping[str, Matrix]) -> None:
    """Add a group's joints to the export, with every body that loads one of them."""
    source, terms, names = export.source, export.file.attributes, group.joints
    links = export.links(group, export.file)
    target = links.mechanism
    export.groups.append(group)
    # A joint that shares its body with the next has none of its own.
    untouched = {*export.untouched, *(name for name, body in target.items() if not body.parts)}
    start = np.array(
        [
            own
            if name in untouched
            else inertial_parameters(moved(moments[name], inverse(body.frame)))
            for (name, body), own in zip(target.items(), links.bodies, strict=True)
        ]
    )
    # Links that were taken as given only have to stand in for a drive's inertia.
    is_given = bool(source.arm) and not source.results.values.bodies and "inertia" in terms
    fixed = [index for index, name in enumerate(target) if is_given or name in untouched]
    drives = {n: {term: source.results.joint_values(n)[term] for term in terms} for n in names}
    errors = {name: source.estimates[name].held_out_error or 0.0 for name in names}
    bodies, folded = fold(links, start, drives, source.stretches, bool(source.arm), fixed, errors)
    loading = export.loading(names)
    for index, (name, joint) in enumerate(target.items()):
        if name not in loading or name in untouched:
            continue
        back = inverse(joint.frame)
        whole, parts = pseudo_inertias(bodies[index]), [moved(p.moment, back) for p in joint.parts]
        if np.abs(whole - sum(parts)).max() > SAME * np.abs(whole).max():
            for place, moment in shares(whole, parts).items():
                part = joint.parts[place]
                export.parts[part.name] = moved(moment, inverse(part.pose) @ joint.frame)
    held = ("urdf", "payload") if source.arm else BODILY
    export.joints |= {name: _written(export, name, folded[name], held) for name in names}


def _written(export: Export, name: str, folded: Folded, held: tuple[str, ...]) -> Written:
    attributes = {export.file.attributes[term]: value for term, value in folded.values.items()}
    terms = export.source.results.terms(name)
    return Written(attributes, [t for t in terms if t not in (*folded.values, *held)], folded.error)
