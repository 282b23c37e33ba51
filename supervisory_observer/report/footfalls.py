"""The forces on a robot's feet in a log that is replayed, summed up for each foot."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..compiled import Vector
from ..online.feet import FootReadings
from ..paper.wording import percent
from .summary import Cell, Table


@dataclass
class Footfalls:
    """What the node would have published on `~/foot_forces`, in a few numbers."""

    _sums: dict[str, Vector] = field(default_factory=dict)
    """For each foot: the readings, those in contact, and the sum of the vertical forces."""
    _peaks: dict[str, float] = field(default_factory=dict)

    def listen(self, readings: FootReadings) -> None:
        """Take note of readings, as a tracker's listener."""
        each = zip(readings.links, readings.touching.T, readings.forces[:, :, 2].T, strict=True)
        for link, touching, force in each:
            sums = np.array([len(force), touching.sum(), force.sum()])
            self._sums[link] = self._sums.get(link, 0.0) + sums
            self._peaks[link] = max(self._peaks.get(link, -np.inf), float(force.max()))

    def document(self) -> dict[str, Any]:
        """Return `feet` for the JSON. Forces are in N, and against gravity."""
        return {
            link: {
                "contact_share": float(touching / count),
                "mean_force_z": float(force / count),
                "peak_force_z": self._peaks[link],
            }
            for link, (count, touching, force) in self._sums.items()
        }

    def table(self) -> Table:
        """Return a row for each foot."""
        rows = [
            [Cell(link), Cell(percent(share)), Cell(f"{mean:.1f}"), Cell(f"{peak:.1f}")]
            for link, own in self.document().items()
            for share, mean, peak in [own.values()]
        ]
        headings = ["foot", "in contact", "mean force (N)", "peak force (N)"]
        legend = "Forces are vertical. `predict --forces` gives them over time."
        return Table(headings, rows, [], legend)
