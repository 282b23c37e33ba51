"""What the charts of a joint show."""

from collections.abc import Sequence

import numpy as np

from ..compiled import Vector
from ..model.term import DISTANCE
from ..model.units import Units
from ..paper.estimate import ParameterEstimate
from .chart import Axis, Chart, Panel, Pen, Series
from .curves import Curve
from .response import Response, frequency_response
from .run import Evaluation
from .tracking import Track
from .validation import Validation

BLUE, ORANGE, GREY, INK = "#1f66b0", "#d9730d", "#98a2ad", "#1c2530"
MEASURED, MODELLED, OTHER = Pen(GREY, 3.0), Pen(BLUE, 1.3), Pen(ORANGE, 1.0)
SHOWN_FRAMES = 6000
SHOWN_REPLAY = 25.0
"""How much of the end of a closed-loop replay is drawn, in s."""
_SIMULATED = {"before": OTHER, "after": MODELLED}


def charts(joint: Evaluation, track: Track | None) -> dict[str, Chart]:
    """Return the charts that a joint has data for, by name."""
    drawn = {}
    if len(joint.history.checkpoints) > 1:
        names = list(joint.estimate.parameters)
        columns = 2 if len(names) == 4 else min(len(names), 3)
        drawn["parameters"] = Chart([_parameter(joint, name) for name in names], columns or 1)
        if any(0 < point.monitors[0] < np.inf for point in joint.history.checkpoints):
            drawn["monitors"] = Chart([_monitors(joint)], width=470)
    if track and joint.units:
        drawn["replay"] = _replay(track, joint.units)
        if response := frequency_response(track):
            drawn["response"] = _response(response)
    if found := joint.prediction:
        drawn["prediction"] = Chart([prediction_panel(found, j) for j in range(len(found.labels))])
        if found.curves:
            drawn["curves"] = _curves(found.curves)
        if found.residual and not joint.estimate.usable:
            drawn["residual"] = _curves(found.residual)
    return drawn


def prediction_panel(prediction: Validation, output: int) -> Panel:
    """Return the end of one measured signal over time, with its prediction."""
    shown = slice(-SHOWN_FRAMES, None)
    time = prediction.time[shown]
    measured, predicted = prediction.measured[shown, output], prediction.predicted[shown, output]
    series = []
    if np.isfinite(measured).any():
        series.append(Series("measured", MEASURED, time, measured))
        series.append(Series("difference", OTHER, time, measured - predicted))
    series.append(Series("predicted", MODELLED, time, predicted))
    if (set_aside := prediction.set_aside[shown]).any():
        ends = np.nanmin([measured, predicted]), np.nanmax([measured, predicted])
        shade = np.outer(ends, np.where(set_aside, 1.0, np.nan))
        series.insert(0, Series("set aside", Pen(ORANGE, kind="band"), time, shade))
    label = "time in motion (s)" + ", the last part" * (len(prediction.time) > SHOWN_FRAMES)
    return Panel(series, Axis(label, (time[0], time[-1])), Axis(prediction.labels[output]))


def curve_panel(curve: Curve) -> Panel:
    """Return a curve's model over its data."""
    x, y = np.array(curve.points)[:, :: 1 + len(curve.points[0]) // 4000]
    data = [Series("data", Pen(GREY, 3.6, "dots"), x, y)] * bool(np.isfinite(y).any())
    series = [*data, Series("model", Pen(BLUE, 1.6), *curve.line)]
    return Panel(series, Axis(curve.labels[0]), Axis(curve.labels[1]), height=220)


def _curves(curves: Sequence[Curve]) -> Chart:
    return Chart([curve_panel(curve) for curve in curves], len(curves))


def _parameter(joint: Evaluation, name: str) -> Panel:
    checkpoints = joint.history.checkpoints
    time = np.array([point.time for point in checkpoints])
    absent = ParameterEstimate(np.nan, np.nan, np.nan, "uncertain")
    estimates = [point.parameters.get(name, absent) for point in checkpoints]
    value, lower, upper = np.array([(p.value, p.lower, p.upper) for p in estimates]).T
    identified = np.where([p.status == "identified" for p in estimates], value, np.nan)
    some = checkpoints[:: 1 + len(checkpoints) // 70]
    dots = np.array([(m.time, p) for m in some for p in m.samples.get(name, [np.nan])])
    true = [joint.accuracy.truth[name]] if name in joint.accuracy.truth else []
    series = [
        Series("sampled", Pen(GREY, 2.0, "dots"), *dots.T),
        Series(joint.span, Pen(BLUE, kind="band"), time, np.array([lower, upper])),
        Series("not identified", Pen(ORANGE, 1.4), time, value),
        Series("identified", Pen(BLUE, 2.2), time, identified),
        *(Series("true", Pen(INK, 1.4, "dotted"), time, x + 0 * time) for x in true),
    ]
    late, limits = np.flatnonzero(np.isfinite(value)), None
    if len(late := late[len(late) // 2 :]):
        ends = [np.median(lower[late]), np.median(upper[late]), *value[late], *true]
        limits = min(ends) - 1.5 * np.ptp(ends), max(ends) + 1.5 * np.ptp(ends)
    title = f"{name} ({unit})" if (unit := joint.parameter_unit(name)) else name
    return Panel(series, Axis("time (s)", (0, time[-1])), Axis("", limits), title, 140)


def _monitors(joint: Evaluation) -> Panel:
    checkpoints = [point for point in joint.history.checkpoints if 0 < point.monitors[0] < np.inf]
    some = checkpoints[:: 1 + len(checkpoints) // 100]
    time, ratio = np.array([(m.time, x / m.monitors[0]) for m in some for x in m.monitors]).T
    series = [
        Series("other observers", Pen(GREY, 2.5, "dots"), time, ratio),
        Series("selected", Pen(BLUE, 2.2), time, 1 + 0 * time),
    ]
    relative = Axis("relative to the selected observer's", logarithmic=True)
    return Panel(series, Axis("time (s)"), relative, height=230)


def _replay(track: Track, units: Units) -> Chart:
    shown = track.time > track.time[-1] - SHOWN_REPLAY
    breaks = np.zeros(len(shown))
    breaks[[rows.start for rows in track.runs]] = np.nan  # no line joins one run to the next
    time, recorded = track.time[shown], (track.recorded + breaks)[shown]
    simulated = [(key, _SIMULATED[key], (x + breaks)[shown]) for key, x in track.simulated.items()]
    positions = [
        Series("set point", Pen(INK, 0.8, "dotted"), time, (track.setpoint + breaks)[shown]),
        Series("real", MEASURED, time, recorded),
        *(Series(key, pen, time, x) for key, pen, x in simulated),
    ]
    errors = [Series(key, pen, time, 1e3 * (x - recorded)) for key, pen, x in simulated]
    span, label = (time[0], time[-1]), "time (s)" + ", the last part" * (not shown.all())
    above = Panel(positions, Axis("", span), Axis(f"position ({units(DISTANCE)})"))
    below = Panel(errors, Axis(label, span), Axis(f"error ({units('mrad | mm')})"), height=110)
    return Chart([above, below])


def _response(response: Response) -> Chart:
    def panel(label: str, values: dict[str, Vector]) -> Panel:
        pens = {"real": Pen(GREY, 7.0, "dots"), "before": Pen(ORANGE, 1.6), "after": Pen(BLUE, 1.6)}
        series = [Series(key, pens[key], response.frequency, y) for key, y in values.items()]
        return Panel(series, Axis("frequency (Hz)", logarithmic=True), Axis(label), height=190)

    return Chart([panel("gain", response.gain), panel("phase (degrees)", response.phase)], 2)
