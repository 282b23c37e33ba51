"""The URDF that goes with Isaac Lab's settings. It has the links, and nothing of the drives."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from ..model.urdf import FRICTION, Urdf
from ..results.results import StoredResults
from .differences import differences
from .names import names_in
from .request import ExportRequest
from .source import ExportSource
from .summary import changes_in_words, errors_in_words
from .urdf import UrdfFile
from .verification import verified

_ARMATURE = "drive_inertia"


class _WithArmature(UrdfFile):
    """A URDF together with its actuators, as one file that can be fitted and measured."""

    attributes: Mapping[str, str] = {**FRICTION, "inertia": _ARMATURE}

    def values(self, joint: str) -> dict[str, float]:
        dynamics = self._urdf.joints[joint].child("dynamics")
        armature = dynamics.attributes.get(_ARMATURE, 0.0) if dynamics else 0.0
        return super().values(joint) | {"inertia": float(armature)}


@dataclass(frozen=True)
class Asset:
    """A copy of the user's URDF, and the drives that were fitted along with its links."""

    data: bytes
    joints: Mapping[str, str]
    """The copy's name for each joint that gets an actuator."""
    links: Mapping[str, str]
    """The link that each of those moves."""
    drives: Mapping[str, Mapping[str, float]]
    """By joint and term."""
    left_out: Mapping[str, str]
    """The other joints, each with the reason."""
    remarks: list[str]


def make_asset(
    results: StoredResults, usable: Collection[str], path: Path, request: ExportRequest
) -> Asset:
    """Return the asset for these joints, from the URDF at `path`."""
    estimates = dict(results.estimates)
    for name in results.joints:  # without an error to go by, the plan leaves a joint out
        error = estimates[name].held_out_error if name in usable else None
        estimates[name] = replace(estimates[name], usable=name in usable, held_out_error=error)
    source = ExportSource(replace(results, estimates=estimates))
    file = _WithArmature(Urdf.read(path, "--urdf"))
    names = names_in(file, list(dict.fromkeys([*source.joints, *source.arm])), request.joints)
    found = verified(source, file, names, request)
    export, changes = found.export, found.export.changes()
    drives = {name: UrdfFile.values(file, names[name]) for name in export.kept}
    for name, joint in export.joints.items():
        own = joint.attributes
        drives[name] = {term: own[key] for term, key in file.attributes.items() if key in own}
    joints = {name: names[name] for name in source.joints if name in drives}
    frictionless = dict.fromkeys(FRICTION.values(), 0.0)
    emptied = dict.fromkeys([*changes.joints, *joints.values()], frictionless)
    data = file.written(replace(changes, joints=emptied))
    remarks = [
        *errors_in_words(found),
        *changes_in_words(found, differences(file, file.loaded(data))),
        *export.remarks,
    ]
    links = {name: body.parts[0].name for name, body in export.mechanism.items() if body.parts}
    return Asset(data, joints, links, drives, export.left_out, remarks)
