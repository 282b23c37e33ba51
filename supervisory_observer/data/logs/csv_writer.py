"""Writes CSV files."""

import contextlib
import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path

import numpy as np

from ...files import replacing
from ..batch import Batch
from .csv_dialect import NUL

Cell = str | float | Decimal | None


def seconds(stamp: int) -> Decimal:
    """Return a stamp in ns as seconds, exactly."""
    return Decimal(stamp).scaleb(-9)


@contextlib.contextmanager
def csv_rows(path: Path) -> Iterator[Callable[[Sequence[Cell]], object]]:
    """Yield a function that writes a row. Text is escaped to stay text in a spreadsheet."""
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        yield lambda row: writer.writerow(map(_cell, row))


def write_csv(path: Path, batches: Iterable[Batch]) -> None:
    """Write batches that all have the same columns, under the names that the reader looks for."""
    with csv_rows(path) as write:
        for index, batch in enumerate(batches):
            columns = {
                f"{joint}/{name}" if len(batch.joints) > 1 else name: values
                for joint, channels in batch.joints.items()
                for name, values in channels.items()
            }
            if index == 0:
                write(["time", *columns])
            rows = np.column_stack(list(columns.values())).tolist()
            for stamp, row in zip(batch.stamps.tolist(), rows, strict=True):
                write([seconds(stamp), *row])


def _cell(cell: Cell) -> Cell:
    if isinstance(cell, str):
        text = cell.replace("\0", NUL)
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return f"{cell:f}" if isinstance(cell, Decimal) else cell
