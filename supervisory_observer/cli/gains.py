"""The arguments `--kp`, `--kd` and `--ki`: a controller's gains, by joint and by log."""

import argparse
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..data.batch import GAINS
from ..data.recording import Recording
from ..errors import ConfigError
from ..identification.partial import AUTO

EVERY_JOINT = ""
Gain = tuple[str, list[float] | None]
"""A joint or `EVERY_JOINT`, with one value or one for each log. None is to be estimated."""


def add_gains(add: Any, kp_help: str) -> None:
    """Add `--kp`, `--kd` and `--ki` through `add`, a parser's or a group's `add_argument`."""
    both: dict[str, Any] = {"type": _gain, "action": "append", "default": []}
    both["metavar"] = "[JOINT=]GAIN[,GAIN...]"
    add("--kp", **both, help=f"{kp_help} Repeat it for joints that differ")
    add("--kd", **both, help="likewise, its gain against the velocity, or that of a velocity loop")
    add("--ki", **both, help="likewise, its gain on the error's integral; one for all logs")


def gain_settings(arguments: argparse.Namespace, logs: int) -> dict[str, Any]:
    """Return the first log's gains as dotted keys of the configuration."""
    settings: dict[str, Any] = {}
    for key in (*GAINS, "ki"):
        for joint, values in getattr(arguments, key):
            if values is None and (joint or key != "kp"):
                raise ConfigError(
                    f"--{key}: only --kp {AUTO} is estimated, for all joints without a gain."
                )
            if values and key == "ki" and len(values) > 1:
                raise ConfigError("--ki: give one gain for all the logs.")
            if values and len(values) not in (1, logs):
                raise ConfigError(f"--{key}: give one gain, or one for each of the {logs} logs.")
            if values and key == "kp" and not min(values):
                raise ConfigError("--kp: it has to be positive.")
            setting = f"joint.{joint}.{key}" if joint else f"control.{key}"
            settings[setting] = values[0] if values else AUTO
    return settings


def gains_for(gains: Sequence[Gain], log: int, joints: Iterable[str]) -> dict[str, float]:
    """Return the gain that each of these joints is given for the log of this number, if any."""
    given = {joint: values[log % len(values)] for joint, values in gains if values}
    shared = dict.fromkeys(joints, given.pop(EVERY_JOINT)) if EVERY_JOINT in given else {}
    return shared | given


def with_own_gains(recording: Recording, arguments: argparse.Namespace, log: int) -> Recording:
    """Return a recording with the gains that are given for it as its signals, in place of any
    that it has. Where the configuration's keys say it all, it stays as it is."""
    signals, length = recording.signals, len(recording.time)
    for key in GAINS:
        gains = getattr(arguments, key)
        if arguments.config or key in signals or any(len(own or ()) > 1 for _, own in gains):
            given = gains_for(gains, log, recording.joints).items()
            own = {n: np.broadcast_to(x, length) for n, x in given if n in recording.joints}
            signals |= {key: signals.get(key, {}) | own} if own else {}
    return recording.replaced(signals)


def _gain(text: str) -> Gain:
    joint, _, numbers = text.rpartition("=")
    values = None if numbers == AUTO else [float(part) for part in numbers.split(",")]
    if not all(0 <= value < math.inf for value in values or ()):
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return joint or EVERY_JOINT, values
