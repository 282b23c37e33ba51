"""Arguments that say what a log's signals mean, for the commands that make a configuration."""

import argparse
import math
from typing import Any

from .gains import add_gains, gain_settings
from .options import positive

UNITS = {"rad": 1.0, "m": 1.0, "deg": math.pi / 180, "turns": 2 * math.pi, "mm": 1e-3}


def add_signal_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what the signals mean").add_argument
    help_text = f"to rad or m: a number, one of {', '.join(UNITS)}, or ticks a turn as in 4096ticks"
    add("--position-scale", type=_scale, metavar="FACTOR", help=help_text)
    add("--effort-unit", choices=("V", "A", "duty"), help="if it is not N m or N")
    add_gains(add, "the position controller's gain: one, one for each log, or auto to estimate it.")
    help_text = "the largest effort that the drive gives; a logged one is cut off there"
    add("--effort-limit", type=positive, metavar="LIMIT", help=help_text)
    help_text = "for a signed count that was logged as unsigned: the effort at which it wraps round"
    add("--effort-wrap", type=positive, metavar="SPAN", help=help_text)


def signal_settings(arguments: argparse.Namespace, logs: int) -> dict[str, Any]:
    """Return the signal options as dotted keys of the configuration."""
    settings = {
        "position_scale": arguments.position_scale,
        "effort_unit": arguments.effort_unit,
        "effort_wrap": arguments.effort_wrap,
        "control.limit": arguments.effort_limit,
    }
    return {key: value for key, value in settings.items() if value} | gain_settings(arguments, logs)


def _scale(text: str) -> float:
    if text.endswith("ticks"):
        return 2 * math.pi / positive(text.removesuffix("ticks"))
    return UNITS.get(text) or math.copysign(positive(text.removeprefix("-")), float(text))
