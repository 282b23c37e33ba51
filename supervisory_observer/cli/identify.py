"""`identify`: the best estimate from whole logs."""

import argparse
from pathlib import Path

from ..config.loading import load_config
from ..errors import ConfigError
from ..identification.offline import for_calibration, identify
from ..logs.opening import read_log
from ..results import document_of, to_json
from ..tracking.payload import LAYOUT as PAYLOAD_LAYOUT
from .display import progress_bar, show_estimate, warn, warn_of_joints
from .options import add_config, add_json, add_log_options, positive, request_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG")
    add_config(parser)
    add_json(parser)
    add = parser.add_argument
    add(
        "--loaded",
        type=Path,
        nargs="+",
        default=[],
        metavar="LOG",
        help="runs with the payload; the others are then without",
    )
    add(
        "--payload-mass",
        type=positive,
        metavar="KG",
        help="its known mass, which calibrates bounds.effort_scale",
    )
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> None:
    config = load_config(arguments.config)
    if arguments.loaded and not config.payload.link:
        raise ConfigError("payload.link: --loaded needs it.")
    if arguments.payload_mass:
        if not arguments.loaded:
            raise ConfigError("--payload-mass needs the runs with the payload, after --loaded.")
        config = for_calibration(config, arguments.payload_mass)
    request, unloaded = (
        request_of(arguments, config),
        len(arguments.logs) if arguments.loaded else 0,
    )
    with progress_bar("identify") as done:
        logs = (read_log(path, request, warn, done) for path in arguments.logs + arguments.loaded)
        tracker = identify(config, logs, unloaded)
    warn_of_joints({n: [*t.problems().values(), *t.remarks()] for n, t in tracker.tracks.items()})
    if arguments.json:
        print(to_json(document_of(tracker)))
        return
    for name, estimate in tracker.estimates().items():
        show_estimate(name, estimate, tracker.layout if name in tracker.tracks else PAYLOAD_LAYOUT)
