"""The report's figures, as PNG images in data addresses."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.model import Layout
from ..prediction import Prediction
from ..replay import Findings

BLUE, ORANGE, GREY, INK = "#1f66b0", "#d9730d", "#98a2ad", "#1c2530"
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
SHOWN_CELLS = 1200


def figures(joint: Findings, layout: Layout) -> dict[str, str]:
    """Those that there is data for, by name."""
    with matplotlib.rc_context(STYLE), np.errstate(all="ignore"):
        drawn = {}
        if len(joint.history.moments) > 1:
            drawn["parameters"] = _parameters(joint, layout)
            if any(0 < moment.monitors[0] < np.inf for moment in joint.history.moments):
                drawn["monitors"] = _monitors(joint)
        if joint.prediction:
            drawn["prediction"] = _prediction(joint.prediction, layout)
            if joint.prediction.friction is not None:
                drawn["friction"] = _friction(joint.prediction, joint.values)
        return {name: _address(figure) for name, figure in drawn.items()}


def _parameters(joint: Findings, layout: Layout) -> Figure:
    moments, names = joint.history.moments, list(joint.estimate.parameters)
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    figure = Figure(figsize=(10, 0.6 + 2.1 * rows), layout="constrained")
    time = np.array([moment.time for moment in moments])
    for j, name in enumerate(names):
        axes = figure.add_subplot(rows, columns, j + 1)
        value, lower, upper = np.array([moment.intervals[j] for moment in moments]).T
        identified = np.array([moment.identified[j] for moment in moments])
        dots = [(m.time, p) for m in moments[:: 1 + len(moments) // 70] for p in m.samples[:, j]]
        axes.plot(*np.array(dots).T, ".", color=GREY, ms=2.5, mew=0, label="sampled")
        axes.fill_between(time, lower, upper, color=BLUE, alpha=0.16, lw=0, label="interval")
        axes.plot(time, value, color=ORANGE, lw=1.2, label="not identified")
        axes.plot(time, np.where(identified, value, np.nan), color=BLUE, lw=1.8, label="identified")
        true = [joint.accuracy.truth[name]] if name in joint.accuracy.truth else []
        for level in true:
            axes.axhline(level, color=INK, ls=":", lw=1.2, label="true")
        late = slice(len(time) // 2, None)
        _frame(axes, [np.median(lower[late]), np.median(upper[late]), *value[late], *true])
        unit = layout.unit_of(name)
        axes.set(title=f"{name}  ({unit})" if unit else name, xlim=(0, time[-1] or 1))
        axes.set_xlabel("time (s)" if j >= len(names) - columns else "")
    _legend(figure)
    return figure


def _frame(axes: Axes, ends: list[float]) -> None:
    margin = 1.5 * (max(ends) - min(ends)) or 1e-9
    axes.set_ylim(min(ends) - margin, max(ends) + margin)


def _monitors(joint: Findings) -> Figure:
    moments = [moment for moment in joint.history.moments if 0 < moment.monitors[0] < np.inf]
    figure = Figure(figsize=(5, 3.2), layout="constrained")
    axes = figure.add_subplot(yscale="log", xlabel="time (s)")
    dots = [
        (m.time, x / m.monitors[0]) for m in moments[:: 1 + len(moments) // 100] for x in m.monitors
    ]
    axes.plot(*np.array(dots).T, ".", color=GREY, ms=3, mew=0, label="other observers")
    axes.axhline(1.0, color=BLUE, lw=1.8, label="selected")
    axes.set_ylabel("relative to the selected observer's")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    _legend(figure)
    return figure


def _prediction(prediction: Prediction, layout: Layout) -> Figure:
    names: Sequence[str] = ["effort (N m | N)"] if layout.is_joint else layout.outputs
    figure = Figure(figsize=(10, 0.8 + 2.2 * len(names)), layout="constrained")
    shown = slice(-SHOWN_CELLS, None)
    time = prediction.time[shown]
    for j, name in enumerate(names):
        axes = figure.add_subplot(len(names), 1, j + 1, ylabel=name, xlim=(time[0], time[-1]))
        measured, predicted = prediction.measured[shown, j], prediction.predicted[shown, j]
        axes.plot(time, measured, color=GREY, lw=2.4, label="measured")
        axes.plot(time, predicted, color=BLUE, lw=1, label="predicted")
        axes.plot(time, measured - predicted, color=ORANGE, lw=0.8, label="difference")
    axes.set_xlabel("stored motion (s)")
    _legend(figure)
    return figure


def _friction(prediction: Prediction, p: Mapping[str, float]) -> Figure:
    figure = Figure(figsize=(5, 3.2), layout="constrained")
    axes = figure.add_subplot(xlabel="velocity (rad/s | m/s)", ylabel="friction (N m | N)")
    velocity, friction = np.array([prediction.velocity, prediction.friction])
    stride = 1 + len(velocity) // 4000
    axes.plot(velocity[::stride], friction[::stride], ".", color=GREY, ms=6, mew=0, label="data")
    for sign, side in ((1, "positive"), (-1, "negative")):
        speed = np.linspace(0, np.nanmax(np.append(sign * velocity, 0.0)), 100)
        level = p["coulomb"] + p[f"coulomb_{side}"] + (p["viscous"] + p[f"viscous_{side}"]) * speed
        level += p["stribeck"] * np.exp(-((speed / p["stribeck_speed"]) ** 2))
        axes.plot(sign * speed, sign * level, color=BLUE, lw=1.2, label="model")
    _legend(figure)
    return figure


def _legend(figure: Figure) -> None:
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper right", ncols=5, markerscale=2.5)


def _address(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=140, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
