"""`averaged_motion` and `late_signal`: the logged motion is a moving average, or the motion or the
effort is stamped later than any lag of the model can be."""

from collections.abc import Callable, Iterator

import numpy as np

from ...compiled import Vector
from ...data.signals.running import MovingMean
from ...data.trajectory import pieces_in
from ...model.term import LAG
from ...model.terms import LAGS, delay
from .arm_trial import CLEARLY, FLOOR, NEAR
from .cause import Cause
from .evidence import Trial, least

LONGEST = 0.5
"""The longest delay that is tried, in s. A window may be twice as long."""
SUSPICIOUS = 0.05
"""From this error on it is tried even though the fit has found no long lag."""


def find(trial: Trial) -> Iterator[Cause]:
    sensor, step, joint = trial.robot.sensors[trial.joint], trial.robot.sample_time, trial.joint
    values = trial.fit.parameters.joints[joint]
    lag = sum(values.get(name, 0.0) for name in LAGS)
    is_suspicious = abs(lag) > LAG / 3 or trial.fitted_error > SUSPICIOUS
    if sensor.controller or sensor.motion_window or not is_suspicious:
        return
    pieces = [np.nan_to_num(trial.effort[piece]) for piece in pieces_in(trial.trajectories)]

    table = trial.rows(trial.signals)
    to_inertia = np.linalg.pinv(table @ table.T, 1e-10, hermitian=True)[1] @ table

    def error(change: Callable[[Vector], Vector]) -> float:
        effort = trial.frames(np.concatenate(list(map(change, pieces))))
        # A late effort and a negative inertia can make up for one another.
        is_plausible = bool(trial.robot.links) or to_inertia @ trial.rows(effort) > 0
        return max(trial.left(effort)[1], FLOOR) if is_plausible else np.inf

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
    usual = min(if_late(0.0), if_late(lag), NEAR)
    # It also has to beat the fit, which has further terms and has set its outliers aside.
    if min(errors) > min(usual / CLEARLY, trial.residual.misfit):
        return
    if errors[1] < errors[0]:
        yield Cause(
            "averaged_motion",
            joint,
            f"The logged motion is an average over the last {window:.3g} s.",
            f"Shorten the driver's filter, or set joint.{joint}.motion_window to that.",
            settings={f"joint.{joint}.motion_window": float(f"{window:.3g}")},
        )
    elif abs(late) > LAG:
        bounds = [round(late - LAG, 3), round(late + LAG, 3)]
        yield Cause(
            "late_signal",
            joint,
            f"The {'motion' if late > 0 else 'effort'} is logged {abs(late):.3g} s late.",
            f"Correct its stamps, or set joint.{joint}.bounds.delay to {bounds}.",
            settings={f"joint.{joint}.bounds.delay": bounds},
        )
