"""`export`: results into a copy of the user's URDF or MuJoCo file, into YAML or into C."""

import argparse
from pathlib import Path

from ..errors import SupervisoryObserverError
from ..export.c_header.header import FRICTION_WIDTH
from ..export.files import write_export
from ..export.request import ExportRequest
from ..results.reader import read_results
from .display import warn
from .options import add_force, positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, metavar="RESULTS", help="what identify -o or ~/save wrote")
    file = parser.add_mutually_exclusive_group()
    file.add_argument("--urdf", type=Path, help="the robot's description, which stays as it is")
    file.add_argument("--mjcf", type=Path, help="or its MuJoCo file")
    file.add_argument("--c-header", action="store_true", help="or write the model as C functions")
    help_text = "or write actuator settings for Isaac Lab, and with --urdf the asset for them"
    add("--isaac-lab", action="store_true", help=help_text)
    help_text = "a .yaml goes beside a copy"
    add("-o", "--output", type=Path, required=True, metavar="COPY", help=help_text)
    add(
        "--joint",
        type=_pair,
        action="append",
        default=[],
        metavar="OURS=THEIRS",
        help="the file's name for a joint, where more than a prefix differs. Repeat it for others",
    )
    add("--mjx", action="store_true", help="write into --mjcf only what MJX takes")
    add("--drives-only", action="store_true", help="leave the links as the file has them")
    help_text = "what the robot weighs. Its base takes up the difference"
    add("--total-mass", type=positive, metavar="KG", help=help_text)
    help_text = "the N m for each V or A of the results (default: from the file's masses)"
    add("--effort-scale", type=positive, metavar="FACTOR", help=help_text)
    add(
        "--physics-step",
        type=positive,
        default=ExportRequest.physics_step,
        metavar="SECONDS",
        help="Isaac Lab's, in which it counts delays (default: %(default)s)",
    )
    help_text = f"over which a header's friction passes through zero (default: {FRICTION_WIDTH})"
    add("--friction-width", type=positive, metavar="SPEED", help=help_text)
    help_text = "where a header takes a payload (default: the results' own, or the last link)"
    add("--payload-link", metavar="LINK", help=help_text)
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    if not (arguments.urdf or arguments.mjcf or arguments.isaac_lab or arguments.c_header):
        raise SupervisoryObserverError("Give --urdf, --mjcf, --isaac-lab or --c-header.")
    files = arguments.output, arguments.urdf, arguments.mjcf, arguments.force, arguments.results
    request = ExportRequest(
        *files,
        dict(arguments.joint),
        arguments.effort_scale,
        arguments.physics_step,
        arguments.c_header,
        arguments.friction_width,
        isaac_lab=arguments.isaac_lab,
        mjx=arguments.mjx,
        total_mass=arguments.total_mass,
        drives_only=arguments.drives_only,
        payload_link=arguments.payload_link,
    )
    print("\n".join(write_export(read_results(arguments.results), request, warn)))


def _pair(text: str) -> tuple[str, str]:
    ours, _, theirs = text.partition("=")
    if not (ours and theirs):
        raise argparse.ArgumentTypeError(f"write OURS=THEIRS, not {text}")
    return ours, theirs
