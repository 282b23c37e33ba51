"""When the live estimator fits again, and when it looks for a change. It counts blocks."""

from ..diagnosis.findings import Findings
from .buffer import Buffer
from .changes import Surprise

RENEWAL, RENEWAL_WHEN_FULL, RARELY = 0.1, 0.25, 0.4
"""The share of the buffer that has to be new for another fit. The last two hold only while the
new data is as expected. Any rarer, and valuable blocks would leave before a fit has marked them."""
PRECISE = 0.01
"""The misfit below which more data adds little to identified values, so that fits grow rare."""
PATIENCE, WATCH = 4, 8
"""In blocks: from the start of a rest to a last fit, and between two looks for a change."""


class Schedule:
    def __init__(self, buffer: Buffer) -> None:
        self._buffer = buffer
        self.surprise: Surprise | None = None
        """What the last look found."""
        self._fitted = self._watched = 0
        """`buffer.kept` at the last fit, and at the last look."""
        self._fitted_blocks = 0
        self._next_trials = 0
        """`buffer.kept` from which causes are sought again."""

    def is_fit_due(self, findings: Findings) -> bool:
        """Return whether to fit again. A sudden surprise holds the fit back until it has lasted."""
        buffer, surprise = self._buffer, self.surprise
        fresh = buffer.kept - self._fitted
        if len(buffer.blocks) < 2 or not fresh or buffer.rest >= PATIENCE:
            return bool(fresh and buffer.rest >= PATIENCE)
        if surprise and surprise.first_block:
            return surprise.has_lasted and fresh >= 2 * PATIENCE
        if surprise and fresh >= 2 * PATIENCE:
            return True
        return fresh >= max(int(self._renewal(findings) * self._fitted_blocks), 2)

    def is_look_due(self) -> bool:
        sudden = self.surprise and self.surprise.first_block
        return self._buffer.kept - self._watched >= (1 if sudden else WATCH)

    def begins_trials(self) -> bool:
        """Return whether this fit is to seek causes, as it does each time the data has doubled."""
        if due := self._buffer.kept >= self._next_trials:
            self._next_trials = self._buffer.kept + len(self._buffer.blocks)
        return due

    def forget_trials(self) -> None:
        self._next_trials = 0

    def note_fit(self) -> None:
        self._fitted, self._fitted_blocks = self._buffer.kept, len(self._buffer.blocks)

    def note_look(self) -> None:
        self._watched = self._buffer.kept

    def note_change(self) -> None:
        """Note that the parameters have changed: the blocks left in the buffer count as new."""
        self._fitted = self._buffer.kept - len(self._buffer.blocks)
        self._fitted_blocks, self.surprise = 0, None
        self.forget_trials()

    def _renewal(self, findings: Findings) -> float:
        buffer, joints = self._buffer, findings.joints.values()
        if self.surprise:
            return RENEWAL
        if all(joint.verdict.status == "ok" and joint.misfit < PRECISE for joint in joints):
            return RARELY
        return RENEWAL_WHEN_FULL if buffer.kept > buffer.capacity + PATIENCE else RENEWAL
