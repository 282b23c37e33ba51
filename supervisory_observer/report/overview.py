"""The Matplotlib figure that a notebook gets from `Results.plot`."""

import io
from collections.abc import Mapping
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .chart import Panel
from .plots import GREY, curve_panel, prediction_panel
from .validation import Validation

STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ebee",
    "axes.axisbelow": True,
    "legend.frameon": False,
}


def overview(predictions: Mapping[str, Validation]) -> Figure:
    """Return a figure with a row of effort and friction for each joint."""
    with matplotlib.rc_context(STYLE):
        figure = _Shown(figsize=(11, 0.6 + 2.3 * len(predictions)), layout="constrained")
        grid = figure.add_gridspec(max(len(predictions), 1), 2, width_ratios=(5, 2))
        for row, (name, prediction) in enumerate(predictions.items()):
            _draw(figure.add_subplot(grid[row, 0], title=name), prediction_panel(prediction, 0))
            _draw(figure.add_subplot(grid[row, 1]), curve_panel(prediction.curves[0]))
        lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
        figure.legend(lines.values(), lines, loc="outside upper right", ncols=5, markerscale=2.5)
    return figure


class _Shown(Figure):
    """A figure that a notebook shows even if pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=140, metadata={"Software": None})
        return image.getvalue()


def _draw(axes: Axes, panel: Panel) -> None:
    for label, pen, x, y in panel.series:
        mark = "." if pen.kind == "dots" else "-"
        axes.plot(x, y, mark, color=pen.colour, lw=0.8 * pen.width, ms=5, mew=0, label=label)
    axes.set(xlabel=panel.x.label, ylabel=panel.y.label, xlim=panel.x.limits)
