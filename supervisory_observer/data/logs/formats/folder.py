"""A folder with one file for each signal, named after it."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import LogError
from .. import cells
from ..csv_dialect import sniff, split
from ..names import match_channel
from ..text import open_text, read_head
from .arrays import Arrays, check_size, numpy
from .signal_rows import has_signal_rows, signal_rows

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".npy")
Table = dict[str, Any]


def signal_files(folder: Path) -> list[Path]:
    files = (file for file in sorted(folder.iterdir()) if not file.name.startswith("."))
    return [file for file in files if file.suffix.lower() in SUFFIXES and file.is_file()]


def folder_arrays(folder: Path, has_rate: bool) -> Arrays:
    """Return a folder's signals. The time is a file, a column in each, or follows from a rate."""
    tables = {}
    for file in signal_files(folder):
        try:
            tables[file.stem] = _table(file)
        except LogError as error:
            if match_channel(file.stem) or file.suffix != ".txt":  # else notes
                raise LogError(f"{file.name}: {error}") from error
    timed = has_rate or "time" in map(match_channel, tables)
    clocks = {stem: _clock(table, timed) for stem, table in tables.items()}
    times = {stem: tables[stem].pop(name) for stem, name in clocks.items() if name}
    columns = {stem: _named(stem, table) for stem, table in tables.items()}
    if not times:
        return [item for own in columns.values() for item in own.items()]
    names = {"time" if name.isdecimal() else name for name in clocks.values() if name}
    if len(names) > 1:
        raise LogError(f"the files name their times differently: {', '.join(sorted(names))}.")
    time = next(iter(times.values()))
    if not all(np.array_equal(time, own) for own in times.values()):
        time = np.unique(np.concatenate(list(times.values())))
        for stem, own in times.items():
            for name, values in columns[stem].items():
                columns[stem][name] = np.full(len(time), np.nan)
                columns[stem][name][np.searchsorted(time, own)] = values
    return [(names.pop(), time), *(item for own in columns.values() for item in own.items())]


def _clock(table: Table, timed: bool) -> str | None:
    """Return the column with a file's own time: by its name, or else a rising first one."""
    if len(table) < 2:
        return None
    rising = not timed and "0" in table and (np.diff(table["0"]) > 0).all()
    return next((name for name in table if match_channel(name) == "time"), "0" if rising else None)


def _named(stem: str, table: Table) -> Table:
    if len({match_channel(name.rpartition("/")[2]) for name in table} - {None}) > 1:
        raise LogError(f"'{stem}' is a whole log, not one signal. Name the files, not the folder.")
    owned = re.fullmatch(r"(.+)[._-](\w+)", stem)
    if owned and match_channel(owned[2]) and not match_channel(stem) and stem != "link_position":
        stem = f"{owned[1]}/{owned[2]}"
    if len(table) == 1:
        ((name, values),) = table.items()
        unit = re.search(r" ?[\[(].+", name)
        return {stem + (unit[0] if unit else ""): values}
    return {
        f"{stem}.{index}"
        if name.isdecimal()
        else re.sub(r"( ?[\[(].+)?$", lambda m: f"/{stem}{m[0]}", name, count=1): values
        for index, (name, values) in enumerate(table.items())
    }


def _table(file: Path) -> Table:
    check_size(file.stat().st_size // 8)
    if file.suffix.lower() == ".npy":
        ((_, array),) = numpy(file)
        if array.ndim not in (1, 2) or array.dtype.kind not in "fiu" or not array.size:
            raise LogError("it is neither a vector nor a matrix of numbers.")
        matrix = array.reshape(len(array), -1)
        series = matrix.T if len(matrix) >= len(matrix.T) else matrix
        return {str(index): values for index, values in enumerate(series)}
    with open_text(file) as text:
        lines = [line for line in text if line.strip()]
    head = read_head(lines)
    if has_signal_rows(file, head):
        return dict(signal_rows(file, head, least=1))
    if len(head) > 1 and all(
        ("," not in line and cells.is_number(line)) or cells.is_missing(line) for line in head[1:]
    ):
        named = not cells.is_number(head[0]) and not cells.is_missing(head[0])
        names, rows = [head[0].strip('#" \n') if named else "0"], [[line] for line in lines[named:]]
    else:
        dialect = sniff(head)
        names = dialect.names
        rows = list(filter(any, split(lines[dialect.preamble :], dialect.separator)))
    if any(len(row) != len(names) for row in rows):
        raise LogError(f"not every row has {len(names)} cells.")
    mark = cells.decimal_mark(cell for row in rows[:100] for cell in row[:40])
    try:
        columns = zip(names, zip(*rows, strict=True), strict=True)
        return {name: cells.numbers(column, mark) for name, column in columns if name}
    except ValueError as error:
        raise LogError(f"it has '{str(error)[:40]}', which is no number.") from error
