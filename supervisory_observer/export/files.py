"""Writes an export: the copy of the user's file, and the YAML file beside it."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ..config.schema import PAYLOAD
from ..core.wording import percent
from ..diagnosis.verdict import USABLE
from ..errors import SupervisoryObserverError
from ..files import replacing, write_text
from ..outputs import beginning_with, check_outputs
from ..robot.urdf import Urdf
from .mechanism import Description
from .source import Source
from .urdf import ATTRIBUTES, UrdfFile, with_dynamics
from .whole import Export, export_of

FORMAT = 1
HEADING = "# Identified values that a URDF has no place for, in SI units.\n"
MARK = "# The copy as "

Warn = Callable[[str], None]
Values = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Request:
    output: Path
    urdf: Path | None
    mjcf: Path | None
    """One of these two is the file to copy."""
    force: bool = False
    results: Path | None = None
    """Where the results were read from."""


def write_export(document: Mapping[str, Any], request: Request, warn: Warn) -> list[str]:
    """Returns what there is to tell."""
    rest_path = request.output.with_suffix(".yaml")
    check_outputs(
        [(request.output, _is_earlier_copy), (rest_path, beginning_with(HEADING))],
        [request.results, request.urdf, request.mjcf],
        request.force,
    )
    identified, left_out = _sorted(document)
    if "model" in document:
        return _whole_model(request, Source(document), identified, left_out, warn)
    if request.urdf:
        return _friction_alone(request, request.urdf, identified, left_out)
    raise SupervisoryObserverError(
        "--mjcf: these results do not hold a joint's model, as those of release 0.1 do not. "
        "Identify again."
    )


def _whole_model(
    request: Request, source: Source, identified: Values, left_out: Values, warn: Warn
) -> list[str]:
    export = export_of(source, _description(request))
    for name in export.joints:
        identified[name] = {n: v for n, v in identified[name].items() if n not in ATTRIBUTES}
    for name in export.left_out:
        left_out[name] = {n: p.status for n, p in source.estimates[name].parameters.items()}
    rest = {
        "identified": identified,
        "left_out": {name: own for name, own in left_out.items() if name not in export.joints},
        "written": {name: _entry(export, name) for name in export.joints},
    }
    rest_path = _write(request.output, export.data(), rest)
    count = sum(len(joint.attributes) for joint in export.joints.values())
    said = [
        f"Wrote {count} values for {len(export.joints)} of {len(source.joints)} joints and "
        f"{len(export.parts)} inertials to {request.output}, and the rest to {rest_path}."
    ]
    for name, joint in export.joints.items():
        terms = ", ".join(joint.folded) or "nothing"
        if joint.error is None:
            said.append(
                f"{name}: dropped {terms}. The results hold no motion to tell the error by."
            )
        else:
            said.append(f"{name}: folded {terms}, for an effort error of {percent(joint.error)}.")
    if poor := [name for name, joint in export.joints.items() if (joint.error or 0) > USABLE]:
        warn(f"This format is a poor match for {', '.join(poor)}. `predict` has the whole model.")
    for name in export.joints:
        advice = source.estimates[name].advice
        if "--position-scale" in advice:  # a doubt about the unit
            warn(f"{name}: {advice}")
    for name, reason in export.left_out.items():
        warn(f"Left out {name}: {reason}")
    return said + export.remarks


def _description(request: Request) -> Description:
    if request.urdf:
        return UrdfFile(Urdf.read(request.urdf, "--urdf"))
    from .mjcf import MjcfFile  # MuJoCo is optional

    assert request.mjcf
    return MjcfFile(request.mjcf)


def _entry(export: Export, name: str) -> dict[str, Any]:
    joint, parameters = export.joints[name], export.source.estimates[name].parameters
    model = {key: parameter.value for key, parameter in parameters.items()}
    return {**joint.attributes, "folded": joint.folded, "error": joint.error, "model": model}


def _friction_alone(
    request: Request, path: Path, identified: Values, left_out: Values
) -> list[str]:
    """Results of release 0.1 say of each value whether it is identified, and nothing more."""
    urdf = Urdf.read(path, "--urdf")
    joints = [name for name in identified if name != PAYLOAD or name in urdf.joints]
    urdf.require(joints, "The joints of the results")
    dynamics = {
        joint: {
            ATTRIBUTES[n]: identified[joint].pop(n) for n in ATTRIBUTES if n in identified[joint]
        }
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
        others = [
            line for line in _marks(rest_path) if not line.startswith(f"{MARK}{path.suffix} ")
        ]
        write_text(rest_path, "".join([HEADING, *others, _mark(path, data), text]))
    return rest_path


def _is_earlier_copy(path: Path) -> bool:
    """Unchanged since it was written. Release 0.1 left no mark, and wrote URDFs alone."""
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


def _sorted(document: Mapping[str, Any]) -> tuple[Values, Values]:
    """The identified values, and the statuses of the others."""
    identified: Values = {}
    left_out: Values = {}
    for joint, entry in document["estimates"].items():
        identified[joint] = {}
        for name, p in entry["parameters"].items():
            if p["status"] == "identified" and p["value"] is not None:
                identified[joint][name] = float(p["value"])
            else:
                left_out.setdefault(joint, {})[name] = p["status"]
    return identified, left_out
