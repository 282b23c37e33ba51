"""`supervisory-observer COMMAND`."""

import argparse
import atexit
import contextlib
import errno
import gc
import importlib
import os
import signal
import sys
from collections.abc import Callable, Sequence

from .. import __version__
from ..dependencies import explained
from ..errors import SupervisoryObserverError

COMMANDS = {
    "init": "list what a log holds, and write a first configuration for it",
    "replay": "run the live estimator over a log, causally, as fast as it can",
    "identify": "find the best model from one or more whole logs, with no configuration",
    "predict": "give the effort that results predict along a log",
    "compare": "say whether friction, load or inertia has changed between two results",
    "simulate": "write a log with known true values",
    "play": "publish a log on ROS topics",
    "excite": "design a trajectory that shows the parameters",
    "export": "write results into a copy of a URDF or a MuJoCo file, for Isaac Lab or as C",
    "design": "design observer gains offline, with the paper's LMI",
    "size": "find settings with which the paper's policies reach a margin",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that the arguments name, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    cut = words.index("--ros-args") if "--ros-args" in words else len(words)
    parser = argparse.ArgumentParser(
        prog="supervisory-observer",
        description="Identifies a robot joint's parameters and state from its motion and effort.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    parser.set_defaults(ros_arguments=words[cut:])
    commands = parser.add_subparsers(metavar="COMMAND", required=True)

    def run() -> int:
        for name, summary in COMMANDS.items():
            command = commands.add_parser(name, help=summary, description=f"{summary}.")
            if words[:1] == [name]:  # importing a command takes time
                module = importlib.import_module(f".{name}", __package__)
                module.add_arguments(command)
                command.set_defaults(run=module.run)
        arguments = parser.parse_args(words[:cut])
        return int(arguments.run(arguments) or 0)

    return guarded(run, interrupted=130, checked=bool(words) and words[0] in COMMANDS)


def guarded(run: Callable[[], int], interrupted: int, checked: bool = True) -> int:
    """Return the exit status of `run`. It is 2, with a short message, for input that it cannot use
    and, if `checked`, for a library that is missing or too old."""
    # The matrices are small. Threads in the BLAS would only spin, and take a robot's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # importing goes a fifth faster
    atexit.register(gc.freeze)  # and the exit need not collect all of numba's objects
    stops = (signal.SIGINT, signal.SIGTERM)
    previous = {number: signal.signal(number, signal.default_int_handler) for number in stops}
    try:
        with explained() if checked else contextlib.nullcontext():
            status = run()
        sys.stdout.flush()
        return status
    except SupervisoryObserverError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return interrupted
    except OSError as error:  # files have messages of their own
        if error.errno not in (errno.EPIPE, errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        with contextlib.suppress(OSError):
            print(f"error: Cannot write the output: {error.strerror}.", file=sys.stderr)
        return 2
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
