"""The band within which a model's own errors may explain an external effort.

    band = sqrt((SPREAD deviation)^2 + (JOLT jolt)^2 + DRIFT^2 variance of the estimates)
           + friction in doubt

The deviation starts as the model's held-out error, and follows the residual that is seen while
nothing touches the robot. So does an estimate of how far each joint's friction has changed.
"""

import collections
import math

import numpy as np

from ...compiled import Vector
from ...results.expected_error import ANOTHER_RUN
from .external import PERIOD, Balance

SPREAD = 5.0
"""The band, in standard deviations of the residual."""
DRIFT = 3.0
"""The band, in standard deviations of the estimated payload and change in friction."""
HELD_BACK = 10
"""So many readings wait before they are learnt from, as a push begins before it is noticed."""
MEMORY, VIBRATION_MEMORY = 5.0, 0.5
"""The times over which the residual and its vibration are averaged, in s."""
VIBRATION, VIBRATION_LAG = 0.85, 3
"""The deviation is at least this share of that of a residual which changes so much within so many
readings. Vibration sets in faster than `MEMORY` can follow."""
JOLT, JOLT_TIME = 0.7, 0.2
"""This share of a change in the model's inertial effort within this time, in s, may be false. A
link's flexibility swallows it, or it comes from a leap in the logged position."""
FLOOR = 0.5
"""The least deviation, over the held-out error."""
UNSEEN, SEEN_AFTER, FINEST = 0.3, 0.2, 0.002
"""Without a held-out error, the deviation starts at the first share of the greatest effort so far.
That fades with the second, a time of motion in s, to no less than the third share."""
FRICTION_CHANGE, COOLING = 0.1, 300.0
"""The standard deviation of the share by which friction has changed, before any motion, and the
time after which it is so uncertain again, in s."""
CORRELATION = 0.5
"""The time over which the residual stays alike, in s."""


class Band:
    """Follows the residual of one part's joints, whose model has these held-out errors."""

    def __init__(self, held_out: Vector) -> None:
        count = len(held_out)
        self.friction_change = np.zeros(count)
        """The share by which each joint's friction exceeds the model's."""
        self.greatest = 0.0
        """The greatest effort so far on any of the joints."""
        self._held_out = held_out
        self._friction_variance = np.full(count, FRICTION_CHANGE**2)
        self._moving = np.nan_to_num(held_out) ** 2
        self._resting = self._moving.copy()
        """Variances of the residual in motion, and of what friction leaves of it at rest."""
        self._moved = np.where(np.isnan(held_out), 0.0, np.inf)
        """The time of motion that has been learnt from, for a joint without a held-out error."""
        self._vibration, self._jolts = np.zeros(count), np.zeros((2, count))
        self._inertial: Vector | None = None
        self._seen = np.zeros(count)
        self._waiting = collections.deque[tuple[Balance, Vector]]()

    def restart(self, held_out: Vector) -> None:
        """Go on with a new model. The deviation falls by as much as the held-out error has."""
        is_first = np.isnan(self._held_out) & np.isfinite(held_out)
        ratio = np.fmin((held_out / (self._held_out + 1e-300)) ** 2, 1.0)
        self._moving = np.where(is_first, held_out**2, ratio * self._moving)
        self._resting = np.where(is_first, held_out**2, ratio * self._resting)
        self._moved[is_first], self._held_out, self._inertial = np.inf, held_out, None
        self.change_friction(-self.friction_change)

    def change_friction(self, shares: Vector) -> None:
        """Add to the friction's change, which is then as uncertain as at the start."""
        self.friction_change = self.friction_change + shares
        self._friction_variance[:] = FRICTION_CHANGE**2
        self._waiting.clear()

    def follow(self, balance: Balance) -> Vector:
        """Take the next balance, and scale its doubt for the changed friction. Return its external
        efforts, allowing for that change."""
        effort = balance.friction + balance.load + balance.inertial
        largest = np.fmax(np.abs(effort), np.abs(effort - balance.external))
        self.greatest = max(self.greatest, float(np.fmax.reduce(largest)))
        slow = balance.inertial if self._inertial is None else self._inertial
        self._inertial = slow + (balance.inertial - slow) * (PERIOD / JOLT_TIME)
        sudden = balance.inertial - self._inertial
        self._jolts = np.maximum(self._jolts * math.exp(-PERIOD / JOLT_TIME), (sudden, -sudden))
        seen = np.maximum(self._moving, np.maximum(self._resting * ~balance.moves, self._vibration))
        unseen = self.greatest * np.maximum(UNSEEN * np.exp(-self._moved / SEEN_AFTER), FINEST)
        floor = np.where(np.isnan(self._held_out), unseen, FLOOR * self._held_out)
        self._seen = np.maximum(seen, floor**2) + 1e-300
        balance.doubt *= 1 + np.maximum(self.friction_change, 0.0)
        return balance.external + self.friction_change * balance.friction

    def deviation(self, variance: Vector) -> Vector:
        """Return the residual's standard deviation, with this variance from the parameters."""
        deviation: Vector = np.sqrt(self._seen + ANOTHER_RUN**2 * variance)
        return deviation

    def allowance(self, balance: Balance, external: Vector, payload_variance: Vector) -> Vector:
        """Return what a jolt and the estimates add to the band, on the side of `external`."""
        jolt = np.where(external < 0, self._jolts[1], self._jolts[0])
        estimates = self._friction_variance * balance.friction**2 + payload_variance
        allowance: Vector = np.sqrt((JOLT * jolt) ** 2 + DRIFT**2 * estimates)
        return allowance

    def learn(self, balance: Balance, is_touched: bool) -> None:
        """Learn from an earlier balance, unless a contact has begun since."""
        if is_touched:
            self._waiting.clear()
            return
        self._waiting.append((balance, self._seen))
        if len(self._waiting) <= HELD_BACK:
            return
        (balance, seen), (later, _) = self._waiting.popleft(), self._waiting[VIBRATION_LAG - 1]
        residual, then = (b.external + self.friction_change * b.friction for b in (balance, later))
        known, most = np.isfinite(residual + then), SPREAD**2 * seen
        residual = np.where(known, residual, 0.0)
        change = np.fmax(np.abs(then - residual) - balance.doubt - later.doubt, 0.0)
        vibration = VIBRATION**2 * np.minimum(change**2 / 2, most)
        self._vibration += known * (vibration - self._vibration) * (PERIOD / VIBRATION_MEMORY)
        excess = np.minimum(np.maximum(np.abs(residual) - balance.doubt, 0.0) ** 2, most)
        moves = known & balance.moves
        self._moved += PERIOD * moves
        self._moving += moves * (excess - self._moving) * PERIOD / self._moved.clip(PERIOD, MEMORY)
        self._resting += ~moves * (excess > 0) * (excess - self._resting) * (PERIOD / MEMORY)
        self._learn_friction(balance.friction * (known & (balance.doubt == 0)), residual, seen)

    def _learn_friction(self, friction: Vector, residual: Vector, seen: Vector) -> None:
        """Take one step of a Kalman filter for each joint's change in friction."""
        variance, noise = self._friction_variance, seen * (CORRELATION / PERIOD)
        gain = variance * friction / (variance * friction**2 + noise)
        self.friction_change = self.friction_change - gain * residual
        variance -= gain * friction * variance
        variance += (FRICTION_CHANGE**2 - variance) * (PERIOD / COOLING)
