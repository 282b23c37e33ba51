"""`play`: a log on ROS topics."""

import argparse
import contextlib
import posixpath
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from ..data.batch import Batch, Role
from ..data.body_signals import IMU
from ..data.logs.bags.writer import writing_bag
from ..data.logs.log import Request
from ..data.logs.opening import open_log, read_log
from ..data.transport import select_commands
from ..outputs import check_outputs, is_estimates
from .display import warn
from .model_option import config_for_log
from .nodes import importing_ros
from .options import add_config, add_force, add_log_options, log_request, positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    add_config(parser, required=False)
    help_text = "the node's model_file, to read the log as replay --model does"
    parser.add_argument("--model", type=Path, metavar="FILE", help=help_text)
    parser.add_argument("--joint", help="without --config, the name to give a table's one joint")
    parser.add_argument("--rate", type=positive, default=1.0, help="the speed, 1 being real time")
    parser.add_argument("--loop", action="store_true", help="start over at the end")
    help_text = "how long to wait for a subscriber before starting without one (default: 10)"
    parser.add_argument("--wait", type=positive, default=10.0, metavar="SECONDS", help=help_text)
    help_text = "record the node's estimates: .mcap, .db3 or a folder"
    parser.add_argument("--record", type=Path, metavar="BAG", help=help_text)
    add_log_options(parser)
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    inputs = [arguments.log, arguments.config, arguments.model]
    check_outputs([(arguments.record, is_estimates)], inputs, arguments.force)
    is_configured = arguments.config or arguments.model
    config = config_for_log(arguments.config, arguments.log, arguments) if is_configured else None
    request = log_request(arguments, config)
    if arguments.joint:
        request = replace(request, joints=(arguments.joint,))
    with open_log(arguments.log, request) as log:
        on_input = log.has_input_topic
        # `joint_states` cannot carry a command, so that of a table goes on `input`.
        first = next((batch for batch in log if batch.role == "all"), None)
        separate = on_input or bool(first and request.transport.named and first.is_full_command)
    imu_topic = None
    if first and IMU in first.joints and request.transport.named:
        beside = ((config and config.topic) or "").rpartition("/")[0]
        imu_topic = request.recorded_imu_topic or posixpath.join(beside, IMU)
    with importing_ros():
        from ..ros.player import Player
        from ..ros.running import ros_context
    with ros_context(arguments.ros_arguments), contextlib.ExitStack() as stack:
        player = Player(request, config.topic if config else None, separate, imu_topic)
        if arguments.record:
            bag = stack.enter_context(writing_bag(arguments.record))
            player.record(bag.copy_estimates)
        stack.enter_context(contextlib.suppress(KeyboardInterrupt))  # the way to end a loop
        if not player.wait_for_listener(arguments.wait):
            warn("Nothing has subscribed. Playing all the same.")
        while True:
            topics = [_batches(arguments.log, request, "all", warn)]
            if on_input:
                topics.insert(0, _batches(arguments.log, request, "input"))
            elif separate:
                topics.insert(0, map(select_commands, _batches(arguments.log, request, "all")))
            print(f"Published {player.play(topics, arguments.rate):,} messages.", flush=True)
            if not arguments.loop:
                break
        player.flush()


def _batches(
    path: Path, request: Request, role: Role, warn: Callable[[str], None] | None = None
) -> Iterator[Batch]:
    batches = read_log(path, request, warn)
    return (batch for batch in batches if batch.role == role and len(batch.stamps))
