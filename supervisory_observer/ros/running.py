"""Starts ROS, spins a node and shuts down cleanly."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ..errors import ConfigError


@contextlib.contextmanager
def ros_context(arguments: Sequence[str]) -> Iterator[None]:
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise ConfigError(f"ROS cannot start with these arguments: {error}") from error
    try:
        yield
    finally:
        rclpy.shutdown()


def spin(create: Callable[[list[Path]], Node], arguments: Sequence[str]) -> None:
    """Runs the node that `create` makes of the parameter files, until SIGINT or SIGTERM.

    The files are kept from ROS and read by our own loader, so that the node takes exactly the
    files that the commands take. ROS's parser refuses `[0, 2.5]`, for one.
    """
    files, others = [], []
    remaining = iter(arguments)
    for argument in remaining:
        if argument == "--params-file":
            files.append(Path(next(remaining, "")))
        else:
            others.append(argument)
    with ros_context(others):
        node = create(files)
        stop = threading.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not stop.is_set():
            executor.spin_once(timeout_sec=0.1)
        node.destroy_node()
