"""`identify`: the best estimate from whole logs."""

import argparse
from pathlib import Path

from ..config.loading import load_config
from ..evaluation.identification import identify
from ..logs.opening import read_log
from ..results import results_of, to_json
from .display import progress_bar, show_estimate, warn, warn_of_joints
from .options import add_config, add_json, add_log_options, request_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG")
    add_config(parser)
    add_json(parser)
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> None:
    config = load_config(arguments.config)
    request = request_of(arguments, config)
    with progress_bar("identify") as done:
        tracker = identify(config, (read_log(path, request, warn, done) for path in arguments.logs))
    warn_of_joints({name: track.problems().values() for name, track in tracker.tracks.items()})
    if arguments.json:
        print(to_json(results_of(tracker.estimates())))
        return
    for name, estimate in tracker.estimates().items():
        show_estimate(name, estimate, tracker.layout)
