"""A bounded buffer of past rows in blocks, from which the node builds its trajectories."""

import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..compiled import Matrix, Vector
from ..data.activity import SHORTEST_BLOCK, block_length
from ..data.trajectory import Channel, Trajectory, shared_time

Blocks = Mapping[int, Matrix]
"""Blocks of rows by their number. Consecutive numbers mean consecutive data."""
RUN = 8
"""Blocks leave in runs of so many, because data at the edge of a gap is lost."""


class Buffer:
    """Keeps the blocks in which something happens, with a block of rest before and after, so that
    rest does not push out motion."""

    def __init__(
        self, block_steps: int, capacity: int, is_useful: Callable[[Matrix], bool]
    ) -> None:
        self.block_steps = block_steps
        self.capacity = capacity
        """In blocks."""
        self.blocks: dict[int, Matrix] = {}
        self.seen = 0
        """The number of the last block, whether that was kept or not."""
        self.kept = 0
        """The blocks that have been stored so far, of which some may have left."""
        self.valuable: Collection[int] = ()
        """The blocks that show what the others do not. They are the last to leave."""
        self._is_useful, self._last_useful = is_useful, 0
        self._resting: dict[int, Matrix] = {}
        self._pending: list[Matrix] = []
        self._pending_steps = 0

    @property
    def rest(self) -> int:
        """The number of blocks since the last that was worth keeping."""
        return self.seen - self._last_useful

    @property
    def room(self) -> int:
        """The number of steps until the current block is full."""
        return self.block_steps - self._pending_steps

    def add(self, rows: Matrix) -> None:
        """Append rows to the current block. There must be `room` for them."""
        self._pending.append(rows)
        self._pending_steps += len(rows)
        if not self.room:
            self.flush()

    def flush(self) -> None:
        """Close the current block, and store it if it is worth keeping."""
        if not self._pending:
            return
        rows = np.concatenate(self._pending)
        self._pending, self._pending_steps = [], 0
        self.seen += 1
        if len(rows) < SHORTEST_BLOCK:
            return
        before = {n: block for n, block in self._resting.items() if n == self.seen - 1}
        if self._is_useful(rows):
            self._last_useful, self._resting = self.seen, {}
            self._store(before | {self.seen: rows})
        elif self.blocks and self._last_useful == self.seen - 1:
            self._store({self.seen: rows})
        else:
            self._resting = {self.seen: rows}

    def interrupt(self) -> None:
        """Mark a break in the data: the next rows do not follow on from the last."""
        self.flush()
        self.seen += bool(self.seen)

    def forget_before(self, number: int) -> None:
        self.blocks = {n: rows for n, rows in self.blocks.items() if n >= number}

    def recall(self, blocks: Mapping[int, Matrix]) -> None:
        self.blocks = dict(list(blocks.items())[-self.capacity - RUN :])
        self.seen, self.kept = max(blocks, default=0), len(self.blocks)
        self._last_useful = self.seen

    def _store(self, blocks: Blocks) -> None:
        """Store blocks. When the buffer is full, drop the oldest run that is not valuable if the
        older half has one, and otherwise the oldest run."""
        self.blocks.update(blocks)
        self.kept += len(blocks)
        if len(self.blocks) < self.capacity + RUN // 2:
            return
        numbers = list(self.blocks)
        runs = [numbers[k : k + RUN] for k in range(0, len(numbers) // 2, RUN)]
        plain = (run for run in runs if sum(n in self.valuable for n in run) < RUN // 2)
        for number in next(plain, runs[0]):
            del self.blocks[number]


def as_trajectories(blocks: Blocks, channels: Sequence[Channel], step: float) -> list[Trajectory]:
    """Return each run of consecutive blocks as a trajectory."""
    trajectories, length = [], block_length(step)
    for _, group in itertools.groupby(enumerate(blocks), lambda pair: pair[1] - pair[0]):
        numbers = [number for _, number in group]
        columns = np.concatenate([blocks[number] for number in numbers]).T
        found = Trajectory.from_columns(step, dict(zip(channels, columns, strict=True)))
        trajectories.append(replace(found, start=numbers[0] * length * step))
    return trajectories


def block_edges(blocks: Blocks, trajectories: Sequence[Trajectory]) -> Vector:
    """Return the `shared_time` at which each block but the first begins in their trajectories."""
    starts = np.cumsum([len(rows) for rows in blocks.values()])[:-1]
    edges: Vector = shared_time(trajectories)[starts]
    return edges
