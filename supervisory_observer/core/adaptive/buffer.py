"""A bounded buffer of past data, in blocks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..compiled import Matrix, Vector
from ..residuals import Regression, Window

SHORTEST_BLOCK = 12
DEAD_BLOCKS = 8


@dataclass(frozen=True)
class Block:
    number: int
    """Consecutive numbers mean consecutive data."""
    columns: Matrix


class Buffer:
    """Keeps the blocks in which something happens, so that rest does not push out motion."""

    def __init__(self, regression: Regression, block_steps: int, capacity: int) -> None:
        self.block_steps = block_steps
        self.capacity = capacity
        """In blocks. The policy chooses which go; at twice as many, the oldest does."""
        self.blocks: list[Block] = []
        self.fresh = 0
        """Blocks kept since the last round began."""
        self.seen = 0
        self._regression = regression
        self._dead = 0
        self._pending: list[Matrix] = []
        self._pending_steps = 0

    @property
    def input_is_dead(self) -> bool:
        return self._dead >= (DEAD_BLOCKS if self.blocks else 1)

    @property
    def is_resting(self) -> bool:
        """Whether the latest block was not worth keeping."""
        return self.seen > (self.blocks[-1].number if self.blocks else 0)

    @property
    def room(self) -> int:
        """Steps until the current block is full."""
        return self.block_steps - self._pending_steps

    def add(self, rows: Matrix) -> None:
        while len(rows):
            piece, rows = rows[: self.room], rows[self.room :]
            self._pending.append(piece)
            self._pending_steps += len(piece)
            if not self.room:
                self._close()

    def flush(self) -> None:
        """Stores the unfinished block, if it is worth it."""
        if self._pending:
            self._close()

    def interrupt(self) -> None:
        """What is added next does not follow on."""
        self.flush()
        self.seen += bool(self.seen)

    def window(self, newest: int | None = None) -> Window:
        """A copy of all the data, or of the newest blocks."""
        blocks = self.blocks[-newest:] if newest else self.blocks
        numbers = [block.number for block in blocks]
        edges = np.cumsum([0, *(block.columns.shape[1] for block in blocks)])
        columns = np.concatenate([block.columns for block in blocks], axis=1)
        return Window(columns, edges, np.array(numbers))

    def forget(self, numbers: Iterable[int]) -> None:
        gone = set(numbers)
        self.blocks = [block for block in self.blocks if block.number not in gone]

    def memory(self) -> dict[str, Vector]:
        return {
            "numbers": np.array([float(block.number) for block in self.blocks]),
            "lengths": np.array([float(block.columns.shape[1]) for block in self.blocks]),
            "data": np.concatenate([[], *(block.columns.T.ravel() for block in self.blocks)]),
        }

    def recall(self, memory: Mapping[str, Vector], channels: int) -> None:
        lengths = memory["lengths"].astype(int)
        rows = memory["data"].reshape(lengths.sum(), channels)
        if (lengths < SHORTEST_BLOCK).any():
            raise ValueError("a block is too short")
        parts = np.split(rows, np.cumsum(lengths))[:-1]
        numbers = memory["numbers"].astype(int).tolist()
        self.blocks = [Block(n, part.T.copy()) for n, part in zip(numbers, parts, strict=True)]
        self.seen = max(numbers, default=0)

    def _close(self) -> None:
        rows = np.concatenate(self._pending)
        self._pending, self._pending_steps = [], 0
        self.seen += 1
        content = self._regression.content(rows) if len(rows) >= SHORTEST_BLOCK else "still"
        if content == "dead_input":
            self._dead += 1
        elif content == "useful":
            self._dead = 0
            self.fresh += 1
            self.blocks.append(Block(self.seen, rows.T.copy()))
            del self.blocks[: -2 * self.capacity]
