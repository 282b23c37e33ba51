"""Warns of columns that look like a part of a drive's command, and that are not read."""

import re
from collections.abc import Collection, Mapping

from ..batch import COMMAND, SETPOINT, TRUE, VELOCITY_SETPOINT
from .log import Log
from .names import ALIASES, COMMAND_NAMES, IMPEDANCE, Names, fold

LISTED = 4
"""The warning names at most so many columns."""
_WORDS = {"cmd", "command", "commanded", "goal", "target", "desired", "des", "ref", "reference"}
_WORDS |= {"setpoint", "ff", "feedforward", "gain", "kp", "kd", "ki", "kv", *IMPEDANCE.values()}


def warn_of_unused(
    names: Names,
    used: Mapping[str, Mapping[str, int]],
    joints: Collection[str],
    time: int | None,
    log: Log,
) -> None:
    """Give one warning for all such columns. `used` has the column of each channel of the joints
    that are read, and `joints` are all that the table has.

    A joint with an effort and no set points is fitted without its command, and causes no warning.
    """
    commanded = {
        fold(joint): "effort" not in own or SETPOINT in own or VELOCITY_SETPOINT in own
        for joint, own in used.items()
    }
    if not any(commanded.values()):
        return
    matters = dict.fromkeys(map(fold, joints), False) | commanded
    taken = {time, *(index for own in used.values() for index in own.values())}
    unused: dict[str, list[str]] = {}
    for index, (owner, signal) in names.parts.items():
        if index in taken or not matters.get(fold(owner), True) or signal.startswith(TRUE):
            continue
        path, owned = names.paths[index], fold(owner) in matters
        if (owned or not owner) and signal in ALIASES[
            "effort"
        ]:  # a second effort, such as `commanded_effort`
            continue
        if signal in COMMAND_NAMES or _has_command_word(path.rpartition("/")[2] if owned else path):
            unused.setdefault(re.sub(r"\d+", "", signal), []).append(names.written[index])
    if not unused:
        return
    shown = [f"'{columns[0]}'" for columns in unused.values()][:LISTED]
    more = sum(map(len, unused.values())) - len(shown)
    log.warn(
        f"These columns look like a part of the drive's command, and are not used: "
        f"{', '.join(shown)}{f' and {more} more' * bool(more)}. If the drive acts on one, give "
        f"--column NAME=SOURCE, where NAME is {', '.join(COMMAND[:-1])} or {COMMAND[-1]}."
    )


def _has_command_word(name: str) -> bool:
    """Return whether a name has a word of a command, as `tau_cmd` and `motorGoal2` do."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    words = re.findall("[a-z]+", fold(spaced))
    return not _WORDS.isdisjoint([*words, *(word.removesuffix("s") for word in words)])
