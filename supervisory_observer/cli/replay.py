"""`replay`: the live estimator over logs, with an evaluation."""

import argparse
import contextlib
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from ..config.schema import PAYLOAD, Config
from ..diagnosis.payload import payload_space
from ..errors import SupervisoryObserverError, choices
from ..files import write_text
from ..model.bounds import configured_space
from ..model.configured import configured_robot, description_warnings
from ..outputs import check_outputs, is_estimates, is_report
from ..report.estimates_file import estimates_file
from ..report.replay import replay
from ..report.run import Job, Run
from ..report.thresholds import Thresholds
from ..results.schema import FORMAT
from ..results.writer import to_json
from .display import progress_bar, show_comparison, show_events, show_run, warn, warn_of_joints
from .model_option import config_for_log
from .options import add_force, add_json, add_log_options, assignment, log_request, positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    help_text = "a bag, a CSV or a MATLAB file; several are compared"
    add("logs", type=Path, nargs="+", metavar="LOG", help=help_text)
    help_text = "a ROS parameter file; repeat it to compare"
    add("--config", type=Path, action="append", default=[], help=help_text)
    help_text = "results, a URDF or a MuJoCo file: list contacts and payloads; it needs no --config"
    add("--model", type=Path, metavar="FILE", help=help_text)
    add_json(parser)
    add("--report", type=Path, metavar="FILE.html", help="write one self-contained page")
    help_text = "write the estimates over time, as .csv or .mcap"
    add("--estimates", type=Path, metavar="FILE", help=help_text)
    add_log_options(parser)
    title = "evaluation; a threshold that is missed sets exit status 1"
    add = parser.add_argument_group(title).add_argument
    add("--validate", type=Path, metavar="LOG", help="measure the prediction error on this log")
    add(
        "--truth",
        type=assignment,
        action="append",
        default=[],
        metavar="[JOINT/]NAME=VALUE",
        help="a true value",
    )
    help_text = "of any parameter that has a true value"
    add("--max-error", type=positive, metavar="PERCENT", help=help_text)
    help_text = "to come within --max-error, or 5 %%, for good"
    add("--max-time", type=positive, metavar="SECONDS", help=help_text)
    help_text = "of the effort, or another model's outputs"
    add("--max-prediction-error", type=positive, metavar="PERCENT", help=help_text)
    add("--require-ok", action="store_true", help="every joint's status has to be ok")
    add_force(parser)


def run(arguments: argparse.Namespace) -> int:
    if not (arguments.config or arguments.model):
        raise SupervisoryObserverError(
            "Give --config, or --model with the results of identify, a URDF or a MuJoCo file."
        )
    inputs = [*arguments.logs, *arguments.config, arguments.validate, arguments.model]
    outputs = [(arguments.report, is_report), (arguments.estimates, is_estimates)]
    check_outputs(outputs, inputs, arguments.force)
    percentages = (arguments.max_error, arguments.max_prediction_error)
    error, prediction_error = (percent and percent / 100 for percent in percentages)
    thresholds = Thresholds(error, arguments.max_time, prediction_error, arguments.require_ok)
    jobs = [
        Job(
            log=log,
            config_path=path,
            config=config,
            request=log_request(arguments, config),
            validation=arguments.validate,
            truth=_truth(arguments.truth, config),
            tolerance=error or Job.tolerance,
            with_history=arguments.report is not None,
        )
        for log in arguments.logs
        for path in arguments.config or [None]
        for config in [config_for_log(path, log, arguments)]
    ]
    runs = _execute(jobs, arguments.estimates)
    for job, each in zip(jobs, runs, strict=True):
        each.warnings[:0] = description_warnings(job.config)
    failures = [thresholds.failures(each) for each in runs]
    if arguments.report:
        from ..report.page import render  # matplotlib takes a while to import

        write_text(arguments.report, render(runs, failures))
    _print(jobs, runs, failures, arguments.json)
    return int(any(failures))


def _truth(given: list[tuple[str, float]], config: Config) -> dict[str, dict[str, float]]:
    robot = configured_robot(config)
    estimated = {name: configured_space(config, robot, name).names for name in robot.joints}
    estimated |= {PAYLOAD: payload_space(config.payload).names} if config.payload.link else {}
    truth: dict[str, dict[str, float]] = {name: {} for name in estimated}
    for key, value in sorted(given, key=lambda pair: "/" in pair[0]):
        joint, _, name = key.rpartition("/")
        meant = [j for j, names in estimated.items() if joint in ("", j) and name in names]
        if not meant:
            valid = (f"{j}/{n}" if joint else n for j, names in estimated.items() for n in names)
            options = choices(key, dict.fromkeys(valid))
            raise SupervisoryObserverError(f"--truth {key}: it is not estimated. {options}")
        for each in meant:
            truth[each][name] = value
    return truth


def _execute(jobs: list[Job], estimates: Path | None) -> list[Run]:
    with progress_bar("replay") as done:
        if len(jobs) == 1:
            with contextlib.ExitStack() as stack:
                layout, selecting = jobs[0].request.layout, jobs[0].config.terms == "auto"
                listener = None
                if estimates:
                    listener = stack.enter_context(estimates_file(estimates, layout, selecting))
                return [replay(jobs[0], listener, done)]
        if estimates:
            raise SupervisoryObserverError("--estimates takes one log and one configuration.")
        workers, runs = min(len(jobs), os.cpu_count() or 1), []
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            for finished in pool.map(replay, jobs):
                runs.append(finished)
                done(len(runs) / len(jobs))
        return runs


def _print(jobs: list[Job], runs: list[Run], failures: list[list[str]], as_json: bool) -> None:
    for job, each in zip(jobs, runs, strict=True):
        prefix = f"{job.log}, {job.settings_file}: " if len(runs) > 1 else ""
        for message in each.warnings:
            warn(prefix + message)
        warn_of_joints({name: joint.problems for name, joint in each.joints.items()}, prefix)
    results = [r.document | {"failed": failed} for r, failed in zip(runs, failures, strict=True)]
    for each in runs if not as_json else ():
        show_events(each)
    if as_json and len(runs) > 1:
        names = [{"log": str(job.log), "config": str(job.config_path or "")} for job in jobs]
        entries = [name | result for name, result in zip(names, results, strict=True)]
        print(to_json({"format": FORMAT, "runs": entries}))
    elif as_json:
        print(to_json(results[0]))
    elif len(runs) > 1:
        show_comparison(jobs, runs)
    else:
        show_run(runs[0])
    for number, failed in enumerate(failures, 1):
        for text in failed:
            print(f"failed: {f'run {number}, ' * (len(runs) > 1)}{text}", file=sys.stderr)
