"""Decides what of a model goes into a file. A joint's values all go together."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..compiled import Matrix, Vector
from ..diagnosis.causes import controller_part
from ..errors import SupervisoryObserverError
from ..model.inertials import inertial_parameters, inverse, moved, pseudo_inertias
from ..model.links import Links
from ..model.mechanism import Mechanism, stands_alone, with_only
from .alignment import ANGLE, placement
from .folding import Folded, effort_errors, fold, fold_friction, friction_error, moves
from .mass import shares
from .names import renamed
from .source import ExportSource
from .target import Changes, Description

BODILY = ("inertia", "gravity", "urdf", "payload")
"""The terms that masses stand for."""
PLAIN_TERMS = {*BODILY, "viscous", "coulomb", "offset"}
CHANGED = 0.1
"""A mass that differs from the file's by more, relatively, is named."""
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
    """The error of the effort, against the model's."""
    before: float | None = None
    """The same with the file's own values."""
    settings: dict[str, str] = field(default_factory=dict)
    """Further attributes, as text."""
    position_errors: tuple[float, float] | None = None
    """The errors in a replay of the recorded set points, with the file's values and with these."""


@dataclass
class Export:
    """The plan of an export. Its `joints`, `parts` and `servos` go into the file."""

    source: ExportSource
    file: Description
    names: Mapping[str, str]
    """The file's name for each of our joints."""
    joints: dict[str, Written] = field(default_factory=dict)
    parts: dict[str, Matrix] = field(default_factory=dict)
    servos: dict[str, Any] = field(default_factory=dict)
    """By the file's names."""
    left_out: dict[str, str] = field(default_factory=dict)
    """The other joints, each with the reason."""
    remarks: list[str] = field(default_factory=list)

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
        return Changes(attributes, self.parts, settings, self.servos, weightless)

    def data(self) -> bytes:
        """Return the copy."""
        return self.file.written(self.changes())


def plan_export(
    source: ExportSource, file: Description, names: Mapping[str, str], replayed: bool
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
    export = _with_joints(Export(source, file, names, left_out=left_out), joints)
    for name, joint in export.joints.items():
        estimate = source.estimates[name]
        # The file is surely worse only if it is further from the model than that is from the data.
        margin = math.hypot(estimate.held_out_error or math.inf, joint.error or 0.0)
        beats = (joint.before or 0.0) > margin
        if not (estimate.usable or beats or (replayed and estimate.controller)):
            reason = f"its model is not usable, and no better than the file's. {estimate.advice}"
            left_out[name] = reason.strip()
    if left_out.keys() & export.joints:
        kept = [name for name in joints if name not in left_out]
        return _with_joints(Export(source, file, names, left_out=left_out), kept)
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
    gravity = pose[:3, :3] @ source.robot.gravity
    moments = {name: moved(joint.moment, pose) for name, joint in arm.items()}
    _add(export, names, target, moments, gravity * (not source.robot.gravity_compensated))
    if any("inertia" in export.joints[name].folded for name in names):
        export.remarks.append("The links stand in for the drives' inertia too: add no armature.")
    if held := [n for n in (*source.arm, *export.mechanism) if n not in arm]:
        export.remarks.append(f"Held at zero, since only one file has them: {', '.join(held)}.")
    if np.linalg.norm(gravity - file.gravity) > ANGLE * np.linalg.norm(gravity):
        vector = " ".join(f"{value + 0.0:g}" for value in gravity.round(2))
        export.remarks.append(f"Set the gravity to {vector} in this file's frame, as on the robot.")
    if moved_frames := [n for n, rule in source.robot.links.rules.items() if rule[0] == n]:
        export.remarks.append(
            f"The file keeps the URDF's direction and zero for {', '.join(moved_frames)}, which "
            "differ from the log's."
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
            joint = export.mechanism[name]
            _add(export, [name], {name: joint}, {name: joint.moment}, file.gravity)
        else:
            folded = fold_friction(name, source.results.joint_values(name), source.stretches)
            export.joints[name] = _written(export, name, folded, BODILY)
            usual = export.file.values(export.names[name])
            error = friction_error(name, folded.values, usual, source.stretches)
            export.joints[name].before = error
            among_others.append(name)
    if among_others:
        export.remarks.append(
            f"Only friction was written for {', '.join(among_others)}, and the error is of that "
            "alone. For the masses, identify with --urdf."
        )


def _add(
    export: Export,
    names: list[str],
    target: Mechanism,
    moments: Mapping[str, Matrix],
    gravity: Vector,
) -> None:
    """Add these joints to the export, with every body that loads one of them."""
    source, terms = export.source, export.file.attributes
    links = Links(target, source.robot.links.rules, gravity)
    start = [inertial_parameters(moved(moments[n], inverse(j.frame))) for n, j in target.items()]
    drives = {n: {term: source.results.joint_values(n)[term] for term in terms} for n in names}
    bodies, folded = fold(links, np.array(start), drives, source.stretches, bool(source.arm))
    usual = {name: export.file.values(export.names[name]) for name in names}
    before = effort_errors(links, links.bodies, usual, source.stretches)
    changed = []
    loading = {body for name in names for body in links.moved_by(name)}
    for index, (name, joint) in enumerate(target.items()):
        if index not in loading:
            continue
        if not joint.parts:
            raise SupervisoryObserverError(
                f"{export.file.source}: '{name}' shares its body with the next joint. Give it one."
            )
        back = inverse(joint.frame)
        whole, parts = pseudo_inertias(bodies[index]), [moved(p.moment, back) for p in joint.parts]
        if np.abs(whole - sum(parts)).max() > SAME * np.abs(whole).max():
            for place, moment in shares(whole, parts).items():
                part = joint.parts[place]
                export.parts[part.name] = moved(moment, inverse(part.pose) @ joint.frame)
                mass, was = moment[3, 3], part.moment[3, 3]
                if abs(mass - was) > max(CHANGED * was, 1e-6):
                    changed.append(f"{part.name} from {was:.3g} to {mass:.3g} kg")
    if changed:
        export.remarks.append(
            f"Masses that change by over a tenth: {', '.join(changed)}. The links are equivalents, "
            "not measurements."
        )
    held = ("urdf", "payload") if source.arm else BODILY
    export.joints |= {name: _written(export, name, folded[name], held) for name in names}
    for name, error in before.items():
        export.joints[name].before = error


def _written(export: Export, name: str, folded: Folded, held: tuple[str, ...]) -> Written:
    attributes = {export.file.attributes[term]: value for term, value in folded.values.items()}
    terms = export.source.results.terms(name)
    return Written(attributes, [t for t in terms if t not in (*folded.values, *held)], folded.error)
