"""Divides batches by the data's own time."""

from collections.abc import Iterator

import numpy as np

from ..data.batch import Batch


class Pacer:
    """Cuts batches after the first message of each period, which is in ns."""

    def __init__(self, period: int) -> None:
        self._period = period
        self._origin: int | None = None
        self._last = -1

    def split(self, batch: Batch) -> Iterator[tuple[Batch, bool]]:
        if batch.role in ("input", "truth") or not len(batch.stamps):
            yield batch, False
            return
        self._origin = int(batch.stamps[0]) if self._origin is None else self._origin
        periods = (batch.stamps - self._origin) // self._period
        start = 0
        for end in np.flatnonzero(np.diff(periods, prepend=self._last)).tolist():
            yield batch.part(start, end + 1), True
            start = end + 1
        self._last = int(periods[-1])
        if start < len(periods):
            yield batch.part(start, len(periods)), False
