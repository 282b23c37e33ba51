"""A few stretches of the motion, thinned and spread over all of it, in bounded memory."""

import numpy as np

from ..compiled import Matrix

STEP, STRETCH, STRETCHES = 0.02, 150, 12
"""The time between samples at least, in s, the samples in a stretch, and the most that are kept."""
SHORTEST = 25
TRAVEL = 1e-3
"""In rad or m. A stretch in which nothing moves as far is not kept."""


class Excerpt:
    def __init__(self, sample_time: float, positions: slice) -> None:
        """`positions` are the columns that tell whether anything moves."""
        self._every, self._positions = max(int(STEP / sample_time + 1e-9), 1), positions
        self.step = self._every * sample_time
        self._kept: list[tuple[int, Matrix]] = []
        self.count = 0
        """Of the stretches with motion so far."""
        self._stride = 1
        self._pending: list[Matrix] = []
        self._pending_rows = 0

    @property
    def stretches(self) -> list[Matrix]:
        """Each row is the mean of the rows over a step. The unfinished stretch comes last."""
        last = self._thinned()
        return [rows for _, rows in self._kept] + ([] if last is None else [last])

    def add(self, broken: bool, rows: Matrix) -> None:
        if broken:
            self._close()
        while len(rows) >= (room := STRETCH * self._every - self._pending_rows):
            self._pending.append(rows[:room])
            rows = rows[room:]
            self._close()
        self._pending.append(rows)
        self._pending_rows += len(rows)

    def _thinned(self) -> Matrix | None:
        if (length := sum(map(len, self._pending)) // self._every) < SHORTEST:
            return None
        rows = np.concatenate(self._pending)[: length * self._every]
        means: Matrix = rows.reshape(length, self._every, -1).mean(axis=1)
        return means if (np.ptp(means[:, self._positions], axis=0) > TRAVEL).any() else None

    def _close(self) -> None:
        """When it is full, every other stretch goes, and half as many are taken from then on."""
        if (rows := self._thinned()) is not None:
            self._kept.append((self.count, rows))
            self.count += 1
            while len(kept := [k for k in self._kept if k[0] % self._stride == 0]) > STRETCHES:
                self._stride *= 2
            self._kept = kept
        self._pending, self._pending_rows = [], 0
