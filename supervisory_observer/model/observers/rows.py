"""The rows that a joint's observers step over, and how they come from a robot's samples.

The observers get the links' effort from raw differences of the positions. It is linear in the
accelerations, so they filter its noise just as they filter that of their own joint.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...compiled import Matrix, Vector


@dataclass(frozen=True)
class ObserverRow:
    """Says what the columns of a row hold.

    The joint's own `signals` come first, beginning with the effort, the position and the velocity.
    Where there are `loads`, the acceleration and those follow. Last, for each of the coupled
    `drives`, comes what other joints add to its position.
    """

    signals: Sequence[str]
    loads: int
    drives: int

    @property
    def acceleration(self) -> int:
        """The column of the acceleration, where there are loads."""
        return len(self.signals)

    def loads_in(self, rows: Matrix) -> Matrix:
        """Return `[load, sample]`."""
        return rows.T[len(self.signals) + 1 :][: self.loads]

    def drive_in(self, rows: Matrix, drive: int) -> Vector:
        """Return what other joints add to the position of a coupled drive."""
        return rows[:, drive - self.drives]

    def signals_in(self, rows: Matrix) -> dict[str, Vector]:
        """Return the further signals that the rows have throughout."""
        further = zip(self.signals[3:], rows.T[3:], strict=False)
        return {name: values for name, values in further if np.isfinite(values).all()}
