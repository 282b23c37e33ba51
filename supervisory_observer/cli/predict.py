"""`predict`: the model's effort along a log."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..config.loading import load_config
from ..errors import LogError
from ..evaluation.wording import percent
from ..logs.csv_writer import write_csv
from ..logs.opening import read_log
from ..logs.recording import collected
from ..results.results import as_measured, load_results, mismatch
from ..signals.batch import Batch
from ..signals.error import effort_error
from .display import progress_bar, show, warn
from .options import add_log_options, request_of
from .outputs import add_force, check_outputs, is_prediction


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, metavar="RESULTS", help="what --json printed, or ~/save wrote")
    add("log", type=Path, metavar="LOG", help="any log with positions, or a .csv from excite")
    add("-o", "--output", type=Path, metavar="OUT.csv", help="the efforts, in the log's units")
    add(
        "--config",
        type=Path,
        help="says how to read the log; results of release 0.1 need the one they were made with",
    )
    add_log_options(parser)
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    check_outputs(
        [(arguments.output, is_prediction)],
        [arguments.results, arguments.log, arguments.config],
        arguments.force,
    )
    config = load_config(arguments.config) if arguments.config else None
    results = load_results(arguments.results, config)
    request = replace(
        request_of(arguments, config), joints=results.joints, links=(), needs_inputs=False
    )
    request = replace(request, sample_time=results.sample_time)
    with progress_bar("predict") as done:
        stamps, recording = collected(read_log(arguments.log, request, warn, done))
        efforts, recording = results.predict(recording), as_measured(results, recording)
    if all(np.isnan(effort).all() for effort in efforts.values()):
        raise LogError(f"{arguments.log}: it has no stretch of positions long enough to go by.")
    if arguments.output:
        write_csv(arguments.output, [Batch(stamps, {n: {"effort": e} for n, e in efforts.items()})])
        show(f"Wrote {len(stamps):,} rows to {arguments.output}.")
    for name, effort in efforts.items():
        if not ((estimate := results.estimates[name]).usable or estimate.status == "ok"):
            warn(f"{name}: its status is {estimate.status}. {estimate.advice}")
        if cause := mismatch(results, recording, name):
            warn(f"{name}: {cause}")
        if name in recording.effort:
            signals = (recording.position[name], recording.effort[name], effort)
            error = effort_error(recording.time, *signals)
            said = "unknown, for want of motion" if error is None else percent(error)
            show(f"{name}: the effort error is {said}.")
        elif not arguments.output:
            warn(f"{name}: the log has no effort to compare with. Write the prediction with -o.")
