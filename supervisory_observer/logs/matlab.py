"""MATLAB files. Each vector is a column, as is each column `name.0`, `name.1` of a matrix."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ..core.compiled import Vector
from ..errors import LogError
from ..signals.batch import Batch
from .columns import Header
from .log import Log, Request
from .table import BATCH_ROWS, batch_of, seconds_per_unit


class MatlabLog(Log):
    def __init__(self, path: Path, request: Request) -> None:
        super().__init__(path)
        try:
            variables = dict(_numeric(scipy.io.loadmat(path, simplify_cells=True), ""))
        except NotImplementedError as error:
            raise LogError("version 7.3 is not supported. Save it with -v7.") from error
        except Exception as error:  # scipy raises many kinds for a damaged file
            raise LogError(f"it is no readable MATLAB file ({error}).") from error
        vectors = {name: value for name, value in variables.items() if len(value) > 1}
        self._columns = list(vectors.values())

        def constant(name: str) -> float:
            return float(variables[name][0] if name in variables.keys() - vectors.keys() else name)

        self._plan = plan = Header(list(vectors), request, constant).plan()
        times = self._columns[plan.time.index]
        for columns in plan.joints.values():
            for column in columns.values():
                if (length := len(self._columns[column.index])) != len(times):
                    name = list(vectors)[column.index]
                    raise LogError(f"'{name}' has {length} values, and the time has {len(times)}.")
        stamps = times.astype(np.longdouble) * (1e9 * seconds_per_unit(times, plan, request, self))
        if not (np.abs(stamps) < 4e18).all():
            raise LogError("a time is missing or out of range.")
        self._stamps = np.rint(stamps).astype(np.int64)

    def __iter__(self) -> Iterator[Batch]:
        for start in range(0, len(self._stamps), BATCH_ROWS):
            rows = slice(start, start + BATCH_ROWS)
            self.progress = min(rows.stop / len(self._stamps), 1.0)
            columns = [column[rows] for column in self._columns]
            yield batch_of(self._stamps[rows], self._plan, columns.__getitem__)


def _numeric(variables: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Vector]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _numeric(value, f"{prefix}{name}.")
            continue
        array = np.atleast_1d(value) if not isinstance(value, list) else np.empty(0)
        if array.dtype.kind not in "fiub" or not array.size or array.ndim > 2:
            continue
        if array.ndim == 1:
            yield prefix + name, array.astype(float)
            continue
        for index, column in enumerate(array.T if len(array) >= len(array.T) else array):
            yield f"{prefix}{name}.{index}", column.astype(float)
