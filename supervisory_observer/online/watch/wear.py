"""How a joint's friction and load have changed since its model was made.

The effort that the model misses is regressed on the model's own friction, load and remainder.
The joints are then judged together, at the temperature of the model.
"""

import math
from collections.abc import Iterable

import numpy as np

from ...results.change import Change
from ...results.comparison import ENOUGH, LIGHT, MISTAKEN, WARMING
from ...results.results import StoredResults
from ...results.warmth import Warming, at_equal_temperature, fitted_slope
from .contacts import Phase
from .external import EffortReading

PERIOD = 0.1
"""The time between the readings that count, in s."""
MEMORY, LEAST = 60.0, 10.0
"""The motion that the regression remembers, and the least that it needs, in s."""
CORRELATION = 2.0
"""The time over which a model's error stays alike, in s."""


class Wear:
    """The changes of a robot's joints since these results, with friction at equal temperature."""

    def __init__(self, results: StoredResults, joints: Iterable[str]) -> None:
        self._results = results
        self._joints = {n: JointWear(results.estimates[n].held_out_error or 1.0) for n in joints}
        self._changes: dict[str, dict[str, Change]] | None = None

    def add(self, joint: str, reading: EffortReading | None, phase: Phase, celsius: float) -> None:
        """Add a joint's reading against the stored model, with its temperature or NaN."""
        self._joints[joint].add(reading, phase, celsius)
        self._changes = None

    def changes(self, joint: str) -> dict[str, Change]:
        """Return a joint's changes in `friction` and `load`, or none until it has moved enough."""
        if self._changes is None:
            self._changes = self._judged()
        return self._changes.get(joint, {})

    def _judged(self) -> dict[str, dict[str, Change]]:
        results, warmings, frictions = self._results, {}, {}
        sound = [name for name in self._joints if results.estimates[name].usable]
        found = {n: c for n, own in self._joints.items() if (c := own.changes(n in sound))}
        for name, own in self._joints.items():
            kelvins = own.temperature - results.evidence[name].temperature
            warmings[name] = Warming(kelvins, slope := fitted_slope(results, name))
            if name in found:
                # The readings are against a model that has followed the temperature already.
                followed = slope.mean * kelvins if math.isfinite(kelvins) else 0.0
                friction = found[name]["friction"]
                whole = (1 + friction.change) * math.exp(followed) - 1
                frictions[name] = Change.around(whole, friction.deviation)
        equal = at_equal_temperature(frictions, warmings, sound).changes
        return {name: own | {"friction": equal[name]} for name, own in found.items()}


class JointWear:
    """The regression of one joint. Its sums are of products of the model's three parts, the effort
    that is missed, one, the temperature, and whether there is a temperature."""

    def __init__(self, error: float) -> None:
        """Start with no readings. `error` is the model's held-out error, as a fraction."""
        self._floors = WARMING, MISTAKEN["load"] * min(error, ENOUGH)
        self._sums, self._pending = np.zeros((2, 7, 7))

    def add(self, reading: EffortReading | None, phase: Phase, celsius: float) -> None:
        """Add a reading to the regression. One during a contact counts only if that lasts."""
        if phase == "calm":
            self._pending[:] = 0.0
        if reading and reading.parts:
            warmth = (celsius, 1.0) if math.isfinite(celsius) else (0.0, 0.0)
            row = np.array([*reading.parts, -reading.external, 1.0, *warmth])
            self._pending += np.outer(row, row)
        if phase != "disturbed":
            self._sums = self._sums * math.exp(-self._pending[4, 4] * PERIOD / MEMORY)
            self._sums += self._pending
            self._pending[:] = 0.0

    @property
    def temperature(self) -> float:
        """The mean over the remembered motion, in °C. It is NaN unless most of that has one."""
        count, total, known = self._sums[4, 4:].tolist()
        return float(total / known) if known > count / 2 else math.nan

    def changes(self, is_sound: bool) -> dict[str, Change]:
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
            deviation = math.hypot(deviations[k] * sizes[k], self._floors[k])
            changes[key] = Change.around(float(shares[k] * sizes[k]), deviation, is_sound)
        return changes
