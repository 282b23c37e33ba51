"""Writes an export: the copy of the user's file, and the YAML file beside it."""

import functools
import math
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from ..config.schema import PAYLOAD
from ..diagnosis.verdict import USABLE
from ..errors import SupervisoryObserverError
from ..files import replacing, write_text
from ..model.terms.thermal import REFERENCE, SLOPE
from ..model.urdf import FRICTION, Urdf
from ..outputs import beginning_with, check_outputs
from ..results.control_model import payload_link
from ..results.results import StoredResults
from .c_header import header
from .differences import differences
from .isaac_lab import write_isaac_lab
from .mass import weighed_mass
from .names import names_in
from .ranges import randomization
from .request import ExportRequest, Warn
from .scale import scale_from_masses, scaled, with_true_gains
from .source import ExportSource
from .summary import (
    changes_in_words,
    errors_in_words,
    left_to_the_user,
    unusable_in_words,
    unusable_joints,
    written_entry,
    written_values,
)
from .target import Description
from .urdf import UrdfFile, with_dynamics
from .verification import Verified, verified

FORMAT = 1
HEADING = "# Identified values that a URDF has no place for, in SI units.\n"
MARK = "# The copy as "

UNIT_IN_DOUBT = {"position_unit", "position_in_turns"}
"""The causes that an export repeats, though it goes ahead."""

Values = dict[str, dict[str, Any]]


def write_export(results: StoredResults, request: ExportRequest, warn: Warn) -> list[str]:
    """Write the files that the request asks for, and return the lines to tell the user."""
    lines = _write_files(results, request, warn)
    thermal = (name for name, own in results.values.joints.items() if own.get(SLOPE))
    if held := [f"{results.values.joints[name][REFERENCE]:g} degC for {name}" for name in thermal]:
        lines.append(f"The friction does not follow the temperature, and is at {', '.join(held)}.")
    robot = results.described
    if robot and (robot.base or robot.feet) and request.c_header:
        lines.append("The functions are for a base that is held level, and for no contact.")
    elif weighed_mass(results) and request.isaac_lab and not request.urdf:
        lines.append("It leaves out the base's mass and centre, which --urdf writes.")
    if names := ", ".join(results.with_residual):
        lines.append(f"It leaves out the learnt residual of {names}, which `predict` has.")
    return lines


def _write_files(results: StoredResults, request: ExportRequest, warn: Warn) -> list[str]:
    if request.isaac_lab and (request.mjcf or request.c_header):
        raise SupervisoryObserverError("--isaac-lab goes alone, or with --urdf.")
    if request.mjx and not request.mjcf:
        raise SupervisoryObserverError("--mjx goes with --mjcf.")
    if (request.total_mass or request.drives_only) and not (request.urdf or request.mjcf):
        raise SupervisoryObserverError("--total-mass and --drives-only go with --urdf or --mjcf.")
    if request.c_header:
        return _for_a_controller(results, request, warn)
    if results.described:
        results.described.refuse_coupled_readings("A file for a simulator")
    if request.friction_width:
        raise SupervisoryObserverError("--friction-width goes with --c-header.")
    if request.payload_link:
        raise SupervisoryObserverError("--payload-link goes with --c-header.")
    if request.isaac_lab or not (request.urdf or request.mjcf):
        return write_isaac_lab(results, request, warn)
    rest_path = request.output.with_suffix(".yaml")
    outputs = [(request.output, _is_earlier_copy), (rest_path, beginning_with(HEADING))]
    check_outputs(outputs, [request.results, request.urdf, request.mjcf], request.force)
    if results.holds_model:
        return _whole_model(results, request, warn)
    if request.urdf:
        return _friction_alone(request, request.urdf, *_sorted(results))
    raise SupervisoryObserverError(
        "--mjcf: these results do not hold a joint's model, as those of release 0.1 do not. "
        "Identify again."
    )


def _for_a_controller(results: StoredResults, request: ExportRequest, warn: Warn) -> list[str]:
    output, width = request.output, request.friction_width or header.FRICTION_WIDTH
    check_outputs([(output, beginning_with(header.HEADING))], [request.results], request.force)
    if request.joints:
        raise SupervisoryObserverError("--joint: a header has the joints' names of the results.")
    results = request.scaled(results)
    robot, link = results.robot, request.payload_link
    if link or (robot.links and robot.effort_unit == "SI"):
        link = payload_link(robot, link, "--payload-link")
    text = header.header_text(results, output.stem, width, link)
    for name in results.joints:
        if results.missing(name):
            warn(f"{name}: {results.caveat(name)}")
        elif not (estimate := results.estimates[name]).usable:
            warn(f"{name}: its model is not usable. {estimate.advice}")
    write_text(output, text)
    function = f"{header.identifier(output.stem)}_effort()"
    terms = results.robot.joint_model.equation.terms
    used = {term for name in results.joints for term in results.terms(name)}
    parts = "It also has gravity, friction and the mass matrix"
    parts += f", and takes a payload on {link}." if link else "."
    return [f"Wrote {function} for {', '.join(results.joints)} to {output}.", parts] + [
        f"The function has no {' or '.join(term.signals)}, so it leaves out {term.name}."
        for term in terms
        if term.signals and term.name in used
    ]


def _verified_export(results: StoredResults, request: ExportRequest) -> Verified:
    results, remarks = with_true_gains(results)
    source, simulator = ExportSource(results), None
    if request.urdf:
        file: Description = UrdfFile(Urdf.read(request.urdf, "--urdf"))
    else:
        from .mjcf.file import MjcfFile  # MuJoCo is optional
        from .mjcf.servos import Replay

        mjcf = MjcfFile.read(request.mjcf or Path(), request.output)
        if request.mjx:
            mjcf, said = mjcf.for_mjx()
            remarks += said
        file = mjcf
        simulator = functools.partial(Replay, file=mjcf, for_mjx=request.mjx)
    names = names_in(file, list(dict.fromkeys([*source.joints, *source.arm])), request.joints)
    if request.effort_scale:
        source = ExportSource(scaled(results, request.effort_scale))
    elif (unit := results.robot.effort_unit) != "SI":
        source = ExportSource(scaled(results, scale := scale_from_masses(results, file, names)))
        remarks.append(
            f"By the file's masses, one {unit} is {scale:.4g} N m. --effort-scale sets that."
        )
    found = verified(source, file, names, request, simulator)
    found.export.remarks += remarks
    return found


def _whole_model(results: StoredResults, request: ExportRequest, warn: Warn) -> list[str]:
    found = _verified_export(results, request)
    export, source = found.export, found.export.source
    _warn_of_the_joints(found, warn)
    if not (export.joints or request.force):
        said = f"Nothing is written, as no joint of {request.urdf or request.mjcf} would improve."
        forced = "--force writes a copy with the file's own values."
        raise SupervisoryObserverError("\n".join([said, *errors_in_words(found), forced]))
    changes, (identified, left_out) = differences(export.file, found.copy), _sorted(results)
    for name in export.joints:
        identified[name] = {n: v for n, v in identified[name].items() if n not in FRICTION}
    for name in (*export.left_out, *export.kept):
        left_out[name] = {n: p.status for n, p in source.estimates[name].parameters.items()}
    rest = {
        "identified": identified,
        "left_out": {name: own for name, own in left_out.items() if name not in export.joints},
        "written": {name: written_entry(found, name) for name in export.joints},
        "not_usable": unusable_joints(found),
        "changes": changes,
        "randomization": randomization(source.results, export.joints, written_values(found)),
    }
    rest_path = _write(request.output, found.data, rest)
    count = sum(len(joint.attributes) for joint in export.joints.values())
    return [
        f"Wrote {count} values for {len(export.joints)} of {len(source.joints)} joints and "
        f"{len(export.parts)} inertials to {request.output}, and the rest to {rest_path}.",
        *unusable_in_words(found),
        *errors_in_words(found),
        *changes_in_words(found, changes),
        *(remark for joint in export.joints.values() for remark in joint.remarks.values()),
        *export.remarks,
        *found.copy.remarks(export.changes()),
        *left_to_the_user(found),
    ]


def _warn_of_the_joints(found: Verified, warn: Warn) -> None:
    export, errors = found.export, found.after
    measured = (name for name in export.joints if name not in errors.position)
    if poor := [name for name in measured if errors.effort.get(name, 0.0) > USABLE]:
        warn(f"This format is a poor match for {', '.join(poor)}. `predict` has the whole model.")
    for name in export.joints:
        if UNIT_IN_DOUBT.intersection((estimate := export.source.estimates[name]).causes):
            warn(f"{name}: the position's unit is in doubt. {estimate.advice}")
    for name, reason in export.left_out.items():
        warn(f"Left out {name}: {reason}")


def _friction_alone(
    request: ExportRequest, path: Path, identified: Values, left_out: Values
) -> list[str]:
    """Export results of release 0.1, which say only whether each value is identified."""
    urdf = Urdf.read(path, "--urdf")
    joints = [name for name in identified if name != PAYLOAD or name in urdf.joints]
    urdf.require(joints, "The joints of the results")
    dynamics = {
        joint: {FRICTION[n]: identified[joint].pop(n) for n in FRICTION if n in identified[joint]}
        for joint in joints
    }
    rest = {"identified": identified, "left_out": left_out}
    rest_path = _write(request.output, with_dynamics(urdf, dynamics), rest)
    count = sum(map(len, dynamics.values()))
    return [
        f"Wrote {count} values to {request.output}, and the rest to {rest_path}.",
        *(
            f"Left out of {joint}: " + ", ".join(f"{n} ({status})" for n, status in own.items())
            for joint, own in left_out.items()
        ),
    ]


def _write(path: Path, data: bytes, rest: Mapping[str, Any]) -> Path:
    rest_path = path.with_suffix(".yaml")
    with replacing(path) as draft:
        draft.write_bytes(data)
        text = yaml.safe_dump({"format": FORMAT, **rest}, sort_keys=False, allow_unicode=True)
        own_mark = f"{MARK}{path.suffix} "
        others = [line for line in _marks(rest_path) if not line.startswith(own_mark)]
        write_text(rest_path, "".join([HEADING, *others, _mark(path, data), text]))
    return rest_path


def _is_earlier_copy(path: Path) -> bool:
    """Return whether a file is an unchanged export. Release 0.1 wrote only URDFs, with no mark."""
    rest_path = path.with_suffix(".yaml")
    if marks := _marks(rest_path):
        return _mark(path, path.read_bytes()) in marks
    return path.suffix == ".urdf" and beginning_with(HEADING)(rest_path)


def _mark(path: Path, data: bytes) -> str:
    return f"{MARK}{path.suffix} has the checksum {zlib.crc32(data):08x}.\n"


def _marks(rest_path: Path) -> list[str]:
    if not beginning_with(HEADING)(rest_path):
        return []
    lines = rest_path.read_text(errors="replace").splitlines(keepends=True)
    return [line for line in lines if line.startswith(MARK)]


def _sorted(results: StoredResults) -> tuple[Values, Values]:
    """Return each joint's identified values, and the statuses of its other parameters."""
    identified: Values = {}
    left_out: Values = {}
    for joint, estimate in results.estimates.items():
        identified[joint] = {}
        for name, p in estimate.parameters.items():
            if p.status == "identified" and math.isfinite(p.value):
                identified[joint][name] = p.value
            else:
                left_out.setdefault(joint, {})[name] = p.status
        if (values := results.values.joints.get(joint, {})).get(SLOPE):
            identified[joint][REFERENCE] = values[REFERENCE]
    return identified, left_out
