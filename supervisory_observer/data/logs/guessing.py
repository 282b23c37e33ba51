"""Guesses `--column` options for the error message, where a table's column names are unknown."""

import re
import shlex
from collections.abc import Iterable, Sequence

from .names import fold

_SETPOINT = r"goal|target|\b(des|ref|set ?p|sp\b|action)"
_SETPOINT += r"|(cmd|command).*(pos|ang|\bq\b)|(pos|ang|\bq\b).*(cmd|command)"
_HINTS = {
    "time": r"time|stamp|\b(t|ts|secs?|ms|millis|micros|clock)\b",
    "effort": r"tau|torq|trq|effort|force|curr|amp|volt|pwm|duty|\b(u|i|iq|nm)\b",
    "setpoint": _SETPOINT,
    "position": r"pos|ang|enc|theta|deg|rad|state|\b(q|x|y|phi)\b",
}
_RATES = r"vel|speed|acc|rate|dot|rpm|omega"


def options_for(lacking: Iterable[str], names: Sequence[str]) -> list[str]:
    """Return a guess of `--column` for each channel that has one. A column is guessed to be a set
    point before it is guessed to be a position, and never to be an effort instead."""
    found: dict[str, str] = {}
    for name in names:
        words = re.sub(r"[\W_\d]+", " ", fold(name))
        channel = next((c for c, hint in _HINTS.items() if re.search(hint, words)), "")
        if channel == "effort" and re.search("pos|ang", words):  # such as `current_position`
            channel = "setpoint" if re.search(_SETPOINT, words) else "position"
        if not (channel in ("position", "setpoint") and re.search(_RATES, words)):
            found.setdefault(channel, name)
    wanted = ["setpoint" if c == "effort" and c not in found else c for c in lacking]
    return [f"--column {shlex.quote(f'{c}={found[c]}')}" for c in wanted if c in found]
