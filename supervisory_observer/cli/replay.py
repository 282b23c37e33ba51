"""`replay`: the live estimator over a log."""

import argparse
from pathlib import Path

from ..config.loading import load_config
from ..logs.opening import open_log
from ..results import results_of, to_json
from ..tracking import Tracker
from .display import progress_bar, show_estimates, warn
from .options import add_config, add_json, add_log_options, request_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    add_config(parser)
    add_json(parser)
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> None:
    config = load_config(arguments.config)
    tracker = Tracker(config)
    with (
        open_log(arguments.log, request_of(arguments, config)) as log,
        progress_bar("replay") as done,
    ):
        for batch in log:
            tracker.push(batch)
            done(log.progress)
    for warning in log.warnings:
        warn(warning)
    for name, track in tracker.tracks.items():
        for problem in track.problems().values():
            warn(f"{name}: {problem}")
    if arguments.json:
        print(to_json(results_of(tracker.estimates())))
    else:
        show_estimates(tracker.estimates(), tracker.layout)
