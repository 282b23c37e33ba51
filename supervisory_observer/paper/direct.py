"""DIRECT sampling (Jones, Perttunen and Stuckman, 1993), which needs no observer count."""

from collections.abc import Mapping

import numpy as np

from ..compiled import Integers, Vector
from .model import Observers
from .published import StaticPolicy
from .space import Space

MOST_OBSERVERS = 4096
FINEST_LEVEL = 9
LEAST_GAIN = 1e-4
"""DIRECT's epsilon: a cell is only divided if it may improve on the best by this share."""


class DirectPolicy(StaticPolicy):
    """The DIRECT policy: each sample is the centre of a cell. After every dwell time, the cells
    that could hold the optimum under some Lipschitz constant are cut in three, which adds two
    observers for each.

    A cell is cut along one longest side, so that no cut has to wait for monitoring signals.
    """

    def __init__(self, observers: Observers, space: Space, forgetting: float, period: int) -> None:
        super().__init__(observers, space, np.full((1, space.dimension), 0.5), forgetting, period)
        self._levels: Integers = np.zeros((1, space.dimension), dtype=np.int64)
        """A cell's side is a third to the power of its level."""
        for axis in range(space.dimension):
            self._divide(0, axis)
        self._rebuild_bank()

    def memory(self) -> dict[str, Vector]:
        return super().memory() | {"levels": self._levels.ravel().astype(float)}

    def recall(self, memory: Mapping[str, Vector]) -> None:
        super().recall(memory)
        self._levels = memory["levels"].reshape(self.points.shape).astype(np.int64)

    def review(self) -> None:
        sizes = np.sqrt(np.sort(9.0**-self._levels, axis=1).sum(axis=1))
        for cell in potentially_optimal(sizes, self.bank.scores).tolist():
            levels = self._levels[cell]
            if levels.min() < FINEST_LEVEL and len(self.points) + 2 <= MOST_OBSERVERS:
                self._divide(cell, int(levels.argmin()))
        if len(self.points) > len(self.bank.monitors):
            self._resample(self.points)

    def _divide(self, cell: int, axis: int) -> None:
        self._levels[cell, axis] += 1
        offset = np.eye(self.space.dimension)[axis] * 3.0 ** -self._levels[cell, axis]
        centre = self.points[cell]
        self.points = np.vstack([self.points, centre - offset, centre + offset])
        self._levels = np.vstack([self._levels, self._levels[cell], self._levels[cell]])


def potentially_optimal(sizes: Vector, monitors: Vector) -> Integers:
    """Return the cells on the lower right convex hull of monitoring signal over size."""
    order = np.lexsort((monitors, sizes))
    best = order[np.unique(sizes[order], return_index=True)[1]]
    size, monitor = sizes[best], np.minimum(monitors[best], 1e300)
    chosen = []
    for j, cell in enumerate(best):
        least = ((monitor[j] - monitor[:j]) / (size[j] - size[:j])).max(initial=0.0)
        most = ((monitor[j + 1 :] - monitor[j]) / (size[j + 1 :] - size[j])).min(initial=np.inf)
        if least <= most and monitor[j] - most * size[j] <= (1 - LEAST_GAIN) * monitor.min():
            chosen.append(cell)
    return np.array(chosen, dtype=np.int64)
