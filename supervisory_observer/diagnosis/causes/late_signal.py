"""`averaged_motion` and `late_signal`: the logged motion is a moving average, or the motion or the
effort is stamped later than any lag of the model can be."""

from collections.abc import Callable, Iterator

import numpy as np

from ...compiled import Vector
from ...data.signals.running import MovingMean
from ...data.trajectory import pieces_in
from ...model.term import LAG
from ...model.terms import LAGS, delay
from .arm_trial import CLEARLY, FLOOR
from .cause import Cause
from .evidence import Trial, least

LONGEST = 0.5
"""The longest delay that is tried, in s. A window may be twice as long."""
SUSPICIOUS = 0.05
"""From this error on it is tried even though the fit has found no long lag."""


def find(trial: Trial) -> Iterator[Cause]:
    sensor, step, joint = trial.robot.sensors[trial.joint], trial.robot.sample_time, trial.joint
    values = trial.fit.parameters.joints[joint]
    lag = sum(abs(values.get(name, 0.0)) for name in LAGS)
    is_suspicious = lag > LAG / 3 or trial.fitted_error > SUSPICIOUS
    if sensor.controller or sensor.motion_window or not is_suspicious:
        return
    pieces = [np.nan_to_num(trial.effort[piece]) for piece in pieces_in(trial.trajectories)]

    def error(change: Callable[[Vector], Vector]) -> float:
        return max(trial.left(trial.frames(np.concatenate(list(map(change, pieces)))))[1], FLOOR)

    def if_late(time: float) -> float:
        return error(lambda effort: delay.TERM.apply(effort, time / step))

    def if_averaged(window: float) -> float:
        stamps = np.rint(1e9 * step * np.arange(max(map(len, pieces)))).astype(np.int64)
        return error(lambda effort: MovingMean()(stamps[: len(effort)], effort, window))

    late = least(if_late, -LONGEST, LONGEST, 3)
    if abs(late) < max(LAG / 3, 2 * step):
        return
    window = least(if_averaged, late, 3 * late, 3) if late > 0 else 0.0
    errors = if_late(late), if_averaged(window) if window else np.inf
    if errors[1] < errors[0] and CLEARLY * errors[1] < trial.fitted_error:
        yield Cause(
            "averaged_motion",
            joint,
            f"The logged motion is an average over the last {window:.3g} s.",
            f"Shorten the driver's filter, or set joint.{joint}.motion_window to that.",
            settings={f"joint.{joint}.motion_window": float(f"{window:.3g}")},
        )
    elif CLEARLY * errors[0] < trial.fitted_error and abs(late) > LAG:
        bounds = [round(late - LAG, 3), round(late + LAG, 3)]
        yield Cause(
            "late_signal",
            joint,
            f"The {'motion' if late > 0 else 'effort'} is logged {abs(late):.3g} s late.",
            f"Correct its stamps, or set joint.{joint}.bounds.delay to {bounds}.",
            settings={f"joint.{joint}.bounds.delay": bounds},
        )
