"""`JointState` messages as `rostopic echo -p` and `ros2 topic echo --csv` print them.

The joints' names are cells, and may differ from one row to the next.
"""

import itertools
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ...errors import LogError
from ...signals.batch import JOINT_CHANNELS
from ..csv_dialect import split
from ..log import Request
from ..text import open_text
from .arrays import Arrays
from .samples import Samples

Message = tuple[int, list[tuple[str, float]]]
Parser = Callable[[list[str]], Message]
"""Raises ValueError or IndexError for a row that is no whole message."""
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?(e[-+]?\d+)?|nan|inf)")


def echo_parser(head: Sequence[str], request: Request) -> Parser | None:
    """None for any other text. The tools' own warnings may come first."""
    for line in head[:10]:
        if line.startswith("%time,field.header.seq,") and ",field.name0," in line:
            channels = [name for name in JOINT_CHANNELS if f",field.{name}0" in line]
            return lambda row: _ros1(row, channels, request.stamps == "header")
        row = line.rstrip().split(",")
        try:
            return _ros2 if _ros2(row)[1] else None
        except (ValueError, IndexError):
            if len(row) > 2:
                return None
    return None


def echoed(path: Path, parse: Parser, warn: Callable[[str], None]) -> Arrays:
    samples, stamps, broken = Samples(), [], []
    with open_text(path) as file:
        for number, line in enumerate(file, 1):
            if not line[:1].isdigit():
                continue
            try:
                stamp, values = parse(next(split([line], ",")))
            except (ValueError, IndexError):
                broken.append(number)
                continue
            if line.endswith("\n") and stamp < 4e18:
                stamps.append(stamp)
                samples.add(values)
            else:  # the tools end every line, so its last number may be cut short
                broken.append(number)
    if not stamps:
        raise LogError("no row is a whole JointState message.")
    if broken:
        warn(f"Rows that are no whole message were left out: {len(broken)}, from line {broken[0]}.")
    return [("time [ns]", np.array(stamps)), *samples.columns().items()]


def _ros1(row: list[str], channels: Sequence[str], by_header: bool) -> Message:
    """The time of receipt, `seq`, the stamp and the frame. An empty array has no cell."""
    count, rest = divmod(len(row) - 4, 1 + len(channels))
    names, cells = row[4 : 4 + count], row[4 + count :]
    if rest or count < 1 or (_names(row[4:]) != names and _names(row[4:])):
        raise ValueError(row)
    keys = (f"{name}/{channel}" for channel in channels for name in names)
    return (by_header and int(row[2])) or int(row[0]), list(
        zip(keys, map(float, cells), strict=True)
    )


def _ros2(row: list[str]) -> Message:
    """Seconds, nanoseconds and the frame. An empty array is one empty cell."""
    names = _names(row[3:])
    if not names or _NUMBER.fullmatch(row[2]):
        raise ValueError(row)
    values: list[tuple[str, float]] = []
    start = 3 + len(names)
    for channel in JOINT_CHANNELS:
        cells = row[start : start + len(names)] if row[start] else []
        if cells:
            values += zip((f"{name}/{channel}" for name in names), map(float, cells), strict=True)
        start += len(cells) or 1
    if start != len(row):
        raise ValueError(row)
    return int(row[0]) * 10**9 + int(row[1]), values


def _names(cells: Sequence[str]) -> list[str]:
    return list(itertools.takewhile(lambda cell: cell and not _NUMBER.fullmatch(cell), cells))
