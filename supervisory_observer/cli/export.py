"""`export`: results into a copy of the user's URDF or MuJoCo file, and into YAML."""

import argparse
from pathlib import Path

from ..export.files import Request, write_export
from ..results.document import load_document
from .display import warn
from .options import add_force


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, metavar="RESULTS", help="what --json printed, or ~/save wrote")
    file = parser.add_mutually_exclusive_group(required=True)
    file.add_argument("--urdf", type=Path, help="the robot's description, which stays as it is")
    file.add_argument("--mjcf", type=Path, help="or its MuJoCo file")
    add("-o", "--output", type=Path, required=True, metavar="COPY", help="a .yaml goes beside it")
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    request = Request(
        arguments.output, arguments.urdf, arguments.mjcf, arguments.force, arguments.results
    )
    print("\n".join(write_export(load_document(arguments.results), request, warn)))
