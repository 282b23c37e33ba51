"""`predict`: the model's effort along a log."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..api.results import Results, load_results
from ..config.loading import load_config
from ..core.compiled import Vector
from ..core.wording import percent
from ..errors import LogError, SupervisoryObserverError
from ..logs.csv_writer import write_csv
from ..logs.opening import read_log
from ..logs.recording import Recording, collected
from ..outputs import check_outputs, is_prediction
from ..results.expected_error import Expectation
from ..results.results import as_measured, expected_errors, mismatch
from ..signals.batch import Batch
from ..signals.error import effort_error, expected_error
from .display import progress_bar, show, warn
from .options import add_force, add_log_options, request_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, metavar="RESULTS", help="what --json printed, or ~/save wrote")
    add("log", type=Path, metavar="LOG", help="any log with positions, or a .csv from excite")
    add("-o", "--output", type=Path, metavar="OUT.csv", help="the efforts, in the log's units")
    add(
        "--intervals",
        action="store_true",
        help="also write effort_sd, the standard deviation of the error to expect at each sample",
    )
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
        expected = expected_errors(results, recording)
    if all(np.isnan(effort).all() for effort in efforts.values()):
        raise LogError(f"{arguments.log}: it has no stretch of positions long enough to go by.")
    columns = {name: {"effort": effort} for name, effort in efforts.items()}
    if arguments.intervals:
        if not expected:
            raise SupervisoryObserverError(
                f"--intervals: {arguments.results} holds no covariance, as results of earlier "
                "releases and of the paper's policies do not. Run identify on the logs again."
            )
        for name, own in columns.items():
            unknown = np.full(len(stamps), np.nan)
            own["effort_sd"] = expected[name].deviation if name in expected else unknown
    if arguments.output:
        write_csv(arguments.output, [Batch(stamps, columns)])
        show(f"Wrote {len(stamps):,} rows to {arguments.output}.")
    for name, effort in efforts.items():
        _warn_of_doubts(name, results, recording, expected.get(name))
        if errors := _errors(name, recording, effort, expected.get(name)):
            show(f"{name}: {errors}")
        if name not in recording.effort and not arguments.output:
            warn(f"{name}: the log has no effort to compare with. Write the prediction with -o.")


def _warn_of_doubts(
    name: str, results: Results, recording: Recording, expected: Expectation | None
) -> None:
    if not ((estimate := results.estimates[name]).usable or estimate.status == "ok"):
        warn(f"{name}: it is not usable, and its status is {estimate.status}. {estimate.advice}")
    if cause := mismatch(results, recording, name):
        warn(f"{name}: {cause}")
    if expected and expected.beyond:
        ranges = "; ".join(
            f"its {quantity} runs from {here[0]:.3g} to {here[1]:.3g}, and was fitted from "
            f"{fitted[0]:.3g} to {fitted[1]:.3g}"
            for quantity, (here, fitted) in expected.beyond.items()
        )
        warn(f"{name}: the motion goes beyond what was fitted: {ranges}.")


def _errors(name: str, recording: Recording, effort: Vector, expected: Expectation | None) -> str:
    time, position, sentences = recording.time, recording.position[name], []
    if name in recording.effort:
        error = effort_error(time, position, recording.effort[name], effort)
        said = "unknown, for want of motion" if error is None else percent(error)
        sentences.append(f"the effort error is {said}")
    if expected and (error := expected_error(time, position, effort, expected.deviation)):
        sentences.append(f"the error to expect on this motion is {percent(error)}")
    return "; ".join(sentences) + "." * bool(sentences)
