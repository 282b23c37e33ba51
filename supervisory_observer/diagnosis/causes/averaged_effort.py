"""`averaged_effort`: the logged effort has been through a long filter, which takes the peaks off it
and so makes the inertia look too small."""

from collections.abc import Callable, Iterator

import numpy as np

from ...compiled import Matrix
from ...data.signals.filters import lagged
from ...model.term import LAG
from .arm_trial import CLEARLY, FLOOR, NEAR, WORTH
from .cause import Cause
from .evidence import SMALL, Trial, least

Filter = Callable[[Matrix, float], Matrix]
"""From signals and a time, in frames, to the filtered signals."""

LONGEST = 0.5
"""The longest window that is tried, in s."""
BENT = 0.08
"""The cause is named only if the inertia would be off by more than this share."""


def find(trial: Trial) -> Iterator[Cause]:
    frames, joint = trial.output.frames, trial.joint
    is_allowed_for = trial.fit.parameters.joints[joint].get("effort_lag", 0.0) < -1.01 * LAG
    if (
        trial.residual.model_error < SMALL
        or trial.robot.sensors[joint].controller
        or is_allowed_for
    ):
        return

    def error(time: float, smoothed: Filter) -> float:
        return max(trial.left(frames.effort, smoothed(trial.signals, time / frames.step))[1], FLOOR)

    def inertia(signals: Matrix) -> float:
        return float(np.linalg.lstsq(trial.rows(signals).T, trial.output.measured, 1e-8)[0][1])

    tried = [
        (time, each) for time in (0.06, 0.1, 0.17, 0.3) for each in (lagged, _trailing, _centred)
    ]
    time, smoothed = min(tried, key=lambda each: error(*each))
    if error(time, smoothed) > trial.fitted_error:
        return
    time = least(lambda each: error(each, smoothed), time / 3, min(2 * time, LONGEST), 2)
    bend = abs(inertia(trial.signals) / inertia(smoothed(trial.signals, time / frames.step)) - 1)
    usual = min(trial.left(frames.effort)[1], WORTH * trial.fitted_error, NEAR)
    if bend < BENT or CLEARLY * error(time, smoothed) > usual:
        return
    finding = f"The logged effort is an average over about {time:.2g} s."
    if smoothed is not lagged:
        yield Cause("averaged_effort", joint, finding, "Log it without that filter.")
    elif time > LAG:
        key, bounds = f"joint.{joint}.bounds.effort_lag", [round(-2 * time, 3), round(-time / 2, 3)]
        remedy = f"Log it without that filter, or set {key} to {bounds}."
        yield Cause("averaged_effort", joint, finding, remedy, settings={key: bounds})


def _trailing(signals: Matrix, frames: float, ahead: float = 0.0) -> Matrix:
    """Return the signals' means over so many frames, which end at each frame or `ahead` of it."""
    edges, sums = np.arange(signals.shape[1]) + 0.5, np.cumsum(signals, axis=1)
    end = edges - 0.5 + ahead
    return np.array(
        [(np.interp(end, edges, x) - np.interp(end - frames, edges, x)) / frames for x in sums]
    )


def _centred(signals: Matrix, frames: float) -> Matrix:
    return _trailing(signals, frames, frames / 2)
