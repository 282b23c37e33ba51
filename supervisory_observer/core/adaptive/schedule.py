"""Decides when to look back over the store."""

from typing import Literal

from .store import Store
from .upkeep import RUN

IDLE_ROUNDS = 40
"""Rounds that an unsettled search may take without new data."""
LONGEST_WAIT = 4
"""Blocks between two looks at the data."""
ALERT, ALERT_WAIT = 24, 2
"""In blocks: how long rounds come sooner after a surprise, and how soon."""


class Schedule:
    """A round is costly, and new data changes little until it is a tenth of the store.

    A change must be seen sooner than that. Once the store is full, a cheap glance at the newest
    data tells whether a round can wait.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._idle = 0
        self._glanced = 0
        self._alert_until = 0

    def alert(self) -> None:
        self._alert_until = self._store.seen + ALERT

    def due(self, settled: bool) -> Literal["round", "glance"] | None:
        store, stored = self._store, len(self._store.blocks)
        if store.fresh:
            self._idle = 0
        if stored < 2:
            return None
        if not settled and self._idle < IDLE_ROUNDS:
            self._idle += 1
            return "round"
        patience = max(stored // 10, 1)
        if store.is_resting:
            patience = 1
        elif store.seen < self._alert_until:
            patience = min(patience, ALERT_WAIT)
        elif stored <= store.capacity - RUN:
            patience = min(patience, LONGEST_WAIT)
        if store.fresh >= patience:
            return "round"
        if min(store.fresh, store.seen - self._glanced) >= LONGEST_WAIT:
            self._glanced = store.seen
            return "glance"
        return None
