"""Tells motion from rest, block by block, so that rest neither fills memory nor sways a fit."""

import collections
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..compiled import Matrix, Vector
from .batch import Batch
from .signals.noise import noise_level
from .signals.repair import without_wild
from .trajectory import Channel

BLOCK_TIME, LEAST_BLOCK = 0.25, 25
"""A block's length in s, and its least length in samples."""
SHORTEST_BLOCK = 12
"""Fewer samples than this, at the end of a run, tell nothing."""
DEAD_BLOCKS = 8
"""An effort that stays at zero for so many blocks of motion is a dead input."""
MOVED = 0.05
"""The travel from which another joint counts as moving, in rad or m."""


def block_length(sample_time: float) -> int:
    """Return the samples in a block."""
    return max(round(BLOCK_TIME / sample_time), LEAST_BLOCK)


def is_still(position: Vector) -> bool:
    """Return whether a position varies by no more than its noise."""

    def within_noise(signal: Vector) -> bool:
        centred = signal - signal.sum() / len(signal)
        return math.sqrt(centred @ centred / len(signal)) <= 3 * noise_level(signal) + 1e-12

    # One wild reading would pass for noise that drowns the motion.
    return within_noise(position) and within_noise(without_wild(position)[0])


def around_motion(rows: int, block: int, moves: Callable[[slice], bool]) -> list[slice]:
    """Return the stretches of so many rows that hold a block that `moves`, with a block of rest at
    either end. The fit needs that rest to differentiate the start and the end of a move."""
    blocks = [slice(first, min(first + block, rows)) for first in range(0, rows, block)]
    moving = [each.stop - each.start >= SHORTEST_BLOCK and moves(each) for each in blocks]
    kept = np.convolve(moving, np.ones(3))[1:-1] > 0
    edges = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2)
    return [slice(first * block, min(last * block, rows)) for first, last in edges.tolist()]


class Activity:
    """Decides which blocks of rows are worth keeping: those with motion under an effort."""

    def __init__(self, channels: Sequence[Channel], joints: Iterable[str]) -> None:
        """Without `joints`, as for a user's system, every block is worth keeping."""
        self._columns = {
            joint: [channels.index(Channel(joint, signal)) for signal in ("effort", "position")]
            for joint in joints
        }
        self.dead: collections.Counter[str] = collections.Counter()
        """For each joint, the latest blocks in a row in which it moved without any effort."""

    def is_useful(self, block: Matrix) -> bool:
        """Return whether a joint moves under an effort. A dead effort is set to NaN, in place."""
        useful = not self._columns
        for joint, (first, second) in self._columns.items():
            effort = block[:, first]
            if np.isnan(effort).all() or is_still(block[:, second]):
                continue
            self.dead[joint] = 0 if effort.any() else self.dead[joint] + 1
            if self.dead[joint]:
                effort[:] = np.nan
            useful |= not self.dead[joint]
        return useful


class MovingJoints:
    """Notes which of all the joints in the data move, whether they are estimated or not."""

    def __init__(self) -> None:
        self.names: set[str] = set()
        self._first_positions: dict[str, float] = {}

    def add(self, batch: Batch) -> None:
        """Look at a batch of measurements."""
        for name, columns in batch.joints.items() if len(self._first_positions) < 1000 else ():
            if name in self.names or "position" not in columns:
                continue
            if len(positions := columns["position"][np.isfinite(columns["position"])]):
                first = self._first_positions.setdefault(name, positions[0])
                self.names |= {name} if np.abs(positions - first).max() > MOVED else set()
