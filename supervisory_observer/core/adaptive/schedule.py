"""Decides when to look back over the buffer."""

from typing import Literal

from .buffer import Buffer
from .changes import RUN

IDLE_ROUNDS = 40
"""Rounds that an unsettled search may take without new data."""
LONGEST_WAIT = 4
"""Blocks between two looks at the data."""
ALERT, ALERT_WAIT = 24, 2
"""In blocks: how long rounds come sooner after a surprise, and how soon."""


class Schedule:
    """A round is costly, and new data changes little until it is a seventh of the buffer.

    A change must be seen sooner than that. Once the buffer is full, a cheap check of the newest
    data tells whether a round can wait.
    """

    def __init__(self, buffer: Buffer) -> None:
        self._store = buffer
        self._idle = 0
        self._checked = 0
        self._alert_until = 0

    def alert(self) -> None:
        self._alert_until = self._store.seen + ALERT

    def due(self, settled: bool) -> Literal["round", "check"] | None:
        buffer, kept = self._store, len(self._store.blocks)
        if buffer.fresh:
            self._idle = 0
        if kept < 2:
            return None
        if not settled and self._idle < IDLE_ROUNDS:
            self._idle += 1
            return "round"
        patience = max(kept // 7, 1)
        if buffer.is_resting:
            patience = 1
        elif buffer.seen < self._alert_until:
            patience = min(patience, ALERT_WAIT)
        elif kept <= buffer.capacity - RUN:
            patience = min(patience, LONGEST_WAIT)
        if buffer.fresh >= patience:
            return "round"
        if min(buffer.fresh, buffer.seen - self._checked) >= LONGEST_WAIT:
            self._checked = buffer.seen
            return "check"
        return None
