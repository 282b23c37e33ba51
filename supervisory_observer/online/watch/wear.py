"""How a joint's friction and load have changed since its model was made.

The effort that the model misses is regressed on the model's own friction, load and remainder.
"""

import math

import numpy as np

from ...diagnosis.parameters import COVERAGE
from ...results.comparison import ENOUGH, LIGHT, MISTAKEN, WARMING, Change
from .contacts import Phase
from .external import EffortReading

PERIOD = 0.1
"""The time between the readings that count, in s."""
MEMORY, LEAST = 60.0, 10.0
"""The motion that the regression remembers, and the least that it needs, in s."""
CORRELATION = 2.0
"""The time over which a model's error stays alike, in s."""


class Wear:
    def __init__(self, error: float) -> None:
        """Start with no readings. `error` is the model's held-out error, as a fraction."""
        self._floors = WARMING, MISTAKEN["load"] * min(error, ENOUGH)
        self._sums, self._pending = np.zeros((2, 5, 5))

    def add(self, reading: EffortReading | None, phase: Phase) -> None:
        """Add a reading to the regression. One during a contact counts only if that lasts."""
        if phase == "calm":
            self._pending[:] = 0.0
        if reading and reading.parts:
            row = np.array([*reading.parts, -reading.external, 1.0])
            self._pending += np.outer(row, row)
        if phase != "disturbed":
            self._sums = self._sums * math.exp(-self._pending[4, 4] * PERIOD / MEMORY)
            self._sums += self._pending
            self._pending[:] = 0.0

    def changes(self) -> dict[str, Change]:
        """Return the changes in `friction` and `load`, or none until the joint has moved enough."""
        seconds = self._sums[4, 4] * PERIOD
        if seconds < LEAST:
            return {}
        means = self._sums / self._sums[4, 4]
        gram, missed, effort = means[:3, :3], means[:3, 3], means[:3, :3].sum() + 1e-300
        inverse = np.linalg.inv(gram + 1e-9 * effort * np.eye(3))
        shares = inverse @ missed
        left = max(means[3, 3] - shares @ missed, 0.0)
        deviations = np.sqrt(np.diag(inverse) * left * CORRELATION / seconds)
        sizes = 1.0, min(math.sqrt(gram[1, 1] / effort) / LIGHT, 1.0)
        changes = {}
        for k, key in enumerate(("friction", "load")):
            change = float(shares[k] * sizes[k])
            width = COVERAGE * math.hypot(deviations[k] * sizes[k], self._floors[k])
            changes[key] = Change(change, change - width, change + width, abs(change) > width)
        return changes
