"""Decides what of a model goes into a file. A usable joint's values all go together."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..core.compiled import Matrix, Vector
from ..errors import SupervisoryObserverError
from ..logs.log import UNNAMED
from ..robot.inertials import pseudo_inertias
from .alignment import ANGLE, placement
from .folding import Folded, fold, fold_friction, moves
from .mass import inverse, moved, parameters_of, shares
from .mechanism import Description, Mechanism, chain_of, stands_alone, with_only
from .source import Source

BODILY = ("inertia", "gravity", "urdf", "payload")
"""The terms that masses stand for."""
CHANGED = 0.1
"""A mass that folding changes by more, relatively, is named."""
SAME = 1e-6
"""A body that differs from the file's by less, relatively, is not written."""


@dataclass(frozen=True)
class Written:
    attributes: dict[str, float]
    folded: list[str]
    """The terms that the format lacks."""
    error: float | None


@dataclass
class Export:
    """`joints` and `parts` go into the file."""

    source: Source
    file: Description
    joints: dict[str, Written] = field(default_factory=dict)
    parts: dict[str, Matrix] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    """The other joints, each with the reason."""
    remarks: list[str] = field(default_factory=list)

    def in_file(self, name: str) -> str:
        """A log's one unnamed joint is the file's only one."""
        unnamed = self.source.joints == [UNNAMED] and len(self.file.mechanism) == 1
        return next(iter(self.file.mechanism)) if unnamed else name

    def data(self) -> bytes:
        """A leader's values are those of its mimic joints too, which must not count twice."""
        attributes = {self.in_file(name): joint.attributes for name, joint in self.joints.items()}
        for name, (leader, _, _) in self.source.followers.items():
            if leader != name and leader in self.joints and name in self.file.mechanism:
                attributes[name] = dict.fromkeys(self.joints[leader].attributes, 0.0)
        return self.file.written(attributes, self.parts)


def export_of(source: Source, file: Description) -> Export:
    export = Export(source, file)
    for name in source.joints:
        if reason := _obstacle(source, name):
            export.left_out[name] = reason
    names = [name for name in source.usable if name not in export.left_out]
    if missing := [name for name in names if export.in_file(name) not in file.mechanism]:
        raise SupervisoryObserverError(
            f"{file.source} has no moving joint {', '.join(missing)}. Its joints are: "
            f"{', '.join(file.mechanism) or 'none'}. The joints of the results are: "
            f"{', '.join(source.joints)}."
        )
    if source.arm and names:
        _add_arm(export, names)
    else:
        _add_single_joints(export, names)
    export.remarks += file.remarks([export.in_file(name) for name in names])
    return export


def _obstacle(source: Source, name: str) -> str | None:
    if name not in source.usable:
        return f"its model is not usable. {source.estimates[name].advice}".strip()
    plain = {*BODILY, "viscous", "coulomb", "offset"}
    others = [term for term in source.dynamics.terms_of(name) if term not in plain]
    if others and not moves(name, source.stretches):
        return f"the results hold none of its motion to fold {', '.join(others)} over. Move it."
    return None


def _add_arm(export: Export, names: list[str]) -> None:
    source, file = export.source, export.file
    arm, target = with_only(source.arm, file.mechanism), with_only(file.mechanism, source.arm)
    pose = placement(arm, source.gravity, target, file)
    gravity = pose[:3, :3] @ source.gravity
    moments = {name: moved(joint.moment, pose) for name, joint in arm.items()}
    _add(export, names, target, moments, gravity * (not source.compensated))
    if any("inertia" in export.joints[name].folded for name in names):
        export.remarks.append("The links stand in for the drives' inertia too: add no armature.")
    if held := [n for n in (*source.arm, *file.mechanism) if n not in arm]:
        export.remarks.append(f"Held at zero, since only one file has them: {', '.join(held)}.")
    if np.linalg.norm(gravity - file.gravity) > ANGLE * np.linalg.norm(gravity):
        vector = " ".join(f"{value + 0.0:g}" for value in gravity.round(2))
        export.remarks.append(f"Set the gravity to {vector} in this file's frame, as on the robot.")
    if moved_frames := [n for n, rule in source.followers.items() if rule[0] == n]:
        export.remarks.append(
            f"The file keeps the URDF's direction and zero for {', '.join(moved_frames)}, which "
            "differ from the log's."
        )
    if source.compensated:
        export.remarks.append("The logged effort leaves out gravity. The file's links have weight.")
    if source.payload.any():
        export.remarks.append(
            f"The masses include the payload on {source.payload_link}, {source.payload[0]:.3g} kg."
        )


def _add_single_joints(export: Export, names: list[str]) -> None:
    """Such a joint's inertia and weight hold for the poses that the others had in the log."""
    source, file, among_others = export.source, export.file, []
    for name in names:
        if stands_alone(file.mechanism, export.in_file(name)) and moves(name, source.stretches):
            joint = file.mechanism[export.in_file(name)]
            _add(export, [name], {name: joint}, {name: joint.moment}, file.gravity)
        else:
            folded = fold_friction(name, source.dynamics.joints[name].values, source.stretches)
            export.joints[name] = _written(export, name, folded, BODILY)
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
    """These joints, with every body that loads one of them."""
    source, terms = export.source, export.file.attributes
    leaders = (source.followers.get(name, (name,))[0] for name in target)
    columns = list(dict.fromkeys(leaders))
    chain = chain_of(target, columns, source.followers, gravity)
    start = [parameters_of(moved(moments[n], inverse(j.frame))) for n, j in target.items()]
    drives = {n: {term: source.dynamics.joints[n].values[term] for term in terms} for n in names}
    bodies, folded = fold(
        chain, columns, np.array(start), drives, source.stretches, bool(source.arm)
    )
    change = np.abs(bodies[:, 0] / np.maximum(np.array(start)[:, 0], 1e-12) - 1)
    if source.arm and change.max() > CHANGED:
        export.remarks.append(
            f"Folding changed the mass beyond {list(target)[change.argmax()]} by "
            f"{100 * change.max():.0f} %. The links are equivalents, not measurements."
        )
    loading = {body for name in names for body in chain.moved_by(columns.index(name))}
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
    held = ("urdf", "payload") if source.arm else BODILY
    export.joints |= {name: _written(export, name, folded[name], held) for name in names}


def _written(export: Export, name: str, folded: Folded, held: tuple[str, ...]) -> Written:
    attributes = {export.file.attributes[term]: value for term, value in folded.values.items()}
    terms = export.source.dynamics.terms_of(name)
    return Written(attributes, [t for t in terms if t not in (*folded.values, *held)], folded.error)
