"""`init`: what a log holds, and a first configuration for it."""

import argparse
import json
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from rich.table import Table

from ..config.loading import load_config
from ..config.schema import MAX_JOINTS
from ..errors import LogError, SupervisoryObserverError
from ..evaluation.identification import identify
from ..evaluation.survey import Survey, generous_bounds, survey
from ..files import write_text
from ..logs.opening import checked, open_log
from ..signals.batch import Batch
from .display import progress_bar, show, warn
from .options import add_log_options, check_outputs, request_of

Bounds = dict[str, tuple[float, float]]
TRIAL_SAMPLES = 40_000
_UNITS = {"inertia": "kg m^2, or kg", "viscous": "N m s/rad, or N s/m"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("config.yaml"),
        metavar="CONFIG",
        help="the file to write, which must not exist (default: config.yaml)",
    )
    parser.add_argument(
        "--receive-time", action="store_true", help="go by the time of recording, not by the stamps"
    )
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> None:
    output, request = arguments.output, request_of(arguments, None)
    request = replace(request, stamps="receive" if arguments.receive_time else "header")
    check_outputs([output], [arguments.log])
    if output.exists():
        raise SupervisoryObserverError(f"{output} exists. Remove it, or name another file with -o.")
    first: list[Batch] = []

    def batches() -> Iterator[Batch]:
        for batch in checked(log, request):
            if sum(len(kept.stamps) for kept in first) < TRIAL_SAMPLES:
                first.append(batch)
            done(log.progress)
            yield batch

    with open_log(arguments.log, request) as log:
        for topic, kind in log.topics.items():
            show(f"{'*' if topic == log.topic else ' '} {topic}  {kind}")
        with progress_bar("init") as done:
            joints = survey(batches())
        usable = {n: j for n, j in joints.items() if n and {"position", "effort"} <= j.channels}
        periods = [joint.period for joint in usable.values() if joint.period > 0]
        if not periods:
            raise LogError("its time never advances. For a bag, try --receive-time.")
        if len(usable) > MAX_JOINTS:
            raise LogError(f"it has {len(usable)} joints, and the limit is {MAX_JOINTS}.")
    show(_listing(joints))
    for warning in log.warnings + [
        f"'{n}' lacks a position or an effort, and is left out." for n in joints if n not in usable
    ]:
        warn(warning)
    sample_time = float(f"{np.clip(np.median(periods), 1e-6, 1e4):.3g}")
    if abs(float(f"{sample_time:.1g}") / sample_time - 1) < 0.02:
        sample_time = float(f"{sample_time:.1g}")
    bounds = {name: generous_bounds(joint) for name, joint in usable.items()}
    level = _without_gravity(bounds, sample_time, first, usable)
    write_text(output, _text(log.topic, sample_time, arguments.receive_time, bounds, level))
    words = ["supervisory-observer", "replay", arguments.log, "--config", output]
    words += [word for rule in arguments.column for word in ("--column", rule)]
    words += ["--topic", arguments.topic] if arguments.topic and not log.topic else []
    words += ["--input-topic", arguments.input_topic] if arguments.input_topic else []
    print(f"Wrote {output}. Next:\n  {shlex.join(map(str, words))} --report report.html")


def _listing(joints: dict[str, Survey]) -> Table:
    table = Table("joint", "samples", "rate", "travel", "peak effort", "channels", box=None)
    for name, joint in joints.items():
        rate = f"{1 / joint.period:.4g} Hz" if joint.period > 0 else "-"
        figures = (f"{joint.samples:,}", rate, f"{joint.travel:.3g}", f"{joint.peaks[2]:.3g}")
        table.add_row(name, *figures, ", ".join(sorted(joint.channels)))
    return table


def _without_gravity(
    bounds: dict[str, Bounds], sample_time: float, batches: list[Batch], joints: dict[str, Survey]
) -> set[str]:
    """The joints that travel too little to tell gravity from the offset, and do well without it."""
    short = {
        name: {"bounds": {key: ends for key, ends in own.items() if "gravity" not in key}}
        for name, own in bounds.items()
        if joints[name].travel < 1.0
    }
    if not short:
        return set()
    settings = {"model": "rigid_joint", "sample_time": sample_time, "joints": list(short)}
    full = {name: {"bounds": bounds[name]} for name in short}
    plain, loaded = (
        identify(load_config(settings | {"joint": own}), [batches]).adaptive_policies
        for own in (short, full)
    )
    return {
        name
        for name in short
        if plain[name].verdict().status == "ok"
        and plain[name].misfit < 1.5 * loaded[name].misfit
        and loaded[name].verdict().parameters["inertia"].status == "identified"
    }


def _text(
    topic: str | None,
    sample_time: float,
    by_receipt: bool,
    bounds: dict[str, Bounds],
    level: set[str],
) -> str:
    def quoted(name: object) -> str:
        return json.dumps(name, ensure_ascii=not str(name).isprintable())

    def number(value: float) -> str:
        return np.format_float_positional(value, trim="0")

    lines = ["# For `supervisory-observer replay`, and for the node.", "/**:", "  ros__parameters:"]
    lines += ["    model: rigid_joint"]
    lines += [f"    topic: {quoted(topic.lstrip('/'))}"] if topic else []
    lines += ["    stream: {stamps: receive}"] if by_receipt else []
    lines += [
        f"    sample_time: {number(sample_time)}  # s, the period of the data",
        f"    joints: [{', '.join(map(quoted, bounds))}]",
        "    effort_scale: 1.0  # N m for each unit of effort; the bounds scale with it",
        "",
        "    # Generous bounds, from the size of the signals. A parameter without bounds is zero:",
        "    # take the gravity terms out for a prismatic joint or a vertical axis.",
        "    joint:",
    ]
    for name, own in bounds.items():
        lines += [f"      {quoted(name)}:", "        bounds:"]
        for key, (lower, upper) in own.items():
            line = f"{key}: [{number(lower)}, {number(upper)}]  # {_UNITS.get(key, 'N m, or N')}"
            unused = name in level and "gravity" in key
            lines += [
                f"          # {line}; it made little difference" if unused else f"          {line}"
            ]
    return "\n".join(lines) + "\n"
