"""The external effort on a robot that stands still, against the level that it has held there.

The model's error does not change while the pose does not. So it can be tared, and a touch shows
even under a model that is only a description. Static friction may still swing from one side to the
other. That is twice the friction in doubt or, if it is more, what a joint has needed to break away.
"""

import collections

import numpy as np

from ...compiled import Vector
from .band import FINEST, SPREAD
from .external import PERIOD, STICTION, Balance

STILL, GIVE = 1e-3, 0.05
"""A joint stands still within the first distance, and may give way to a push by the second. In rad
or m."""
CREEP = 1e-4
"""A joint that has moved so far against its external effort is being driven, in rad or m."""
READY, HELD_BACK = 10, 25
"""The readings that give a first level, and the most that wait before they are learnt from."""
LEVEL_MEMORY, NOISE_MEMORY = 1.0, 3.0
"""The times over which the level and the variance about it are averaged, in s."""
LEFT_BEHIND = 0.3
"""A push is over once it is down to this share of its peak, which the gears' friction may hold."""


class Standstill:
    """Follows the level of the external efforts on one part, for as long as it holds a pose."""

    def __init__(self, count: int) -> None:
        self._pose, self._level, self._variance, self._extreme = np.zeros((4, count))
        self._has_given_way, self._breakaway = np.zeros(count, dtype=bool), np.zeros(count)
        """The greatest change of effort that each joint has needed to start moving."""
        self._count, self._peak, self._was_touched = 0, 0.0, False
        self._waiting = collections.deque[tuple[Vector, Vector]]()

    def restart(self) -> None:
        """Forget the level."""
        self._count, self._peak = 0, 0.0
        self._waiting.clear()

    def tared(
        self, balance: Balance, external: Vector, deviation: Vector, greatest: float
    ) -> tuple[Vector, Vector, Vector] | None:
        """Return the external efforts less their level, their standard deviations, and how far
        friction may move them. Return None unless the robot stands still.

        `deviation` is that of the model's error in another pose, and `greatest` the largest effort.
        """
        if self._count < READY:
            return None
        tared, moved = external - self._level, balance.position - self._pose
        distance = float(np.abs(moved).max()) / GIVE
        noise = np.sqrt(self._variance * (1 + 2 * READY / self._count) + (FINEST * greatest) ** 2)
        if self._sets_off(tared, moved, SPREAD * noise) or distance > 1:
            self.restart()
            return None
        swing = np.maximum(
            2 * (balance.doubt + np.abs(balance.friction)), STICTION * self._breakaway
        )
        if np.fmax.reduce(np.abs(tared)) < LEFT_BEHIND * self._peak:
            swing = np.maximum(swing, LEFT_BEHIND * self._peak)
        return tared, np.hypot(noise, distance**2 * deviation), swing

    def _sets_off(self, tared: Vector, moved: Vector, noise: Vector) -> bool:
        """Return whether a joint is driven against its external effort, which is then friction.
        A joint that has given way to that effort may only be springing back."""
        is_greater = np.abs(tared) > np.abs(self._extreme)
        self._extreme = np.where(is_greater, tared, self._extreme)
        forwards = moved * np.sign(self._extreme) * (np.abs(self._extreme) > noise)
        self._has_given_way |= forwards > CREEP
        against = -forwards * ~self._has_given_way
        self._breakaway = np.maximum(self._breakaway, np.abs(self._extreme) * (against > STILL))
        if self._was_touched:
            return bool(against[np.argmax(np.abs(self._extreme))] > STILL)
        return bool((against > CREEP).any())

    def _hold(self, pose: Vector) -> None:
        self._pose, self._extreme[:], self._has_given_way[:] = pose, 0.0, False

    def learn(self, balance: Balance, external: Vector, is_touched: bool) -> None:
        """Learn from an earlier reading, unless a contact has begun since."""
        was_touched, self._was_touched = self._was_touched, is_touched
        if is_touched:
            self._waiting.clear()
            self._peak = max(self._peak, float(np.fmax.reduce(np.abs(external - self._level))))
            if self._count < READY:
                self.restart()
            return
        self._peak *= 1 - PERIOD / LEVEL_MEMORY
        if was_touched:  # the push has left another pose and level behind
            self._hold(balance.position)
            self._level = np.where(np.isnan(external), self._level, external)
        self._waiting.append((balance.position, external))
        if len(self._waiting) <= min(READY // 2 + self._count, HELD_BACK):
            return
        position, external = self._waiting.popleft()
        if not self._count or np.abs(position - self._pose).max() > STILL:
            self._hold(position)
            self._count, self._level, self._variance[:] = 0, np.nan_to_num(external), 0.0
        self._count += 1
        miss = np.nan_to_num(external - self._level)
        self._level = self._level + miss * max(1 / self._count, PERIOD / LEVEL_MEMORY)
        self._variance += (miss**2 - self._variance) * max(1 / self._count, PERIOD / NOISE_MEMORY)
