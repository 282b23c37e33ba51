"""Keeps a few thinned stretches from all over a robot's motion, in bounded memory."""

from collections.abc import Sequence

import numpy as np

from ..compiled import Matrix
from .swing import odd_swing
from .trajectory import Trajectory

STEP, STRETCH, STRETCHES = 0.02, 150, 12
"""The least time between samples, in s, the samples in a stretch, and the most that are kept."""
SHORTEST = 25
"""The fewest samples in a stretch."""
TRAVEL = 1e-3
"""A stretch in which no joint moves this far is not kept, in rad or m."""


class Excerpt:
    """The motion that results keep for `export` and `compare`."""

    def __init__(self, sample_time: float, joints: Sequence[str], positions: slice) -> None:
        """`positions` are the columns of a row that hold the positions of `joints`."""
        self._every = max(int(STEP / sample_time + 1e-9), 1)
        self._step, self._joints, self._positions = self._every * sample_time, joints, positions
        self.watched = slice(None)
        """Those of the joints whose motion makes a stretch worth keeping."""
        self.count = 0
        """The stretches with motion so far."""
        self._kept: list[tuple[int, Matrix]] = []
        self._swings = 0, dict[str, float]()
        self._stride = 1
        self._pending: list[Matrix] = []
        self._pending_rows = 0

    @property
    def stretches(self) -> list[Trajectory]:
        """The kept stretches, the unfinished one last. A sample is the rows' mean over a step."""
        last = self._thinned()
        tables = [rows for _, rows in self._kept] + ([] if last is None else [last])
        return [Trajectory(self._step, self._joints, {"position": rows}) for rows in tables]

    def swing(self, joint: str) -> float:
        """Return a joint's `odd_swing`. It looks again each time that the motion has doubled."""
        if (age := self.count.bit_length()) != self._swings[0]:
            stretches = self.stretches
            series = {n: [each.series("position", n) for each in stretches] for n in self._joints}
            self._swings = age, {name: odd_swing(own) for name, own in series.items()}
        return self._swings[1].get(joint, 0.0)

    def add(self, broken: bool, rows: Matrix) -> None:
        """Take further rows, before which the data may be `broken`."""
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
        rows = np.concatenate(self._pending)[: length * self._every, self._positions]
        means: Matrix = rows.reshape(length, self._every, -1).mean(axis=1)
        return means if (np.ptp(means[:, self.watched], axis=0) > TRAVEL).any() else None

    def _close(self) -> None:
        """End the pending stretch. When full, drop every other one and take half as many."""
        if (rows := self._thinned()) is not None:
            self._kept.append((self.count, rows))
            self.count += 1
            while len(kept := [k for k in self._kept if k[0] % self._stride == 0]) > STRETCHES:
                self._stride *= 2
            self._kept = kept
        self._pending, self._pending_rows = [], 0
