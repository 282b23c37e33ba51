"""Builds columns from samples that each name their own values."""

from array import array
from collections.abc import Iterable

import numpy as np

from ....compiled import Vector
from ....errors import LogError
from ..log import MAX_COLUMNS
from .arrays import check_size


class Samples:
    def __init__(self) -> None:
        self._count = 0
        self._columns: dict[str, tuple[array[int], array[float]]] = {}

    def add(self, values: Iterable[tuple[str, float]]) -> None:
        for name, value in values:
            if name not in self._columns:
                if len(self._columns) == MAX_COLUMNS:
                    raise LogError(f"it has more than the limit of {MAX_COLUMNS:,} columns.")
                self._columns[name] = array("q"), array("d")
            rows, column = self._columns[name]
            rows.append(self._count)
            column.append(value)
        self._count += 1

    def columns(self) -> dict[str, Vector]:
        """Return a column for each name, with NaN where a sample lacks it."""
        check_size(self._count * len(self._columns))
        columns = {name: np.full(self._count, np.nan) for name in self._columns}
        for name, (rows, values) in self._columns.items():
            columns[name][np.asarray(rows)] = values
        return columns
