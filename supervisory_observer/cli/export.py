"""`export`: results into a copy of the user's URDF or MuJoCo file, and into YAML."""

import argparse
import math
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from ..config.schema import PAYLOAD
from ..diagnosis.verdict import USABLE
from ..errors import SupervisoryObserverError
from ..evaluation.wording import percent
from ..export.mechanism import Description
from ..export.source import Source
from ..export.urdf import ATTRIBUTES, UrdfFile, with_dynamics
from ..export.whole import Export, export_of
from ..files import replacing, write_text
from ..results.document import read_results
from ..robot.urdf import Urdf
from .display import warn
from .outputs import add_force, beginning_with, check_outputs

FORMAT = 1
HEADING = "# Identified values that a URDF has no place for, in SI units.\n"
MARK = "# The copy as "

Values = dict[str, dict[str, Any]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, metavar="RESULTS", help="what --json printed, or ~/save wrote")
    file = parser.add_mutually_exclusive_group(required=True)
    file.add_argument("--urdf", type=Path, help="the robot's description, which stays as it is")
    file.add_argument("--mjcf", type=Path, help="or its MuJoCo file")
    add("-o", "--output", type=Path, required=True, metavar="COPY", help="a .yaml goes beside it")
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    rest_path = arguments.output.with_suffix(".yaml")
    inputs = [arguments.results, arguments.urdf, arguments.mjcf]
    check_outputs(
        [(arguments.output, _is_earlier_copy), (rest_path, beginning_with(HEADING))],
        inputs,
        arguments.force,
    )
    document = read_results(arguments.results, SupervisoryObserverError)
    identified, left_out = _sorted(document, arguments.results)
    if "model" in document:
        _whole_model(arguments, Source(document), identified, left_out)
    elif arguments.urdf:
        _friction_alone(arguments, identified, left_out)
    else:
        raise SupervisoryObserverError(
            "--mjcf: these results do not hold a joint's model, as those of release 0.1 do not. "
            "Identify again."
        )


def _whole_model(
    arguments: argparse.Namespace, source: Source, identified: Values, left_out: Values
) -> None:
    export = export_of(source, _description(arguments))
    for name in export.joints:
        identified[name] = {n: v for n, v in identified[name].items() if n not in ATTRIBUTES}
    for name in export.left_out:
        left_out[name] = {n: p.status for n, p in source.estimates[name].parameters.items()}
    rest = {
        "identified": identified,
        "left_out": {name: own for name, own in left_out.items() if name not in export.joints},
        "written": {name: _entry(export, name) for name in export.joints},
    }
    rest_path = _write(arguments.output, export.data(), rest)
    count = sum(len(joint.attributes) for joint in export.joints.values())
    print(
        f"Wrote {count} values for {len(export.joints)} of {len(source.joints)} joints and "
        f"{len(export.parts)} inertials to {arguments.output}, and the rest to {rest_path}."
    )
    for name, joint in export.joints.items():
        terms = ", ".join(joint.folded) or "nothing"
        if joint.error is None:
            print(f"{name}: dropped {terms}. The results hold no motion to tell the error by.")
        else:
            print(f"{name}: folded {terms}, for an effort error of {percent(joint.error)}.")
    for remark in export.remarks:
        print(remark)
    if poor := [name for name, joint in export.joints.items() if (joint.error or 0) > USABLE]:
        warn(f"This format is a poor match for {', '.join(poor)}. `predict` has the whole model.")
    for name in export.joints:
        if "--position-scale" in (
            advice := source.estimates[name].advice
        ):  # a doubt about the unit
            warn(f"{name}: {advice}")
    for name, reason in export.left_out.items():
        warn(f"Left out {name}: {reason}")


def _description(arguments: argparse.Namespace) -> Description:
    if arguments.urdf:
        return UrdfFile(Urdf.read(arguments.urdf, "--urdf"))
    from ..export.mjcf import MjcfFile  # MuJoCo is optional

    return MjcfFile(arguments.mjcf)


def _entry(export: Export, name: str) -> dict[str, Any]:
    joint, parameters = export.joints[name], export.source.estimates[name].parameters
    model = {key: parameter.value for key, parameter in parameters.items()}
    return {**joint.attributes, "folded": joint.folded, "error": joint.error, "model": model}


def _friction_alone(arguments: argparse.Namespace, identified: Values, left_out: Values) -> None:
    """Results of release 0.1 say of each value whether it is identified, and nothing more."""
    urdf = Urdf.read(arguments.urdf, "--urdf")
    joints = [name for name in identified if name != PAYLOAD or name in urdf.joints]
    urdf.require(joints, "The joints of the results")
    dynamics = {
        joint: {
            ATTRIBUTES[n]: identified[joint].pop(n) for n in ATTRIBUTES if n in identified[joint]
        }
        for joint in joints
    }
    rest = {"identified": identified, "left_out": left_out}
    rest_path = _write(arguments.output, with_dynamics(urdf, dynamics), rest)
    count = sum(map(len, dynamics.values()))
    print(f"Wrote {count} values to {arguments.output}, and the rest to {rest_path}.")
    for joint, statuses in left_out.items():
        print(
            f"Left out of {joint}:", ", ".join(f"{n} ({status})" for n, status in statuses.items())
        )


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


def _sorted(document: Mapping[str, Any], path: Path) -> tuple[Values, Values]:
    """The identified values, and the statuses of the others."""
    identified: Values = {}
    left_out: Values = {}
    try:
        for joint, entry in document["estimates"].items():
            identified[joint] = {}
            for name, p in entry["parameters"].items():
                if p["status"] == "identified" and math.isfinite(p["value"]):
                    identified[joint][name] = float(p["value"])
                else:
                    left_out.setdefault(joint, {})[name] = p["status"]
    except (KeyError, TypeError, AttributeError) as error:
        raise SupervisoryObserverError(f"{path} does not hold the results of one run.") from error
    return identified, left_out
