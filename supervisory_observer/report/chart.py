"""Charts as SVG, which keep no more of the data than their pixels can show.

A chart's size and the time to draw it therefore do not grow with the length of a log.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..compiled import Integers, Vector

FINE = 2
"""The units of a path's whole-numbered coordinates in a pixel."""
COLUMN, CELL = 2, 2
"""A line keeps its extremes in each column, and a cloud one dot in each cell, of so many pixels."""
LEFT, RIGHT, TOP, BOTTOM, LABEL = 66, 16, 8, 20, 18
"""The margins around a panel's frame, and the room for its title or its lower label, in pixels."""


class Pen(NamedTuple):
    """How a series is drawn. The `width` of a line or a dot is in pixels."""

    colour: str
    width: float = 1.2
    kind: Literal["line", "dotted", "dots", "band"] = "line"


class Series(NamedTuple):
    """Points to draw, with NaN in any gaps. A band's `y` has two rows, for its two edges."""

    label: str
    pen: Pen
    x: Vector
    y: Vector


@dataclass(frozen=True)
class Axis:
    """One direction of a panel. Without `limits` it spans the data, with a margin."""

    label: str = ""
    limits: tuple[float, float] | None = None
    logarithmic: bool = False


@dataclass(frozen=True)
class Panel:
    """Series on one pair of axes. Its `height` is that of the frame, in pixels."""

    series: Sequence[Series]
    x: Axis
    y: Axis
    title: str = ""
    height: int = 170


@dataclass(frozen=True)
class Chart:
    """Panels in a grid under one legend. Its `width` is in pixels."""

    panels: Sequence[Panel]
    columns: int = 1
    width: int = 970

    @property
    def legend(self) -> dict[str, Pen]:
        """The pen of each label."""
        return {each.label: each.pen for panel in self.panels for each in panel.series}

    def drawn(self) -> list["Drawing"]:
        """Return its panels in pixels."""
        return [Drawing(panel, self.width // self.columns) for panel in self.panels]


class Scale:
    """Turns the values along an axis into pixels, from its lower end."""

    def __init__(self, axis: Axis, values: Sequence[Vector], length: int) -> None:
        self._logarithmic, self.length = axis.logarithmic, length
        known = self._straightened(np.array(axis.limits or np.concatenate([[], *values])))
        known = known[np.abs(known) < 1e150]
        low, high = (known.min(), known.max()) if len(known) else (0.0, 1.0)
        margin = 0.0 if axis.limits else 0.05 * (high - low)
        if high - low <= 1e-12 * max(abs(high), 1e-12):
            margin = 0.05 * abs(high) if abs(high) > 1e-12 else 1.0
        self._low, self._high = float(low - margin), float(high + margin)

    def __call__(self, values: Vector) -> Vector:
        """Return the pixels. Values far outside the frame are brought nearer to it."""
        share = (self._straightened(values) - self._low) / (self._high - self._low)
        pixels: Vector = self.length * share.clip(-10.0, 11.0)
        return pixels

    def ticks(self, spacing: int) -> list[tuple[float, str]]:
        """Return the pixel and the text of round values, about `spacing` pixels or more apart."""
        most, low, high = max(self.length / spacing, 2.5), self._low, self._high
        if self._logarithmic and high - low > 0.7:
            factors = (1, 2, 5) if 3 * (high - low) <= most else (1,)
            every = math.ceil((high - low) / most)
            powers = np.arange(math.floor(low), high, every).clip(-300, 300)
            values = np.outer(10.0**powers, factors).ravel()
        else:
            low, high = (10**low, 10**high) if self._logarithmic else (low, high)
            power = 10.0 ** math.floor(math.log10((high - low) / most))
            step = next(k * power for k in (1, 2, 5, 10, 20) if k * power * most >= high - low)
            values = step * np.arange(math.ceil(low / step), high / step + 1e-9)
        both = zip(self(values).round(1).tolist(), values, strict=True)
        return [(pixel, f"{x + 0.0:.10g}") for pixel, x in both if 0 <= pixel <= self.length]

    def _straightened(self, values: Vector) -> Vector:
        return np.log10(np.where(values > 0, values, np.nan)) if self._logarithmic else values


class Drawing:
    """A panel at a given width, as chart.html.jinja takes it."""

    fine, left = FINE, LEFT

    def __init__(self, panel: Panel, width: int) -> None:
        self.panel, self.width, self.top = panel, width, TOP + LABEL * bool(panel.title)
        self.height = self.top + panel.height + BOTTOM + LABEL * bool(panel.x.label)
        self.x = Scale(panel.x, [each.x for each in panel.series], width - LEFT - RIGHT)
        self.y = Scale(panel.y, [each.y.ravel() for each in panel.series], panel.height)

    def path(self, series: Series) -> str:
        """Return the SVG path of one of its series, from the frame's upper left corner."""
        x, y = self.x(series.x), self.y.length - self.y(series.y)
        known = np.flatnonzero(np.isfinite(x + np.atleast_2d(y).sum(axis=0)))
        if not len(known):
            return ""
        if series.pen.kind == "dots":
            return _cloud(x[known], y[known])
        pieces = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        if len(pieces) > self.x.length / COLUMN:  # then only the wider gaps show
            pieces = np.split(known, np.flatnonzero(np.abs(np.diff(x[known])) > COLUMN) + 1)
        if series.pen.kind == "band":
            outlines = ((x[np.r_[k, k[::-1]]], np.r_[y[0, k], y[1, k[::-1]]]) for k in pieces)
            return "".join(_line(*outline) for outline in outlines)
        return "".join(_line(x[rows], y[rows]) for rows in pieces)


def _line(x: Vector, y: Vector) -> str:
    """Return a path through the ends, and the lowest and the highest point in each column."""
    columns = np.cumsum(np.diff(x // COLUMN, prepend=np.inf) != 0)
    order, last = np.lexsort((y, columns)), np.flatnonzero(np.diff(columns, append=-1))
    kept = np.unique([0, len(x) - 1, *order[last], *order[np.r_[0, last[:-1] + 1]]])
    points = np.rint(FINE * np.column_stack([x[kept], y[kept]])).astype(int)
    level = np.diff(points[:, 1]) == 0
    points = np.delete(points, 1 + np.flatnonzero(level[1:] & level[:-1]), axis=0)
    return f"M{_numbers(points[0])}l{_numbers(np.diff(points, axis=0)) or '0 0'}"


def _cloud(x: Vector, y: Vector) -> str:
    """Return a path with a stroke for each vertical run of cells that have a point."""
    column, row = np.unique(np.rint(np.array([x, y]) / CELL).astype(int), axis=1)
    firsts = np.flatnonzero(np.r_[True, (np.diff(column) != 0) | (np.diff(row) > 2)])
    lasts = np.r_[firsts[1:], len(row)] - 1
    across, down = np.diff(column[firsts], prepend=0), row[firsts] - np.r_[0, row[lasts[:-1]]]
    strokes = FINE * CELL * np.column_stack([across, down, row[lasts] - row[firsts]])
    return "".join(f"m{a} {b}v{c}" for a, b, c in strokes.tolist()).replace(" -", "-")


def _numbers(table: Integers) -> str:
    return " ".join(map(str, table.ravel().tolist())).replace(" -", "-")
