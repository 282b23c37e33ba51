"""`identify`: the best estimate from whole logs."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from ..config.loading import load_config
from ..evaluation.identification import identify
from ..logs.log import Request
from ..logs.opening import open_log
from ..results import results_of, to_json
from ..signals.batch import Batch
from .display import progress_bar, show_estimates, warn
from .options import add_config, add_json, add_log_options, request_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG")
    add_config(parser)
    add_json(parser)
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> None:
    config = load_config(arguments.config)
    request = request_of(arguments, config)
    tracker = identify(config, (_batches(path, request) for path in arguments.logs))
    for name, track in tracker.tracks.items():
        for problem in track.problems().values():
            warn(f"{name}: {problem}")
    if arguments.json:
        print(to_json(results_of(tracker.estimates())))
    else:
        show_estimates(tracker.estimates(), tracker.layout)


def _batches(path: Path, request: Request) -> Iterator[Batch]:
    with open_log(path, request) as log, progress_bar(path.name) as done:
        for batch in log:
            yield batch
            done(log.progress)
    for warning in log.warnings:
        warn(warning)
