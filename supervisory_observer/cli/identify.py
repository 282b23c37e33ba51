"""`identify`: the best estimate from whole logs."""

import argparse
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..config.schema import Config
from ..data.batch import GAINS
from ..data.logs.opening import read_log
from ..data.recording import collected
from ..errors import ConfigError, LogError
from ..files import write_text
from ..identification.automatic import Task, identify_robot
from ..identification.offline import Identification
from ..identification.partial import AUTO, apart_from_description, one_description, whole_or_part
from ..identification.request import first_request
from ..outputs import check_outputs, is_report, is_results
from ..report.run import Job, Run, add_predictions, evaluated, validate
from ..report.validation import on_the_fitted_data
from ..results.writer import save, to_document, to_json
from .display import progress_bar, show, show_brief, show_run, warn, warn_of_joints
from .gains import with_own_gains
from .joint_options import add_joint_options, joint_settings
from .next_step import next_step
from .options import add_config, add_force, add_json, add_log_options, log_request, positive
from .signal_options import add_signal_options, signal_settings

READING = 0.25
"""The share of the progress bar that reading the logs takes."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG")
    add_config(parser, required=False)
    add_json(parser)
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="RESULTS.json", help="save the results")
    add("--details", action="store_true", help="print every term of every joint, and the links")
    add("--report", type=Path, metavar="FILE.html", help="write one self-contained page")
    add("--validate", type=Path, metavar="LOG", help="measure the prediction error on this log")
    help_text = "runs with the payload; the others are then without"
    add("--loaded", type=Path, nargs="+", default=[], metavar="LOG", help=help_text)
    help_text = "its known mass, which calibrates bounds.effort_scale"
    add("--payload-mass", type=positive, metavar="KG", help=help_text)
    help_text = "each log has its own load; the model has the last one's"
    add("--logs-differ", action="store_true", help=help_text)
    add_log_options(parser)
    add_signal_options(parser)
    add_joint_options(parser)
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    paths = [*arguments.logs, *arguments.loaded]
    outputs = [(arguments.output, is_results), (arguments.report, is_report)]
    inputs = [*paths, arguments.config, arguments.urdf, arguments.mjcf, arguments.validate]
    check_outputs(outputs, inputs, arguments.force)
    warnings: list[str] = []
    found = _identify(arguments, paths, warnings.append)
    warnings += found.warnings
    results = replace(found.with_learnt_residual(), warnings=list(dict.fromkeys(warnings)))
    if arguments.output:  # at once, so that nothing after this can lose the fit
        save(results, arguments.output)
    job = Job(
        log=paths[0],
        config_path=arguments.config,
        config=found.config,
        request=log_request(arguments, found.config),
        validation=arguments.validate,
        with_history=arguments.report is not None,
        further_logs=tuple(paths[1:]),
    )
    shown = evaluated(results, job.title, found.examined, job)
    unexplained = any(joint.estimate.is_unexplained for joint in shown.joints.values())
    if arguments.validate:
        validate(shown, results, job)
    elif arguments.report or (unexplained and arguments.details):
        add_predictions(shown, on_the_fitted_data(found.examined))
    for name, loop in found.loops.items():
        shown.joints[name].loop = loop
    shown.next_step = next_step(results, arguments.output, found.config, bool(arguments.validate))
    if arguments.report:
        from ..report.page import render  # matplotlib takes a while to import

        write_text(arguments.report, render([shown], [[]]))
    for warning in shown.warnings:
        warn(warning)
    warn_of_joints({name: joint.problems for name, joint in shown.joints.items()})
    if arguments.json or (arguments.output and arguments.validate):
        document: dict[str, Any] = to_document(results) | {"warnings": shown.warnings}
        for name, joint in shown.joints.items() if arguments.validate else ():
            error = joint.prediction and joint.prediction.error
            document["estimates"][name]["prediction_error"] = error
        if arguments.output and arguments.validate:
            write_text(arguments.output, to_json(document) + "\n")
    if arguments.json:
        print(to_json(document))
    else:
        _show(shown, arguments)


def _show(shown: Run, arguments: argparse.Namespace) -> None:
    said = [f"Saved the results to {arguments.output}."] * bool(arguments.output)
    if arguments.details:
        show_run(shown)
    else:
        show_brief(shown)
        said.append("--details prints every term, and --report FILE.html draws the fit.")
    show("", *[" ".join(said)] * bool(said), *shown.next_step[:1])
    for command in shown.next_step[1:]:
        print(command)  # unwrapped, so that it can be pasted


def _identify(
    arguments: argparse.Namespace, paths: list[Path], note: Callable[[str], None]
) -> Identification:
    given, urdf = whole_or_part(arguments.config), one_description(arguments.urdf, arguments.mjcf)
    if not isinstance(given, Config):
        given, urdf = apart_from_description(given, urdf)
    elif arguments.drives_only:
        raise ConfigError("--drives-only: with a whole --config, set links: given there.")
    options = signal_settings(arguments, len(paths)) | joint_settings(arguments, urdf)
    options |= {"logs_differ": True} if arguments.logs_differ else {}
    if isinstance(given, Config):
        _check_beside_a_configuration(arguments, given, options)
    else:
        given |= options
    if arguments.loaded and not (given.payload.link if isinstance(given, Config) else urdf):
        raise ConfigError("payload.link: --loaded needs it, or --urdf or --mjcf without --config.")
    if arguments.payload_mass and not arguments.loaded:
        raise ConfigError("--payload-mass needs the runs with the payload, after --loaded.")
    request = first_request(given, urdf, log_request(arguments, None))
    if arguments.validate and not arguments.validate.exists():
        raise LogError(f"{arguments.validate}: it cannot be read: No such file or directory.")
    with progress_bar("identify") as done:
        recordings = []
        for number, path in enumerate(paths):
            batches = read_log(path, request, note, lambda share: done(READING * share))
            recordings.append(with_own_gains(collected(batches), arguments, number))
        task = Task(
            recordings[: len(arguments.logs)],
            note,
            recordings[len(arguments.logs) :],
            arguments.payload_mass,
            lambda share: done(READING + (1 - READING) * share),
        )
        return identify_robot(task, given, urdf)


def _check_beside_a_configuration(
    arguments: argparse.Namespace, config: Config, options: Mapping[str, Any]
) -> None:
    """Refuse the options that a whole configuration has keys for. Only gains may differ by log."""
    for key in (key for key in ("urdf", "mjcf") if getattr(arguments, key)):
        raise ConfigError(f"--{key}: with --config, name the {key.upper()} there, as {key}.")
    for key, value in options.items():
        if not (key.rpartition(".")[2] in GAINS and config.control.kp and value != AUTO):
            raise ConfigError(f"{key}: with --config, set it there.")
