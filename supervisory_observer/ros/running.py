"""Starts ROS, spins a node and shuts down cleanly."""

import contextlib
import gc
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from ..errors import ConfigError
from .parameters import ConfiguredNode

SERVICE_PERIOD = 0.045


@contextlib.contextmanager
def ros_context(arguments: Sequence[str]) -> Iterator[None]:
    """Start ROS without its signal handlers, and shut it down on leaving."""
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise ConfigError(f"ROS cannot start with these arguments: {error}") from error
    try:
        yield
    finally:
        rclpy.shutdown()


def spin(create: Callable[[list[Path]], ConfiguredNode], arguments: Sequence[str]) -> None:
    """Run the node that `create` makes of the parameter files, until SIGINT or SIGTERM.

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
        gc.freeze()  # or a full collection would walk all that was imported, within a tick
        stop = threading.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        _tick_until(stop, node)
        node.destroy_node()


def _tick_until(stop: threading.Event, node: ConfiguredNode) -> None:
    """Call `node.tick` on a timer of the steady clock, and serve the executor in between.

    One turn of rclpy's executor costs as much as a tick. So this is not one of its timers, and
    unless messages come through it, it only gets a turn now and then, for the services. Under
    simulated time it gets one at each tick, for `/clock`. Waiting in it instead would wake this
    thread for every message, and keep the interpreter from the thread that fits.
    """
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    due, served, clock = time.monotonic(), 0.0, node.get_clock()
    while not stop.is_set():
        if node.tick():
            continue
        due = max(due + node.period, time.monotonic())
        while (left := due - time.monotonic()) > 0:
            if node.needs_executor:
                executor.spin_once(timeout_sec=left)
            else:
                time.sleep(left)
        if node.needs_executor or clock.ros_time_is_active or due > served + SERVICE_PERIOD:
            served = due
            executor.spin_once(timeout_sec=0)
