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

from ..fit.positions.refinement import Loop
from ..model.term import DISTANCE
from ..model.units import Units
from ..paper.estimate import ParameterEstimate
from .curves import Curve
from .run import Evaluation
from .validation import Validation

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
SHOWN_FRAMES = 6000
SHOWN_REPLAY = 25.0
"""How much of the end of a closed-loop replay is drawn, in s."""


def figures(joint: Evaluation) -> dict[str, str]:
    """Return the figures that a joint has data for, by name, as data addresses."""
    with matplotlib.rc_context(STYLE), np.errstate(all="ignore"):
        drawn = {}
        if len(joint.history.checkpoints) > 1:
            drawn["parameters"] = _parameters(joint)
            if any(0 < point.monitors[0] < np.inf for point in joint.history.checkpoints):
                drawn["monitors"] = _monitors(joint)
        if joint.loop and joint.units:
            drawn["replay"] = _replay(joint.loop, joint.units)
        if joint.prediction:
            drawn["prediction"] = _prediction(joint.prediction)
            if joint.prediction.curves:
                drawn["curves"] = _curves(joint.prediction.curves)
            if joint.prediction.residual and not joint.estimate.usable:
                drawn["residual"] = _curves(joint.prediction.residual)
        return {name: _address(figure) for name, figure in drawn.items()}


def _parameters(joint: Evaluation) -> Figure:
    checkpoints, names = joint.history.checkpoints, list(joint.estimate.parameters)
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    figure = Figure(figsize=(10, 0.6 + 2.1 * rows), layout="constrained")
    time = np.array([point.time for point in checkpoints])
    for j, name in enumerate(names):
        axes = figure.add_subplot(rows, columns, j + 1)
        absent = ParameterEstimate(np.nan, np.nan, np.nan, "uncertain")
        series = [point.parameters.get(name, absent) for point in checkpoints]
        value, lower, upper = np.array([(p.value, p.lower, p.upper) for p in series]).T
        identified = np.array([p.status == "identified" for p in series])
        some = checkpoints[:: 1 + len(checkpoints) // 70]
        dots = np.array([(m.time, p) for m in some for p in m.samples.get(name, [np.nan])])
        axes.plot(*dots.T, ".", color=GREY, ms=2.5, mew=0, label="sampled")
        axes.fill_between(time, lower, upper, color=BLUE, alpha=0.16, lw=0, label=joint.span)
        axes.plot(time, value, color=ORANGE, lw=1.2, label="not identified")
        axes.plot(time, np.where(identified, value, np.nan), color=BLUE, lw=1.8, label="identified")
        true = [joint.accuracy.truth[name]] if name in joint.accuracy.truth else []
        for level in true:
            axes.axhline(level, color=INK, ls=":", lw=1.2, label="true")
        late = np.flatnonzero(np.isfinite(value))
        late = late[len(late) // 2 :]
        if len(late):
            _frame(axes, [np.median(lower[late]), np.median(upper[late]), *value[late], *true])
        unit = joint.parameter_unit(name)
        axes.set(title=f"{name}  ({unit})" if unit else name, xlim=(0, time[-1] or 1))
        axes.set_xlabel("time (s)" if j >= len(names) - columns else "")
    _legend(figure)
    return figure


def _frame(axes: Axes, ends: list[float]) -> None:
    margin = 1.5 * (max(ends) - min(ends)) or 1e-9
    axes.set_ylim(min(ends) - margin, max(ends) + margin)


def _monitors(joint: Evaluation) -> Figure:
    checkpoints = [point for point in joint.history.checkpoints if 0 < point.monitors[0] < np.inf]
    figure = Figure(figsize=(5, 3.2), layout="constrained")
    axes = figure.add_subplot(yscale="log", xlabel="time (s)")
    some = checkpoints[:: 1 + len(checkpoints) // 100]
    dots = [(m.time, x / m.monitors[0]) for m in some for x in m.monitors]
    axes.plot(*np.array(dots).T, ".", color=GREY, ms=3, mew=0, label="other observers")
    axes.axhline(1.0, color=BLUE, lw=1.8, label="selected")
    axes.set_ylabel("relative to the selected observer's")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    _legend(figure)
    return figure


def overview(predictions: Mapping[str, Validation]) -> Figure:
    """Return a notebook's figure, with a row of effort and friction for each joint."""
    with matplotlib.rc_context(STYLE):
        figure = _Shown(figsize=(11, 0.6 + 2.3 * len(predictions)), layout="constrained")
        grid = figure.add_gridspec(max(len(predictions), 1), 2, width_ratios=(5, 2))
        for row, (name, prediction) in enumerate(predictions.items()):
            axes = figure.add_subplot(grid[row, 0], title=name, xlabel="time (s)")
            _draw_prediction(axes, prediction, 0)
            _draw_curve(figure.add_subplot(grid[row, 1]), prediction.curves[0])
        _legend(figure)
    return figure


class _Shown(Figure):
    """A figure that a notebook shows even if pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        return _png(self)


def _prediction(prediction: Validation) -> Figure:
    count = len(prediction.labels)
    figure = Figure(figsize=(10, 0.8 + 2.2 * count), layout="constrained")
    for j in range(count):
        _draw_prediction(axes := figure.add_subplot(count, 1, j + 1), prediction, j)
    is_cut = len(prediction.time) > SHOWN_FRAMES
    axes.set_xlabel("time in motion (s)" + ", the last part" * is_cut)
    _legend(figure)
    return figure


def _draw_prediction(axes: Axes, prediction: Validation, output: int) -> None:
    shown = slice(-SHOWN_FRAMES, None)
    time = prediction.time[shown]
    axes.set(ylabel=prediction.labels[output], xlim=(time[0], time[-1]))
    measured, predicted = prediction.measured[shown, output], prediction.predicted[shown, output]
    if np.isfinite(measured).any():
        axes.plot(time, measured, color=GREY, lw=2.4, label="measured")
        axes.plot(time, measured - predicted, color=ORANGE, lw=0.8, label="difference")
    axes.plot(time, predicted, color=BLUE, lw=1, label="predicted")
    if (set_aside := prediction.set_aside).any():
        across = axes.get_xaxis_transform()
        shade: Any = {"color": ORANGE, "alpha": 0.12, "lw": 0, "label": "set aside"}
        axes.fill_between(time, 0, 1, set_aside[shown].tolist(), transform=across, **shade)


def _replay(loop: Loop, units: Units) -> Figure:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    above, below = figure.subplots(2, height_ratios=(3, 1), sharex=True)
    shown = loop.time > loop.time[-1] - SHOWN_REPLAY
    time, (setpoint, recorded, simulated) = loop.time[shown], loop.positions[:, shown]
    above.plot(time, setpoint, color=INK, lw=0.6, ls=":", label="set point")
    above.plot(time, recorded, color=GREY, lw=2.4, label="recorded")
    above.plot(time, simulated, color=BLUE, lw=1, label="simulated")
    above.set(ylabel=f"position ({units(DISTANCE)})", xlim=(time[0], time[-1]))
    below.plot(time, 1e3 * (simulated - recorded), color=ORANGE, lw=0.8)
    below.set_ylabel(f"error ({units('mrad | mm')})")
    below.set_xlabel("time (s)" + ", the last part" * (not shown.all()))
    _legend(figure)
    return figure


def _curves(curves: Sequence[Curve]) -> Figure:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    for j, curve in enumerate(curves, 1):
        _draw_curve(figure.add_subplot(1, len(curves), j), curve)
    _legend(figure)
    return figure


def _draw_curve(axes: Axes, curve: Curve) -> None:
    axes.set(xlabel=curve.labels[0], ylabel=curve.labels[1])
    x, y = np.array(curve.points)[:, :: 1 + len(curve.points[0]) // 4000]
    if np.isfinite(y).any():
        axes.plot(x, y, ".", color=GREY, ms=5, mew=0, label="data")
    axes.plot(*curve.line, color=BLUE, lw=1.2, label="model")


def _legend(figure: Figure) -> None:
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper right", ncols=5, markerscale=2.5)


def _png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=140, metadata={"Software": None})
    return image.getvalue()


def _address(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(_png(figure)).decode()
