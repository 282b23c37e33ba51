"""The chart of how each joint has changed over a series of results."""

import numpy as np

from ..compiled import Matrix
from ..results.comparison import QUANTITIES, Comparison
from .chart import Axis, Chart, Panel, Pen, Series

COLOURS = {"friction": "#b3261e", "load": "#1f6fb2", "inertia": "#5b6773"}
LEAST_REACH = 10.0
"""Every panel reaches at least so many per cent up and down, so that noise looks small."""


def trend_chart(comparison: Comparison) -> Chart:
    """Return a panel for each joint, all on one scale, with the results numbered from 1."""
    numbers = np.arange(1.0, len(comparison.trend) + 1)
    tables = {name: _percentages(comparison, name) for name in comparison.trend[0].joints}
    # A joint whose friction is barely known is not to flatten the others.
    shown = [x for own in tables.values() for x in own["friction"][0] if abs(x) < 300]
    limits = 1.6 * min([-LEAST_REACH, *shown]), 1.6 * max([LEAST_REACH, *shown])
    across, up = Axis("results"), Axis("change (%)", limits)
    panels = []
    for name, own in tables.items():
        band = Series(
            "friction's interval",
            Pen(COLOURS["friction"], kind="band"),
            numbers,
            own["friction"][1:],
        )
        lines = [
            Series(key, Pen(COLOURS[key], 2.0 if key == "friction" else 1.2), numbers, own[key][0])
            for key in QUANTITIES
        ]
        panels.append(Panel([band, *lines], across, up, name, height=130))
    return Chart(panels, columns=max(min(len(panels), 3), 1))


def _percentages(comparison: Comparison, joint: str) -> dict[str, Matrix]:
    """Return each quantity's change, lower end and upper end in each of the results, or NaN."""
    tables = {key: np.full((3, len(comparison.trend)), np.nan) for key in QUANTITIES}
    for number, step in enumerate(comparison.trend):
        for key, found in step.joints.get(joint, {}).items():
            tables[key][:, number] = 100 * np.array([found.change, found.lower, found.upper])
    return tables
