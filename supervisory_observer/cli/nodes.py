"""The node executables."""

import contextlib
import signal
import sys
from collections.abc import Iterator

from ..errors import SupervisoryObserverError
from .main import guarded


def estimator() -> int:
    """Run the estimator node, and return its exit status."""

    def run() -> int:
        with importing_ros():
            from ..ros.estimator_node import EstimatorNode
            from ..ros.running import spin
        spin(EstimatorNode, sys.argv)
        return 0

    return _finish(guarded(run, interrupted=0))


def simulator() -> int:
    """Run the simulator node, and return its exit status."""

    def run() -> int:
        with importing_ros():
            from ..ros.running import spin
            from ..ros.simulator_node import SimulatorNode
        spin(SimulatorNode, sys.argv)
        return 0

    return _finish(guarded(run, interrupted=0))


@contextlib.contextmanager
def importing_ros() -> Iterator[None]:
    """Turn a failed import into an error that says how to get ROS 2 and our messages."""
    try:
        yield
    except ImportError as error:
        raise SupervisoryObserverError(
            f"This needs ROS 2 and our messages ({error}). Source a workspace that has this "
            "package built, or install it with the [ros] extra and a C++ compiler."
        ) from error


def _finish(status: int) -> int:
    """Ignore further signals, as a launch file repeats the Ctrl-C that the terminal has sent."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    return status
