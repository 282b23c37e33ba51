"""`JointState` messages as `rostopic echo -p` and `ros2 topic echo --csv` print them.

The joints' names are cells, and may differ from one row to the next.
"""

import contextlib
import functools
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np

from ....errors import LogError
from ...batch import JOINT_CHANNELS
from .. import cells
from ..csv_dialect import find_separator, sampled, split
from ..log import MAX_COLUMNS, Request
from ..text import open_text
from .arrays import Arrays
from .samples import Samples

Message = tuple[int, list[str], list[str]]
"""The stamp in ns, and the name and the cell of each value."""
_NO_MESSAGE = (ValueError, IndexError, ArithmeticError)


@dataclass(frozen=True)
class Echo:
    """A reader of `JointState` messages that were echoed as CSV."""

    separator: str
    mark: str
    parse: Callable[[list[str]], Message]

    @classmethod
    def found_in(cls, head: Sequence[str], request: Request) -> "Echo | None":
        """Return a reader if the text is such an echo. The tools' own warnings may come first."""
        if any(re.fullmatch(r"\d+|field\..*", rule.source) for rule in request.rules):
            return None  # the user has said what is where
        separator = find_separator(head)
        rows = list(split((line.lstrip("%") for line in head[:10]), separator))
        parse: Callable[[list[str]], Message] | None = None
        for row in ([cell.strip() for cell in row[:MAX_COLUMNS]] for row in rows):
            if channels := _ros1_channels(row):
                parse = functools.partial(_ros1, channels, request.stamps == "header")
            with contextlib.suppress(*_NO_MESSAGE):
                parse = parse or (_ros2 if _ros2(row)[1] else None)
            if parse:
                mark = cells.decimal_mark(cell for each in rows for cell in sampled(each))
                return cls(separator, mark, parse)
            if len(sampled(row)) > 4:
                break
        return None

    def arrays(self, path: Path, warn: Callable[[str], None]) -> Arrays:
        samples, stamps, broken = Samples(), [], []
        for number, row, ended in self._rows(path):
            try:
                stamp, names, texts = self.parse(row)
                values = list(zip(names, cells.numbers(texts, self.mark).tolist(), strict=True))
            except _NO_MESSAGE:
                broken.append(number)
                continue
            if ended and abs(stamp) < 4e18:
                stamps.append(stamp)
                samples.add(values)
            else:  # the tools end every line, so its last number may be cut short
                broken.append(number)
        if not stamps:
            raise LogError("no row is a whole JointState message.")
        if broken:
            warn(f"Broken rows were left out: {len(broken)}, the first at line {broken[0]}.")
        return [("time [ns]", np.array(stamps)), *samples.columns().items()]

    def _rows(self, path: Path) -> Iterator[tuple[int, list[str], bool]]:
        with open_text(path) as file:
            for number, line in enumerate(file, 1):
                row = [cell.strip() for cell in next(split([line], self.separator))]
                if row and row[0][:1].isdigit():
                    yield number, row, line.endswith("\n")


def _ros1_channels(header: list[str]) -> list[str]:
    """Return the channels that are filled, if this is the header as `rostopic` writes it."""
    fields = [name.lower() for name in header[2:] if name]
    count = sum(name.startswith("field.name") for name in fields)
    channels = [name for name in JOINT_CHANNELS if f"field.{name}0" in fields]
    arrays = [f"field.{name}{n}" for name in ("name", *channels) for n in range(count)]
    return channels if fields == ["field.header.stamp", "field.header.frame_id", *arrays] else []


def _ros1(channels: Sequence[str], by_header: bool, row: list[str]) -> Message:
    """Parse a row that opens with receipt time, seq, stamp, frame. An empty array has no cell."""
    row = row if row[-1] else row[:-1]
    count, rest = divmod(len(row) - 4, 1 + len(channels))
    names = row[4 : 4 + count]
    if rest or count < 1 or _names(row[4:]) not in (names, []):  # names may be numbers too
        raise ValueError(row)
    keys = [f"{name}/{channel}" for channel in channels for name in names]
    return (by_header and _whole(row[2])) or _whole(row[0]), keys, row[4 + count :]


def _ros2(row: list[str]) -> Message:
    """Parse a row that opens with seconds, nanoseconds, frame. An empty array is an empty cell."""
    stamp, names = _whole(row[0]) * 10**9 + _whole(row[1]), _names(row[3:])
    if not names or cells.is_number(row[2]):
        raise ValueError(row)
    keys, texts, start = [], [], 3 + len(names)
    for channel in JOINT_CHANNELS:
        if filled := bool(row[start]):
            keys += [f"{name}/{channel}" for name in names]
            texts += row[start : start + len(names)]
        start += len(names) if filled else 1
    if start > len(row) or any(row[start:]):
        raise ValueError(row)
    return stamp, keys, texts


def _whole(cell: str) -> int:
    """Return the integer in a cell, also in the notation that a spreadsheet saves it in."""
    number = Decimal(cell[: cells.LONGEST_CELL])
    if not abs(number) < 10**19 or number % 1:
        raise ValueError(cell)
    return int(number)


def _names(row: Sequence[str]) -> list[str]:
    return list(itertools.takewhile(_is_name, row))


_is_name = functools.lru_cache(maxsize=1024)(cells.is_text)
