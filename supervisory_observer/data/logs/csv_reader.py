"""Streams a CSV file as batches."""

import contextlib
import functools
import itertools
import os
from collections.abc import Callable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import TypeVar

import numpy as np

from ...compiled import Integers, Vector
from ...errors import LogError
from ..batch import Batch
from . import cells
from .columns import Header
from .csv_dialect import sampled, sniff, split
from .log import Log, Request
from .merging import merged, oldest_first
from .table import BATCH_ROWS, build_batch, seconds_per_unit, stamps_at, time_origin
from .text import HEAD_LINES, open_text, read_head

CHUNK_CELLS = 2_000_000
LONGEST_LINE = 1_000_000
EXACT_AS_FLOAT = 1e14
"""The time up to which a float holds every nanosecond with room to spare, in ns."""

Row = tuple[int, list[str]]
"""A line's number and its cells."""
T = TypeVar("T")


class _Chunk:
    """Rows, turned into columns."""

    def __init__(self, rows: list[Row]) -> None:
        self.line_numbers, table = zip(*rows, strict=True)
        self.columns: list[tuple[str, ...]] = list(zip(*table, strict=False))


class CsvLog(Log):
    def __init__(self, path: Path, request: Request) -> None:
        super().__init__(path)
        self._rate = request.sample_rate
        head = read_head(self._lines())
        self._dialect = sniff(head)
        top = list(split(head[self._dialect.preamble :], self._dialect.separator))

        def unfit(index: int, _motion: int) -> bool:
            column = (cell for row in top for cell in row[index : index + 1])
            filled = sampled(itertools.filterfalse(cells.is_missing, column))
            return 2 * sum(map(cells.is_number, filled)) < len(filled)

        self._plan = plan = Header(self._dialect.names, request, self, unfit=unfit).plan()
        self._needed = plan.needed
        self._optional = set(plan.used) - set(plan.needed)
        self._key = plan.time.index if plan.time else self._needed[0]
        """The column that is filled in a usual row."""
        self._chunk_rows = max(1, min(BATCH_ROWS, CHUNK_CELLS // len(self._dialect.names)))
        rows = list(itertools.islice(self._rows(), min(HEAD_LINES, self._chunk_rows)))
        if not rows:
            raise LogError("no row has a time.")
        self._mark = cells.decimal_mark(
            row[index] for _, row in rows[:100] for index in (self._key, *self._needed)
        )
        self._by_clock = cells.is_clock(rows[0][1][self._key])
        if plan.time and not self._by_clock:
            times = self._numbers(_Chunk(rows), self._key)
            unit = seconds_per_unit(times, plan.time, request, self)
            self._nanoseconds_per_unit = Decimal(repr(unit)) * 10**9
            self._origin = time_origin(times, unit, request, self)
        elif plan.time and request.sample_rate:
            self.warn("The log has a time of its own, so the sample rate was not used.")

    def __iter__(self) -> Iterator[Batch]:
        return merged(oldest_first(self._batches(), self), self._plan)

    def _batches(self) -> Iterator[Batch]:
        rows, clock, done = self._rows(), cells.Clock(), 0
        while taken := list(itertools.islice(rows, self._chunk_rows)):
            chunk = _Chunk(taken)
            if self._plan.time:
                stamps = self._stamps(chunk, clock)
            else:
                stamps = stamps_at(self._rate, done, len(taken))
            if (part := self._plan.nanoseconds) is not None:
                stamps += np.nan_to_num(self._numbers(chunk, part)).astype(np.int64)
            done += len(taken)
            yield build_batch(stamps, self._plan, functools.partial(self._numbers, chunk))

    def _lines(self) -> Iterator[str]:
        size = max(self.path.stat().st_size, 1)
        with open_text(self.path) as file:
            for number in itertools.count(1):
                if not (line := file.readline(LONGEST_LINE)):
                    break
                if (damaged := "\0" in line.rstrip("\0")) or len(line) == LONGEST_LINE:
                    cause = "has NUL bytes" if damaged else "is too long"
                    raise LogError(
                        "it is neither a bag, a file of arrays nor a table as text: "
                        f"line {number} {cause}."
                    )
                if number % 1024 == 0:
                    self.progress = os.lseek(file.fileno(), 0, os.SEEK_CUR) / size
                self._line_ended = line.endswith("\n")
                yield line
        self.progress = 1.0

    def _rows(self) -> Iterator[Row]:
        """Yield the rows with data, each as wide as the header."""
        dialect, time = self._dialect, self._key
        width, needed = (
            len(dialect.names),
            max(time, self._plan.nanoseconds or 0, *self._needed) + 1,
        )
        numbered = enumerate(split(self._lines(), dialect.separator), 1)
        short: int | None = None
        for number, row in itertools.islice(numbered, dialect.preamble, None):
            if len(row) == width and short is None and row[time][:1].isdigit():  # the usual row
                yield number, row
                continue
            if not "".join(row).strip() and (self._plan.time or len(row) < width):
                continue
            if short is not None:
                raise LogError(f"line {short} has fewer cells than the {width} columns.")
            if len(row) < needed or (len(row) < width and not self._line_ended):
                short = number
            elif len(row) > width and "".join(row[width:]).strip():
                raise LogError(
                    f"line {number} has {len(row)} cells, but there are {width} columns."
                )
            elif row[time].strip() == dialect.names[time] and not cells.is_number(row[time]):
                continue  # the header again, where files were joined
            elif not self._plan.time or row[time][:1].isdigit() or not cells.is_missing(row[time]):
                yield number, row + [""] * (width - len(row))
            elif any(row[index].strip() for index in self._needed):
                self.warn("Rows without a time were left out.")
        if short is not None:
            self.warn(f"The last row, at line {short}, is cut short and was left out.")

    def _numbers(self, chunk: _Chunk, index: int) -> Vector:
        column = chunk.columns[index]
        if self._mark == ".":
            with contextlib.suppress(ValueError):
                if column[0] == column[-1] and column.count(column[0]) == len(column):
                    return np.full(len(column), float(column[0] or "nan"))
                return np.array([float(cell or "nan") for cell in column])

        def read(cell: str) -> float:
            return float(cells.plain_number(cell, self._mark))

        return np.array(self._each(chunk, index, read, np.nan if index in self._optional else None))

    def _stamps(self, chunk: _Chunk, clock: cells.Clock) -> Integers:
        index = self._key
        if not self._by_clock:
            times, unit = self._numbers(chunk, index), float(self._nanoseconds_per_unit)
            if np.abs(times).max() < EXACT_AS_FLOAT / unit:
                return np.rint((times - self._origin) * unit).astype(np.int64)
        read = clock if self._by_clock else self._nanoseconds
        return np.array(self._each(chunk, index, read), dtype=np.int64)

    def _nanoseconds(self, cell: str) -> int:
        """Return a time in ns, exactly: a float would round a time since 1970 by 100 ns."""
        if self._mark == "," or not cell.replace(".", "", 1).isdecimal():
            cell = cells.plain_number(cell, self._mark)
        stamp = (Decimal(cell) - self._origin) * self._nanoseconds_per_unit
        if not abs(float(stamp)) < 4e18:
            raise ValueError(cell)
        return round(stamp)

    def _each(
        self, chunk: _Chunk, index: int, read: Callable[[str], T], blank: T | None = None
    ) -> list[T]:
        """Return a column's values. A cell that cannot be read is refused, or gives any `blank`."""
        values = []
        for number, cell in zip(chunk.line_numbers, chunk.columns[index], strict=True):
            try:
                values.append(read(cell))
            except (ValueError, ArithmeticError) as error:
                if blank is not None:
                    self.warn(f"Text under '{self._dialect.names[index]}' is taken as missing.")
                    values.append(blank)
                    continue
                raise LogError(
                    f"line {number} has '{cell[:40]}' under '{self._dialect.names[index]}', "
                    "which is not a usable number. Mend or remove it."
                ) from error
        return values
