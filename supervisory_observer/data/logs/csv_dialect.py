"""Works out from its first lines how a CSV file was saved."""

import csv
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ...errors import LogError
from .cells import is_clock, is_missing, is_number
from .log import MAX_COLUMNS
from .units import is_unit

SEPARATORS = ("\t", ";", ",", "|", " ")
NUL = "\N{SYMBOL FOR NULL}"
"""What stands for a NUL byte in a cell."""
SAMPLED_CELLS = 40
"""The number of filled cells by which a row is judged."""


@dataclass(frozen=True)
class Dialect:
    """The layout of a CSV file."""

    separator: str
    names: list[str]
    """The header or, without one, the columns' numbers."""
    preamble: int
    """The lines before the data."""


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Yield the cells of each line. A comment gives an empty row."""
    for line in lines:
        line = line.rstrip("\r\n\x1a\0").replace("\0", NUL)  # which Python 3.10's csv refuses
        if line.lstrip().startswith(("#", "%", "//")):
            yield []
        elif '"' in line and len(line) < csv.field_size_limit():
            line = line.strip() if separator == " " else line
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            yield line.split() if separator == " " else line.split(separator)


def find_separator(head: Sequence[str]) -> str:
    """Return the separator that best splits a file's first lines into values."""
    return max(SEPARATORS, key=lambda candidate: _score(head, candidate))


def sampled(row: Iterable[str]) -> list[str]:
    """Return the first filled cells of a row."""
    return list(itertools.islice(filter(str.strip, row), SAMPLED_CELLS))


def sniff(head: Sequence[str]) -> Dialect:
    """Return the dialect of a file that begins with these lines."""
    if not any(line.strip() for line in head):
        raise LogError("it is empty.")
    separator = find_separator(head)
    rows = list(split(head, separator))
    if max(map(len, rows)) > MAX_COLUMNS:
        raise LogError(f"a line has over {MAX_COLUMNS:,} cells, which is more than a table may.")
    start = _first_data(rows)
    if start is None:
        raise LogError("it holds no rows of numbers.")
    width = len(_trimmed(rows[start]))
    uncommented = (line.lstrip("#%/ ") if line[0] in "#%" else line for line in head[:start])
    above = [
        [" ".join(cell.strip("'\" \ufeff").split()) for cell in row]
        for row in split(uncommented, separator)
    ]
    # The header is the last line that is as wide as the data. A comment only counts if no other is.
    wide = [n for n, row in enumerate(above) if len(row) >= width and sum(map(bool, row)) > 1]
    headers = [above[n] for n in ([n for n in wide if rows[n]] or wide)]
    if not headers:
        return Dialect(separator, [str(index) for index in range(len(rows[start]))], start)
    names = headers[-1]
    only_units = all(is_unit(name) or not name.strip("[]()-") for name in names)
    if len(headers) > 1 and (only_units or sum(map(is_unit, names)) > 1):  # units under the names
        pairs = itertools.zip_longest(headers[-2], names, fillvalue="")
        names = [f"{n} [{unit.strip('[]()')}]" if unit.strip("[]()-") else n for n, unit in pairs]
    return Dialect(separator, names, start)


def _trimmed(row: list[str]) -> list[str]:
    filled = [index for index, cell in enumerate(row) if cell.strip()]
    return row[: filled[-1] + 1] if filled else []


def _values(row: list[str]) -> int:
    return sum(is_number(cell) or is_clock(cell) for cell in row)


def _is_data(row: list[str]) -> bool:
    return _values(row) >= 2 and 2 * _values(row) >= sum(not is_missing(cell) for cell in row)


def _first_data(rows: list[list[str]]) -> int | None:
    """Return the first data row's index. Numbers in a title, above a wider header, are no data."""
    samples = list(map(sampled, rows))
    headers = [0 if _values(samples[n]) else len(_trimmed(row)) for n, row in enumerate(rows)]
    found = (n for n, row in enumerate(rows) if max(headers[n : n + 20]) <= len(row))
    return next((n for n in found if _is_data(samples[n])), None)


def _score(head: Sequence[str], separator: str) -> float:
    """Return how many of the last lines split into values, less their share of other cells."""
    lines = [line for line in head if line.strip()][-50:]
    rows = [row for row in map(sampled, split(lines, separator)) if _values(row) >= 2]
    cells = sum(not is_missing(cell) for row in rows for cell in row)
    return len(rows) * sum(map(_values, rows)) / cells if cells else 0.0
