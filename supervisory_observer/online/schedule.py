"""When the live estimator fits again, and when it looks for a change. It counts blocks."""

import math
from dataclasses import dataclass

from ..diagnosis.findings import Findings
from ..model.robot import Robot
from .buffer import Buffer
from .changes import Surprise

RENEWAL, RENEWAL_WHEN_FULL, RARELY = 0.1, 0.25, 0.4
"""The share of the buffer that has to be new for another fit. The last two hold only while the
new data is as expected. Any rarer, and valuable blocks would leave before a fit has marked them."""
PRECISE = 0.01
"""The misfit below which more data adds little to identified values, so that fits grow rare."""
PATIENCE = 4
"""The blocks from the start of a rest to a last fit."""


@dataclass(frozen=True)
class Pace:
    """How often a kind of robot can afford to fit and to look for a change, in blocks."""

    latency: float = 1 / 50
    """The time that a fit is given, as a share of that of the data in it."""
    least_latency: int = 1
    least_fresh: int = 0
    least_renewal: float = 0.0
    """No fit is begun with fewer new blocks, or with fewer than this share of the last fit's. A
    quarter of that share will do after a surprise or at a rest."""
    watched: int = 16
    """The newest data that a look is at."""
    watch: int = 8
    watch_when_surprised: int = 1
    """The time between two looks. The second is also the time that a look is given."""

    @classmethod
    def of(cls, robot: Robot) -> "Pace":
        """Return a robot's pace. A fit with feet takes seconds, however little data it has."""
        if robot.feet:
            return cls(1 / 10, 10, 32, 2.0, 24, 16, 4)
        return cls(1 / 20) if robot.links else cls()

    def blocks_for_a_fit(self, blocks: int) -> int:
        """Return the time that a fit of so many blocks is given."""
        return max(math.ceil(self.latency * blocks), self.least_latency)


class Schedule:
    def __init__(self, buffer: Buffer, pace: Pace) -> None:
        self._buffer, self.pace = buffer, pace
        self.surprise: Surprise | None = None
        """What the last look found."""
        self._fitted = self._watched = 0
        """`buffer.kept` at the last fit, and at the last look."""
        self._fitted_blocks = 0
        self._next_trials = 0
        """`buffer.kept` from which causes are sought again."""

    def is_fit_due(self, findings: Findings) -> bool:
        """Return whether to fit again. A sudden surprise holds the fit back until it has lasted."""
        buffer, surprise, pace = self._buffer, self.surprise, self.pace
        fresh = buffer.kept - self._fitted
        if fresh < max(pace.least_fresh, pace.least_renewal * self._fitted_blocks / 4):
            return False
        if len(buffer.blocks) < 2 or not fresh or buffer.rest >= PATIENCE:
            return bool(fresh and buffer.rest >= PATIENCE)
        if surprise and surprise.first_block:
            return surprise.has_lasted and fresh >= 2 * PATIENCE
        if surprise and fresh >= 2 * PATIENCE:
            return True
        renewal = max(self._renewal(findings), pace.least_renewal)
        return fresh >= max(int(renewal * self._fitted_blocks), 2)

    def is_look_due(self) -> bool:
        sudden = self.surprise and self.surprise.first_block
        pause = self.pace.watch_when_surprised if sudden else self.pace.watch
        return self._buffer.kept - self._watched >= pause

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
