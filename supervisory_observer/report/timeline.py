"""The chart of a log's contacts and payloads over time."""

from collections.abc import Sequence

import numpy as np

from ..compiled import Matrix, Vector
from .chart import Axis, Chart, Panel, Pen, Series
from .events import Events
from .plots import BLUE, GREY, INK, ORANGE

HIGHEST = 5.0
"""The most that the chart shows of an external effort over its band."""
THINNEST = 0.003
"""The least share of the chart's width that a span takes, so that it shows in a long log."""


def timeline(events: Events) -> Chart | None:
    """Return the external effort with the contacts, above any payloads' masses."""
    if not events.trace:
        return None
    time, shares = np.reshape(events.trace, (-1, 2)).T
    ends = np.array([time.min(), time.max()])
    least, label = THINNEST * np.ptp(ends), "time (s)"
    series = [
        Series("the largest of any joint", Pen(GREY), time, np.minimum(shares, HIGHEST)),
        Series("the band", Pen(INK, kind="dotted"), ends, np.ones(2)),
    ]
    if spans := [(events.seconds(c.start), events.seconds(c.end)) for c in events.contacts]:
        x, edges = _spans(spans, [(0.0, HIGHEST)] * len(spans), least)
        series.insert(0, Series("contact", Pen(ORANGE, kind="band"), x, edges))
        series.append(Series("contact", Pen(ORANGE, 5.0), x, edges[1]))
    across = Axis("" if events.carries else label, tuple(ends))
    panels = [Panel(series, across, Axis("times the band", (0, HIGHEST)), "External effort", 130)]
    if spans := [(events.seconds(c.start), events.seconds(c.end)) for c in events.carries]:
        x, edges = _spans(spans, [(0.0, c.mass) for c in events.carries], least)
        series = [Series("payload", Pen(BLUE, kind="band"), x, edges)]
        series.append(Series("payload", Pen(BLUE, 2.0), x, edges[1]))
        panels.append(Panel(series, Axis(label, tuple(ends)), Axis("mass (kg)"), "Payload", 100))
    return Chart(panels)


def _spans(
    spans: Sequence[tuple[float, float]], heights: Sequence[tuple[float, float]], least: float
) -> tuple[Vector, Matrix]:
    """Return the x and the two edges of a band that is one box for each span."""
    x = np.ravel([(start, max(end, start + least), np.nan) for start, end in spans])
    return x, np.repeat(heights, 3, axis=0).T
