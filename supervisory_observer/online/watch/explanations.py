"""The bank of explanations for the external effort on a working robot, and its supervisor.

Four hypotheses are fitted to the last half second of readings: nothing has changed, the payload is
gone, there is another payload, and all joints' friction has changed by one share. The monitoring
signal of each is its mean squared residual, in standard deviations. One is selected if it does far
better than the first, leaves little, and holds steadily. What none of them explains is a push.
"""

import collections
from dataclasses import dataclass

import numpy as np

from ...compiled import Matrix, Vector
from .band import CORRELATION, SPREAD
from .external import PERIOD, Balance
from .payload import NO_READINGS, Payload, Weighing

WINDOW = 25
"""The readings that the hypotheses are fitted to."""
MISFIT, MISMODELLED = 4.0, 0.05
"""A hypothesis may leave this many variances in a joint's reading, and this share of the effort
that it explains."""
STEADY = 0.15
"""What a hypothesis explains may vary in size by this share. A hand's push varies by more."""
PAYLOAD_PENALTY = 9.0
"""The hypothesis of another payload has ten unknowns, so it has to win by so many variances."""
SCATTER = 0.03
"""The standard deviation of a joint's change in friction about the one that all share."""
MOST_FRICTION, WITNESSES = 0.6, 3
"""The greatest share by which friction changes at once, and in how many joints or directions that
has to show. In fewer, it looks like a push against the motion."""


@dataclass(frozen=True)
class Released:
    """The explanation that the payload is gone."""


@dataclass(frozen=True)
class Loaded:
    """The explanation that the robot carries the payload which these readings show."""

    weighing: Weighing


@dataclass(frozen=True)
class FrictionChanged:
    """The explanation that the friction of all joints has grown, by these further shares."""

    shares: Vector


Explanation = Released | Loaded | FrictionChanged


class Explanations:
    """Keeps the newest readings of one part, and selects what explains them."""

    def __init__(self, payload: Payload, least_mass: float) -> None:
        """`least_mass` is below zero for a model that holds a payload, which may be put down."""
        self._payload, self._least_mass = payload, least_mass
        self._window = collections.deque[tuple[Matrix, bool]]()
        """Each reading as `[joint, column]`, in standard deviations, and whether it is untouched.
        The columns are the payload's regressor, its effort as it is measured, and the friction."""
        self._settled: list[Matrix] = []

    def clear(self) -> None:
        """Forget the readings."""
        self._window.clear()
        self._settled.clear()

    def add(self, balance: Balance, external: Vector, deviation: Vector, is_touched: bool) -> None:
        """Add a reading, which was taken with the present payload in the model."""
        carried = balance.carrying @ self._payload.values - external
        row = np.column_stack([balance.carrying, carried, balance.friction]) / deviation[:, None]
        row[np.isnan(external)] = 0.0
        self._window.append((row, not is_touched))
        if len(self._window) > WINDOW:
            row, was_calm = self._window.popleft()
            if was_calm and self._payload.values[0] and all(calm for _, calm in self._window):
                self._settled.append(row)

    def settled(self) -> Weighing:
        """Return the untouched readings of the present payload that have left the window since the
        last call."""
        rows, self._settled = self._settled, []
        return _weighing(np.array(rows)) if rows else NO_READINGS

    def select(self, friction_change: Vector) -> Explanation | None:
        """Return what explains the readings, or None for nothing or a push. They allow for this
        change in each joint's friction already."""
        if len(self._window) < WINDOW:
            return None
        rows = np.array([row for row, _ in self._window])
        regressor, carried, friction = rows[..., :10], rows[..., 10], rows[..., 11]
        present = regressor @ self._payload.values
        missed = carried - present
        if _cost(missed) < SPREAD**2:
            return None
        candidates: list[tuple[float, Explanation, Matrix]] = []
        if self._payload.link:
            values, covariance = self._payload.solve(weighing := _weighing(rows))
            candidates.append((0.0, Released(), -present))
            explained = regressor @ values - present
            significance = min(values[0] ** 2 / covariance[0, 0], np.mean(explained**2, 0).max())
            if values[0] > self._least_mass and significance > SPREAD**2:
                candidates.append((PAYLOAD_PENALTY, Loaded(weighing), explained))
        shares = _friction_shares(friction, missed + friction_change * friction) - friction_change
        if np.abs(shares).max() < MOST_FRICTION and _is_witnessed(shares * friction):
            candidates.append((0.0, FrictionChanged(shares), shares * friction))
        costs = [penalty + _cost(missed - explained) for penalty, _, explained in candidates]
        if not costs:
            return None
        _, explanation, explained = candidates[int(np.argmin(costs))]
        return explanation if _explains(explained, missed) else None


def _cost(residuals: Matrix) -> float:
    """Return the monitoring signal of `[reading, joint]`: the joints' mean squares, summed."""
    return float((residuals**2).sum() / len(residuals))


def _weighing(rows: Matrix) -> Weighing:
    columns, weight = rows[..., :11].reshape(-1, 11), PERIOD / CORRELATION
    products = weight * columns[:, :10].T @ columns
    return Weighing(products[:, :10], products[:, 10], weight * len(rows))


def _friction_shares(friction: Matrix, missed: Matrix) -> Vector:
    """Return each joint's change in friction, under a prior that keeps it near the others'."""
    gram, moments = np.mean(friction**2, axis=0), np.mean(friction * missed, axis=0)
    kept = 1 / (1 + SCATTER**2 * gram)
    common = kept @ moments / (kept @ gram + 1e-300)
    shares: Vector = common + SCATTER**2 * kept * (moments - common * gram)
    return shares


def _is_witnessed(explained: Matrix) -> bool:
    """Return whether a change in friction shows in enough joints, or in both directions."""
    witnesses = sum((sign * explained > 2).any(axis=0).sum() for sign in (1, -1))
    return bool(witnesses >= min(WITNESSES, 2 * explained.shape[1]))


def _explains(explained: Matrix, missed: Matrix) -> bool:
    """Return whether these efforts account for those that the present model misses."""
    left = missed - explained
    if _cost(missed) - _cost(left) < SPREAD**2:
        return False
    fits = np.mean(left**2, axis=0) < MISFIT + MISMODELLED**2 * _cost(explained)
    sizes = (explained**2).sum(axis=1) + 1e-300
    variation = np.sum((explained * left).sum(axis=1) ** 2 / sizes) / sizes.sum()
    return bool(fits.all() and variation < STEADY**2)
