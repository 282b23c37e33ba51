"""`init`: what a log holds, and a first configuration for it."""

import argparse
import functools
import itertools
import json
import os
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from rich.table import Table

from ..config.loading import load_config
from ..data.batch import GAINS, Batch
from ..data.logs.log import Log, Request
from ..data.logs.opening import checked, open_log
from ..data.recording import collected
from ..errors import SupervisoryObserverError
from ..files import write_text
from ..identification.automatic import lack_efforts, proposed
from ..identification.partial import one_description
from ..identification.proposal import Proposal, propose, spelt_out
from ..identification.survey import Survey, generous_bounds
from ..identification.unbolted import recognised
from ..model.configured import configured_robot
from ..model.description import description_key, read_description
from ..model.feet import possible_feet
from ..model.terms import TERMS
from ..outputs import check_outputs
from .display import progress_bar, show, warn
from .joint_options import add_joint_options, joint_settings
from .options import add_force, add_log_options, log_request
from .signal_options import add_signal_options, signal_settings

SURVEYED = 16
"""So many of a log's first batches show whether a described robot is bolted down."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    help_text = "the file to write (default: config.yaml)"
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("config.yaml"), metavar="CONFIG", help=help_text
    )
    parser.add_argument(
        "--receive-time", action="store_true", help="go by the time of recording, not by the stamps"
    )
    add_log_options(parser)
    add_signal_options(parser)
    add_joint_options(parser)
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    output, request = arguments.output, log_request(arguments, None)
    request = replace(request, stamps="receive" if arguments.receive_time else "header")
    path = one_description(arguments.urdf, arguments.mjcf)
    request = replace(request, with_imu=bool(path))
    if path:
        urdf = read_description(path)
        request = replace(request, order=urdf.driven, feet=possible_feet(urdf))
    if output.is_file() and output.stat().st_size and not arguments.force:  # people edit theirs
        raise SupervisoryObserverError(
            f"{output} exists. Name another file with -o, or replace it with --force."
        )
    check_outputs([(output, lambda _: False)], [arguments.log, path], arguments.force)

    def batches() -> Iterator[Batch]:
        for batch in checked(log, request):
            done(log.progress)
            yield batch

    with open_log(arguments.log, request) as log:
        for topic, kind in log.topics.items():
            show(f"{'*' if topic == log.topic else ' '} {topic}  {kind}")
        with progress_bar("init") as done:
            given = signal_settings(arguments, 1) | joint_settings(arguments, path)
            # The node has no use for a controller but to rebuild the effort.
            head = list(itertools.islice(stream := batches(), SURVEYED if path else 4))
            unbolted = recognised([collected(head)] if head and path else [], path, given)
            given = unbolted.settings | given
            with_zeros = functools.partial(_without_motors, given)
            head, rest = list(map(with_zeros, head)), map(with_zeros, stream)
            has_gains = any(own.keys() & GAINS for batch in head for own in batch.joints.values())
            is_mjcf = path is not None and description_key(path) == "mjcf"
            needs_gains = is_mjcf and bool(head) and lack_efforts([collected(head)])
            if arguments.kp or arguments.kd or has_gains or needs_gains:
                recording = collected(itertools.chain(head, rest))
                proposal, _ = proposed(
                    [recording],
                    path,
                    given,
                    rebuilding=bool(arguments.kp or arguments.kd),
                )
            else:
                proposal = propose([itertools.chain(head, rest)], path, given)
            proposal = spelt_out(proposal)
    show(_listing(proposal.surveys))
    named = [f"{cause.joint}: {cause.advice}" for cause in unbolted.causes]
    for warning in [*log.warnings, *proposal.warnings(), *unbolted.warnings, *named]:
        warn(warning)
    write_text(output, _text(proposal, _choices(log, request), output))
    words = ["supervisory-observer", "replay", arguments.log, "--config", output]
    print(f"Wrote {output}. Next:\n  {shlex.join(map(str, words))} --report replay.html")


def _without_motors(settings: Mapping[str, Any], batch: Batch) -> Batch:
    """Return the batch with an effort of zero in the joints that the settings call passive."""
    zeros = {
        name: own | {"effort": 0 * own["position"]}
        for name, own in batch.joints.items()
        if settings.get(f"joint.{name}.passive") and "position" in own
    }
    return replace(batch, joints=batch.joints | zeros)


def _choices(log: Log, request: Request) -> dict[str, object]:
    """Return the settings for how the log was read, so that later commands need no options."""
    for_node = log.topic if log.topics.get(log.topic or "") in request.transport.kinds else None
    choices = {
        "topic": for_node and for_node.lstrip("/"),
        "stream": {"stamps": "receive"} if request.stamps == "receive" else None,
        "reading.columns": list(map(str, log.rules)),
        "reading.sample_rate": request.sample_rate,
        "reading.topic": None if for_node else log.topic or request.topic,
        "reading.input_topic": request.input_topic,
        "reading.imu_topic": request.imu_topic,
    }
    return {key: value for key, value in choices.items() if value}


def _yaml(value: object) -> str:
    return yaml.safe_dump([value], default_flow_style=True, width=10**6).strip()[1:-1]


def _listing(joints: dict[str, Survey]) -> Table:
    table = Table("joint", "samples", "rate", "travel", "peak effort", "channels", box=None)
    for name, joint in joints.items():
        rate = f"{1 / joint.period:.4g} Hz" if joint.period > 0 else "-"
        figures = (f"{joint.samples:,}", rate, f"{joint.travel:.3g}", f"{joint.peaks[2]:.3g}")
        table.add_row(name, *figures, ", ".join(sorted(joint.channels)))
    return table


def _text(proposal: Proposal, choices: dict[str, object], output: Path) -> str:
    def quoted(name: object) -> str:
        return json.dumps(name, ensure_ascii=not str(name).isprintable())

    def number(value: float) -> str:
        return np.format_float_positional(value, trim="0")

    lines = ["# For `supervisory-observer replay`, and for the node.", "/**:", "  ros__parameters:"]
    lines += [f"    model: {proposal.model}"]
    lines += [f"    {key}: {_yaml(value)}" for key, value in choices.items()]
    lines += [
        f"    sample_time: {number(proposal.sample_time)}  # s, the period of the data",
        f"    joints: [{', '.join(map(quoted, proposal.bounds))}]",
        "    effort_scale: 1.0  # N m for each unit of effort; the bounds scale with it",
        "    terms: auto  # adds any term below that has no bounds, if the data shows it",
    ]
    lines += [f"    {_yaml(key)}: {_yaml(value)}" for key, value in proposal.given.items()]
    robot = configured_robot(load_config(proposal.settings()))
    if proposal.urdf and robot.urdf:
        kind, key = robot.urdf.kind, description_key(proposal.urdf)
        frame = "the file's world" if key == "mjcf" else "the URDF's root"
        urdf = os.path.relpath(proposal.urdf.resolve(), output.resolve().parent)
        lines += [f"    {key}: {quoted(urdf)}"]
        if "links" not in proposal.given:
            lines += [f"    links: estimated  # the {kind}'s masses are only the prior"]
        lines += [
            f"    gravity: [{', '.join(map(number, robot.gravity))}]  # in the frame of {frame}",
            "    gravity_compensated: false  # true if the effort leaves out gravity",
            "",
            "    # Generous bounds, from the size of the signals. To keep a term out, such as a",
            "    # drive's inertia where the effort is sensed at the link, make it a known 0.",
        ]
    else:
        lines += [
            "",
            "    # Generous bounds, from the size of the signals. To keep a term out, such as",
            "    # gravity on a prismatic joint or a vertical axis, make it a known 0.",
        ]
    lines += ["    joint:"]
    for name, chosen in proposal.bounds.items():
        lines += [f"      {quoted(name)}:", "        bounds:"]
        offered = generous_bounds(proposal.surveys[name], TERMS) | chosen
        units = robot.units(name)
        parameters = (p for p in robot.layout.parameters if p.name in offered)
        for p in sorted(parameters, key=lambda p: p.name not in chosen):
            lower, upper = offered[p.name]
            line = f"{p.name}: [{number(lower)}, {number(upper)}]  # {units(p.unit)}".rstrip("# ")
            is_active = p.name in chosen and not proposal.is_given(name, p.name)
            lines += [f"          {line}" if is_active else f"          # {line}"]
    return "\n".join(lines) + "\n"
