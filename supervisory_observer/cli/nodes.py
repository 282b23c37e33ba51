"""The node executables."""

import contextlib
import signal
import sys
from collections.abc import Iterator

from ..errors import SupervisoryObserverError
from .main import guarded


def estimator() -> int:
    def run() -> int:
        with importing_ros():
            from ..ros.estimator_node import EstimatorNode
            from ..ros.running import spin
        spin(EstimatorNode, sys.argv)
        return 0

    return _finish(guarded(run, interrupted=0))


def simulator() -> int:
    def run() -> int:
        with importing_ros():
            from ..ros.running import spin
            from ..ros.simulator_node import SimulatorNode
        spin(SimulatorNode, sys.argv)
        return 0

    return _finish(guarded(run, interrupted=0))


@contextlib.contextmanager
def importing_ros() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise SupervisoryObserverError(
            f"This needs ROS 2 and our messages ({error}). Source a workspace that has this "
            "package built, or install it with the [ros] extra and a C++ compiler."
        ) from error


def _finish(status: int) -> int:
    """A launch file passes on the Ctrl-C that the terminal has already sent us."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    return status
