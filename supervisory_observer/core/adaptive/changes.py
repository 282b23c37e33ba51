"""Decides which blocks leave the buffer: those from before a change, and the least useful."""

import numpy as np

from ..compiled import Cube, Matrix, Vector
from .fit import regularised

ESTABLISHED, CONFIRMED = 16.0, 3.0
"""The least data before and after a change, in full blocks."""
LASTING = 11.0
"""In place of `CONFIRMED`, where a push must not pass for a change."""
SUDDEN = 6.0
"""How many times worse than the blocks before it the first blocks after a change fit in."""
SMALLEST_ERROR = 0.003
"""Relative to the signal. In cleaner data than this, a change is still measured against it."""
RUN = 8
"""Blocks leave in runs, because data at the edge of a gap is lost."""


def blocks_before_change(blocks: Cube, weights: Vector, signal: float, confirmed: float) -> int:
    """How many blocks belong to other parameters than the newest do. `weights` is in full blocks.

    A change is where two fits, one on each side, explain far more than one fit over both. A
    rough model must not pass for one, or it would be trusted over short stretches. So the measure
    is the error that the two fits leave, a short side has to show more, and the onset is sudden.
    """
    sums, weights = np.cumsum(blocks, axis=0), np.cumsum(weights)
    if weights[-1] < ESTABLISHED + confirmed or len(blocks) < 12:
        return 0
    floor = (SMALLEST_ERROR * signal) ** 2
    costs = _least(sums)
    added = np.diff(costs, prepend=0.0)
    usual = np.lib.stride_tricks.sliding_window_view(added[:-2], RUN).max(axis=1) + floor
    onsets = np.flatnonzero(added[RUN + 1 :] > SUDDEN * usual) + RUN + 1
    # The change lies within the block of its onset or the one before, so neither side has them.
    old_weight, new_weight = weights[onsets - 2], weights[-1] - weights[onsets]
    usable = (old_weight >= ESTABLISHED) & (new_weight >= confirmed)
    if not usable.any():
        return 0
    onsets, old_weight, new_weight = onsets[usable], old_weight[usable], new_weight[usable]
    old_cost, new = costs[onsets - 2], sums[-1] - sums[onsets]
    new_cost, joint_cost = _least(np.array([new, sums[onsets - 2] + new]))
    left = np.maximum(old_cost / old_weight, new_cost / new_weight) + floor
    weight = old_weight * new_weight / (old_weight + new_weight)
    strength = (joint_cost - old_cost - new_cost) / weight / left / (3 + 200 / weight)
    return int(onsets[strength.argmax()]) + 1 if strength.max() > 1 else 0


def is_surprising(costs: Matrix, newest: int) -> bool:
    """Whether the newest blocks may follow a change, from each block's error on each output.

    It takes a third of what an onset takes, as a needless round costs nothing but time.
    """
    return not (costs[-newest:].max(axis=0) <= SUDDEN / 3 * costs[:-newest].max(axis=0)).all()


def surplus_blocks(blocks: Cube, capacity: int) -> list[int]:
    """The oldest blocks go, except those that show what the newer half of the buffer does not."""
    runs = (len(blocks) - capacity // 2) // RUN
    if len(blocks) <= capacity or not runs:
        return []
    recent = blocks[runs * RUN :].sum(axis=0)
    older = blocks[: runs * RUN].reshape(runs, RUN, *recent.shape).sum(axis=1)
    inverse = np.linalg.inv(regularised(recent, 1e-6 * recent[-1, -1]))
    novelty = np.einsum("rij,ji->r", older[:, :-1, :-1], inverse) / len(inverse)
    order = np.argsort(novelty.clip(min=2.0), kind="stable")
    leaving = order[: -(-(len(blocks) - capacity) // RUN)].tolist()
    return [run * RUN + offset for run in leaving for offset in range(RUN)]


def _least(grams: Cube) -> Vector:
    slopes = grams[..., :-1, -1:]
    steps = np.linalg.solve(regularised(grams, 0.0), slopes)
    costs: Vector = grams[..., -1, -1] - (slopes * steps).sum(axis=(-2, -1))
    return costs.clip(min=0)
