"""`export`: results into a copy of the URDF, and into YAML."""

import argparse
import math
from pathlib import Path
from typing import Any

import yaml

from ..arm.urdf import Urdf
from ..config.schema import PAYLOAD
from ..errors import SupervisoryObserverError
from ..export.urdf import with_dynamics
from ..files import replacing, write_text
from ..results import read_results
from .options import check_companion, check_outputs

FORMAT = 1
HEADING = "# Identified values that a URDF has no place for, in SI units.\n"
ATTRIBUTES = {"viscous": "damping", "coulomb": "friction"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, metavar="RESULTS", help="what --json printed, or ~/save wrote")
    add("--urdf", type=Path, required=True, help="the robot's description, which stays as it is")
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="COPY.urdf",
        help="a .yaml goes beside it",
    )


def run(arguments: argparse.Namespace) -> None:
    rest_path = arguments.output.with_suffix(".yaml")
    check_outputs([arguments.output, rest_path], [arguments.results, arguments.urdf])
    check_companion(rest_path, HEADING)
    identified, left_out = _sorted(arguments.results)
    urdf = Urdf.read(arguments.urdf, "--urdf")
    joints = [name for name in identified if name != PAYLOAD or name in urdf.joints]
    urdf.require(joints, "The joints of the results")
    dynamics = {
        joint: {
            ATTRIBUTES[n]: identified[joint].pop(n) for n in ATTRIBUTES if n in identified[joint]
        }
        for joint in joints
    }
    rest = {"format": FORMAT, "identified": identified, "left_out": left_out}
    with replacing(arguments.output) as draft:
        draft.write_bytes(with_dynamics(urdf, dynamics))
        text = yaml.safe_dump(rest, sort_keys=False, allow_unicode=True)
        write_text(rest_path, HEADING + text)
    count = sum(map(len, dynamics.values()))
    print(f"Wrote {count} values to {arguments.output}, and the rest to {rest_path}.")
    for joint, statuses in left_out.items():
        print(
            f"Left out of {joint}:", ", ".join(f"{n} ({status})" for n, status in statuses.items())
        )


def _sorted(path: Path) -> tuple[dict[str, dict[str, float]], dict[str, dict[str, Any]]]:
    """The identified values, and the statuses of the others."""
    identified: dict[str, dict[str, float]] = {}
    left_out: dict[str, dict[str, Any]] = {}
    try:
        for joint, entry in read_results(path, SupervisoryObserverError)["estimates"].items():
            identified[joint] = {}
            for name, p in entry["parameters"].items():
                if p["status"] == "identified" and math.isfinite(p["value"]):
                    identified[joint][name] = float(p["value"])
                else:
                    left_out.setdefault(joint, {})[name] = p["status"]
    except (KeyError, TypeError, AttributeError) as error:
        raise SupervisoryObserverError(f"{path} does not hold the results of one run.") from error
    return identified, left_out
