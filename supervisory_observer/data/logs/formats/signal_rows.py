"""Text with one signal a row, with or without its name in the first cell."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ....errors import LogError
from .. import cells
from ..csv_dialect import find_separator, sampled, split
from ..text import open_text
from .arrays import Arrays

MAX_ROWS, MAX_BYTES = 400, 500_000_000
WIDE = 100
"""Without names, a row is a signal only if it has more cells than this, and than there are rows."""


def has_signal_rows(path: Path, head: Sequence[str]) -> bool:
    """Return whether a file has one signal a row. `head` may end in pieces of a long line."""
    separator = find_separator(head)
    lines = [line for n, line in enumerate(head) if n == 0 or head[n - 1].endswith("\n")]
    rows = list(_signals(lines, separator))
    samples = [sampled(row[:-1]) for row in rows]
    if not 0 < len(rows) <= MAX_ROWS or not all(len(sample) > 2 for sample in samples):
        return False
    if any(2 * sum(map(cells.is_text, sample[1:])) >= len(sample) - 1 for sample in samples):
        return False
    with open_text(path) as file:  # the head of a wide table has few rows too
        if next(itertools.islice(filter(str.strip, file), MAX_ROWS, None), None):
            return False
    if len({row[0] for row in rows if cells.is_text(row[0])}) == len(rows):
        return len(rows[0]) > len(rows)
    return len(rows[0]) > max(WIDE, len(rows)) and not any(cells.is_text(row[0]) for row in rows)


def signal_rows(path: Path, head: Sequence[str], least: int = 2) -> Arrays:
    """Yield each row's name and values. A file with fewer than `least` rows is refused."""
    if path.stat().st_size > MAX_BYTES:
        raise LogError(f"the limit for one signal a row is {MAX_BYTES:,} bytes.")
    separator = find_separator(head)
    mark = cells.decimal_mark(cell for row in split(head, separator) for cell in sampled(row))
    with open_text(path) as file:
        lines = [line for line in file if line.strip()]
    if len(lines) < least:
        raise LogError("it is one line of numbers, and a log has several signals.")
    for index, row in enumerate(_signals(lines, separator)):
        named = cells.is_text(row[0])
        name = row[0].strip("'\" ") if named else str(index)
        try:
            yield name, cells.numbers(row[named : None if row[-1].strip() else -1], mark)
        except ValueError as error:
            cell = str(error)[:40]
            raise LogError(f"the row '{name}' has '{cell}', which is no number.") from error


def _signals(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Return the rows, without empty ones and without a title."""
    rows = filter(sampled, split(lines, separator))
    return itertools.dropwhile(lambda row: len(sampled(row)) < 3, rows)
