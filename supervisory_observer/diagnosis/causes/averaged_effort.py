"""`averaged_effort`: the logged effort has been through a long filter. That makes it late, and also
takes the peaks off it, so that the inertia looks too small."""

from collections.abc import Callable

import numpy as np

from ...compiled import Matrix
from ...data.signals.filters import lagged
from ...model.term import LAG
from .cause import Cause, Harm
from .evidence import Trial, least

Filter = Callable[[Matrix, float], Matrix]
"""From signals and a time, in frames, to the filtered signals."""


def likeliest(trial: Trial, late: float) -> Cause:
    """Return the filter that best explains an effort which is so late, with the error it leaves."""
    frames, joint = trial.output.frames, trial.joint

    def error(time: float, smoothed: Filter) -> float:
        return trial.robust_error(frames.effort, smoothed(trial.signals, time / frames.step))

    window = least(lambda each: error(each, _trailing), late, 4 * late, 2)
    lag = least(lambda each: error(each, lagged), late / 2, 4 * late, 2)
    remedy, key = "Log it without that filter", f"joint.{joint}.bounds.effort_lag"
    if (left := error(window, _trailing)) < error(lag, lagged):
        finding = f"The logged effort is an average over the last {window:.2g} s."
        bends: Harm = "joint" if window > 2 * LAG else "nothing"
        return Cause("averaged_effort", joint, finding, f"{remedy}.", bends, left=left)
    bounds = [round(-2 * lag, 3), round(-lag / 2, 3)]
    finding = f"The logged effort has been through a filter with a time constant of {lag:.2g} s."
    remedy += f", or set {key} to {bounds}."
    return Cause(
        "averaged_effort", joint, finding, remedy, "joint", {key: bounds}, error(lag, lagged)
    )


def _trailing(signals: Matrix, frames: float) -> Matrix:
    """Return the signals' means over so many frames, up to each frame."""
    edges, sums = np.arange(signals.shape[1]) + 0.5, np.cumsum(signals, axis=1)
    ends = [edges - 0.5, edges - 0.5 - frames]
    return np.array([np.subtract(*np.interp(ends, edges, each)) / frames for each in sums])
