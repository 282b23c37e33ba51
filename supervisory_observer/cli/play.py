"""`play`: a log on ROS topics."""

import argparse
import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..config.loading import load_config
from ..logs.log import Request
from ..logs.opening import open_log
from ..signals.batch import Batch
from .display import warn
from .nodes import importing_ros
from .options import add_config, add_log_options, positive, request_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    add_config(parser, required=False)
    parser.add_argument("--joint", help="without --config, the name to give a table's one joint")
    parser.add_argument("--rate", type=positive, default=1.0, help="the speed, 1 being real time")
    parser.add_argument("--loop", action="store_true", help="start over at the end")
    parser.add_argument(
        "--wait",
        type=positive,
        default=10.0,
        metavar="SECONDS",
        help="how long to wait for a subscriber before starting without one (default: 10)",
    )
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> None:
    request = request_of(arguments, load_config(arguments.config) if arguments.config else None)
    if arguments.joint:
        request = replace(request, joints=(arguments.joint,))
    with open_log(arguments.log, request) as log:
        separate = log.has_input_topic
    with importing_ros():
        from ..ros.player import Player
        from ..ros.running import ros_context
    with ros_context(arguments.ros_arguments), contextlib.suppress(KeyboardInterrupt):
        player = Player(request.layout, separate)
        if not player.wait_for_listener(arguments.wait):
            warn("Nothing has subscribed. Playing all the same.")
        while True:
            topics = [_batches(arguments.log, request, inputs) for inputs in {False, separate}]
            print(f"Published {player.play(topics, arguments.rate):,} messages.", flush=True)
            if not arguments.loop:
                break
        player.flush()


def _batches(path: Path, request: Request, inputs: bool) -> Iterator[Batch]:
    with open_log(path, request) as log:
        yield from (batch for batch in log if (batch.role == "input") == inputs)
    for warning in log.warnings:
        warn(warning)
