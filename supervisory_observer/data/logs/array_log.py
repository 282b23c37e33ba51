"""A table that its format yields whole, as named arrays."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...compiled import Integers
from ...errors import LogError
from ..batch import Batch
from .columns import Header
from .formats.arrays import Arrays, check_size
from .log import MAX_COLUMNS, Log, Request
from .merging import merged, oldest_first
from .table import BATCH_ROWS, build_batch, seconds_per_unit, stamps_at, time_origin


class ArrayLog(Log):
    """A log of named arrays. Each vector is a column, as is each column `name.0`, `name.1` of a
    matrix. A single number may serve as a factor."""

    def __init__(self, path: Path, request: Request, arrays: Arrays) -> None:
        super().__init__(path)
        variables = dict(_vectors(arrays))
        vectors = {name: value for name, value in variables.items() if len(value) > 1}
        if not vectors:
            raise LogError("it holds no series of numbers.")
        names, self._columns = list(vectors), list(vectors.values())

        def constant(name: str) -> float:
            return float(variables[name][0] if name in variables.keys() - vectors.keys() else name)

        def unfit(index: int, motion: int) -> bool:
            return len(self._columns[index]) != len(self._columns[motion])

        self._plan = plan = Header(names, request, self, constant, unfit).plan()
        first = plan.time.index if plan.time else plan.used[0]
        count = len(self._columns[first])
        for index in plan.used:
            if (length := len(self._columns[index])) != count:
                other = "the time" if plan.time else f"'{names[first]}'"
                raise LogError(f"'{names[index]}' has {length} values, and {other} has {count}.")
        self._stamps = self._times(request, count)

    def __iter__(self) -> Iterator[Batch]:
        return merged(oldest_first(self._batches(), self), self._plan)

    def _times(self, request: Request, count: int) -> Integers:
        if not (time := self._plan.time):
            return stamps_at(request.sample_rate, 0, count)
        times = self._columns[time.index]
        unit = seconds_per_unit(times.astype(float), time, request, self)
        origin = time_origin(times.astype(float), unit, request, self)
        stamps = (times.astype(np.longdouble) - origin) * (1e9 * unit)
        if self._plan.nanoseconds is not None:
            stamps += self._columns[self._plan.nanoseconds]
        if (timeless := np.isnan(stamps)).any() and not timeless.all():
            self.warn("Rows without a time were left out.")
            self._columns = [c[~timeless] if len(c) == count else c for c in self._columns]
            stamps = stamps[~timeless]
        if not (np.abs(stamps) < 4e18).all():
            raise LogError("a time is missing or out of range.")
        return np.array(np.rint(stamps), dtype=np.int64)

    def _batches(self) -> Iterator[Batch]:
        for start in range(0, len(self._stamps), BATCH_ROWS):
            rows = slice(start, start + BATCH_ROWS)
            self.progress = min(rows.stop / len(self._stamps), 1.0)
            columns = {index: self._columns[index][rows].astype(float) for index in self._plan.used}
            yield build_batch(self._stamps[rows], self._plan, columns.__getitem__)


def _vectors(arrays: Iterable[tuple[str, Any]]) -> Iterator[tuple[str, NDArray[Any]]]:
    values = 0
    for count, (name, value) in enumerate(arrays):
        array = np.atleast_1d(np.squeeze(value))
        check_size(values := values + array.size)
        if count > MAX_COLUMNS:
            raise LogError(f"it has more than the limit of {MAX_COLUMNS:,} columns.")
        if array.dtype.names:
            prefix = f"{name}/" if count or name not in ("", "arr_0") else ""
            yield from _vectors((prefix + field, array[field]) for field in array.dtype.names)
        elif array.dtype.kind in "mM" and array.ndim == 1:
            yield f"{name} [ns]", array.astype(f"{array.dtype.kind}8[ns]").view(np.int64)
        elif array.dtype.kind not in "fiub" or not array.size or array.ndim > 2:
            continue
        elif array.ndim == 1:
            yield name, array
        else:
            for index, column in enumerate(array.T if len(array) >= len(array.T) else array):
                yield f"{name}.{index}" if name else str(index), column
