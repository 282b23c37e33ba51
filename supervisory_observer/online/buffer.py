"""A bounded buffer of past rows, in blocks."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ..compiled import Integers, Matrix, Vector

SHORTEST_BLOCK = 12
RUN = 8
"""Blocks leave in runs of so many, because data at the edge of a gap is lost."""


@dataclass(frozen=True)
class Window:
    """Blocks of past rows, end to end. `columns` has one row for each channel."""

    columns: Matrix
    steps: Integers
    """For each row, the steps since the stream began. They count the blocks that were not kept."""
    starts: Integers
    """Where each unbroken piece begins."""


class Buffer:
    """Keeps the blocks in which something happens, so that rest does not push out motion."""

    def __init__(
        self, block_steps: int, capacity: int, is_useful: Callable[[Matrix], bool]
    ) -> None:
        self.block_steps = block_steps
        self.capacity = capacity
        """In blocks."""
        self.blocks: dict[int, Matrix] = {}
        """By their number. Consecutive numbers mean consecutive data."""
        self.seen = 0
        """The number of the last block, whether that was kept or not."""
        self.kept = 0
        """The blocks that have been stored so far, of which some may have left."""
        self.valuable: Collection[int] = ()
        """The blocks that show what the others do not. They are the last to leave."""
        self._is_useful = is_useful
        self._pending: list[Matrix] = []
        self._pending_steps = 0

    @property
    def rest(self) -> int:
        """The blocks since the last that was worth keeping."""
        return self.seen - next(reversed(self.blocks), 0)

    @property
    def room(self) -> int:
        """Steps until the current block is full."""
        return self.block_steps - self._pending_steps

    def add(self, rows: Matrix) -> None:
        """No more than there is `room` for."""
        self._pending.append(rows)
        self._pending_steps += len(rows)
        if not self.room:
            self.flush()

    def flush(self) -> None:
        """Closes the current block, and stores it if it is worth it."""
        if not self._pending:
            return
        rows = np.concatenate(self._pending)
        self._pending, self._pending_steps = [], 0
        self.seen += 1
        if len(rows) >= SHORTEST_BLOCK and self._is_useful(rows):
            self.blocks[self.seen], self.kept = rows, self.kept + 1
            self._make_room()

    def interrupt(self) -> None:
        """What is added next does not follow on."""
        self.flush()
        self.seen += bool(self.seen)

    def forget_before(self, number: int) -> None:
        self.blocks = {n: rows for n, rows in self.blocks.items() if n >= number}

    def memory(self) -> dict[str, Vector]:
        return {
            "numbers": np.array(list(self.blocks), dtype=float),
            "lengths": np.array([len(rows) for rows in self.blocks.values()], dtype=float),
            "data": np.concatenate([[], *(rows.ravel() for rows in self.blocks.values())]),
        }

    def recall(self, blocks: Mapping[int, Matrix]) -> None:
        self.blocks = dict(list(blocks.items())[-self.capacity - RUN :])
        self.seen, self.kept = max(blocks, default=0), len(self.blocks)

    def _make_room(self) -> None:
        """The oldest run goes that has nothing valuable, if the older half has one."""
        if len(self.blocks) < self.capacity + RUN // 2:
            return
        numbers = list(self.blocks)
        runs = [numbers[k : k + RUN] for k in range(0, len(numbers) // 2, RUN)]
        plain = (run for run in runs if sum(n in self.valuable for n in run) < RUN // 2)
        for number in next(plain, runs[0]):
            del self.blocks[number]


def window_of(blocks: Mapping[int, Matrix], block_steps: int) -> Window:
    numbers, lengths = np.array(list(blocks)), np.array([len(rows) for rows in blocks.values()])
    firsts = np.cumsum(lengths) - lengths
    steps = np.arange(lengths.sum()) + np.repeat(numbers * block_steps - firsts, lengths)
    starts = firsts[np.diff(numbers, prepend=-2) != 1]
    return Window(np.concatenate(list(blocks.values())).T.copy(), steps, starts)


def edges_of(blocks: Mapping[int, Matrix]) -> Integers:
    """The row of their window at which each block but the first begins."""
    return np.cumsum([len(rows) for rows in blocks.values()])[:-1]


def blocks_in(memory: Mapping[str, Vector], channels: int | None = None) -> dict[int, Matrix]:
    """From what `Buffer.memory` gave. Raises ValueError or KeyError if that is damaged."""
    lengths = memory["lengths"].astype(int)
    if not len(lengths):
        return {}
    if (lengths < SHORTEST_BLOCK).any() or (np.diff(memory["numbers"]) <= 0).any():
        raise ValueError("a block is too short, or out of order")
    rows = memory["data"].reshape(lengths.sum(), channels or -1)
    parts = np.split(rows, np.cumsum(lengths))[:-1]
    return dict(zip(memory["numbers"].astype(int).tolist(), parts, strict=True))
