"""`identify`: the best estimate from whole logs."""

import argparse
import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from ..config.schema import Config
from ..data.batch import Batch
from ..data.logs.log import Request
from ..data.logs.opening import read_log
from ..errors import ConfigError
from ..files import write_text
from ..identification.automatic import identify_as_configured, identify_automatically
from ..identification.offline import for_calibration
from ..identification.partial import AUTO, apart_from_urdf, whole_or_part
from ..online import Tracker
from ..outputs import check_outputs, is_report
from ..report.run import Job, begin, conclude
from ..results.document import document_of, to_json
from .display import progress_bar, show_run, warn, warn_of_joints
from .gains import of_log
from .joint_options import add_joint_options, joint_settings
from .options import add_config, add_force, add_json, add_log_options, positive, request_of
from .signal_options import add_signal_options, signal_settings

READING = 0.25
"""Its share of the progress bar."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG")
    add_config(parser, required=False)
    add_json(parser)
    add = parser.add_argument
    add("--urdf", type=Path, help="the arm's description, without --config")
    add("--report", type=Path, metavar="FILE.html", help="write one self-contained page")
    add("--validate", type=Path, metavar="LOG", help="measure the prediction error on this log")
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
    add(
        "--logs-differ",
        action="store_true",
        help="each log has its own load; the model has the last one's",
    )
    add_log_options(parser)
    add_signal_options(parser)
    add_joint_options(parser)
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    paths = [*arguments.logs, *arguments.loaded]
    check_outputs(
        [(arguments.report, is_report)],
        [*paths, arguments.config, arguments.urdf, arguments.validate],
        arguments.force,
    )
    warnings: list[str] = []
    tracker = _identify(arguments, paths, warnings.append)
    job = Job(
        log=paths[0],
        config_path=arguments.config,
        config=tracker.config,
        request=request_of(arguments, tracker.config),
        validation=arguments.validate,
        with_history=arguments.report is not None,
        further_logs=tuple(paths[1:]),
    )
    found, document = begin(job, tracker), document_of(tracker)
    found.warnings += dict.fromkeys(warnings)
    unexplained = any(joint.estimate.is_unexplained for joint in found.joints.values())
    if arguments.report or arguments.validate or (unexplained and not arguments.json):
        conclude(found, tracker)
    if arguments.report:
        from ..report.page import render  # matplotlib takes a while to import

        write_text(arguments.report, render([found], [[]]))
    for warning in found.warnings:
        warn(warning)
    warn_of_joints({n: [*t.problems().values(), *t.remarks()] for n, t in tracker.tracks.items()})
    if not arguments.json:
        show_run(found)
        return
    for name, joint in found.joints.items() if arguments.validate else ():
        document["estimates"][name]["prediction_error"] = (
            joint.prediction and joint.prediction.error
        )
    print(to_json(document | {"warnings": found.warnings}))


def _identify(
    arguments: argparse.Namespace, paths: list[Path], note: Callable[[str], None]
) -> Tracker:
    given = whole_or_part(arguments.config)
    config, (settings, urdf) = (
        (given, ({}, None))
        if isinstance(given, Config)
        else (None, apart_from_urdf(given, arguments.urdf))
    )
    if config and arguments.urdf:
        raise ConfigError("--urdf: with --config, name the URDF there, as urdf.")
    if arguments.loaded and not (config.payload.link if config else urdf):
        raise ConfigError("payload.link: --loaded needs it, or --urdf without --config.")
    if arguments.payload_mass:
        if not (config and arguments.loaded):
            raise ConfigError(
                "--payload-mass needs --config, and the runs with the payload, after --loaded."
            )
        config = for_calibration(config, arguments.payload_mass)
    signals = signal_settings(arguments, len(paths)) | joint_settings(arguments)
    signals |= {"logs_differ": True} if arguments.logs_differ else {}
    for key in signals if config else ():
        if not (
            key.endswith((".kp", ".kd")) and config and config.control.kp and signals[key] != AUTO
        ):
            raise ConfigError(f"{key}: with --config, set it there.")
    request = request_of(arguments, config)
    unloaded = len(arguments.logs) if arguments.loaded else 0
    with progress_bar("identify") as done:
        logs = [
            functools.partial(
                _read,
                path,
                of_log(arguments.kp, k),
                of_log(arguments.kd, k),
                note,
                lambda share: done(READING * share),
            )
            for k, path in enumerate(paths)
        ]

        def searched(share: float) -> None:
            done(READING + (1 - READING) * share)

        if config is None:
            return identify_automatically(
                logs, request, urdf, note, unloaded, searched, settings | signals
            )
        return identify_as_configured(logs, request, config, unloaded, searched)


def _read(
    path: Path,
    kp: Mapping[str, float],
    kd: Mapping[str, float],
    warn: Callable[[str], None],
    progress: Callable[[float], None],
    request: Request,
) -> Iterator[Batch]:
    return (replace(batch, kp=kp, kd=kd) for batch in read_log(path, request, warn, progress))
