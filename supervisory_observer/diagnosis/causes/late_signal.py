"""`averaged_motion` and `late_signal`: the logged motion is a moving average, or the motion or the
effort is stamped later than any lag of the model can be."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...data.signals.filters import centred_mean
from ...data.signals.running import MovingMean
from ...data.trajectory import pieces_in
from ...model.term import LAG
from ...model.terms import LAGS, delay
from . import averaged_effort
from .arm_trial import CLEARLY, FLOOR, NEAR, WORTH
from .cause import Cause
from .evidence import DIRECTION, INERTIA, Trial, least

LONGEST = 0.5
"""The longest delay that is tried, in s. A window may be twice as long."""
SUSPICIOUS = 0.05
"""From this error on it is tried even though the fit has found no long lag."""


def find(trial: Trial) -> Iterator[Cause]:
    sensor, step, joint = trial.robot.sensors[trial.joint], trial.robot.sample_time, trial.joint
    values = trial.fit.parameters.joints[joint]
    lag = sum(values.get(name, 0.0) for name in LAGS)
    is_suspicious = abs(lag) > LAG / 3 or trial.fitted_error > SUSPICIOUS
    is_allowed_for = sensor.motion_window or values.get("effort_lag", 0.0) < -1.01 * LAG
    if sensor.controller or is_allowed_for or not is_suspicious:
        return
    pieces = [np.nan_to_num(trial.effort[piece]) for piece in pieces_in(trial.trajectories)]

    table = trial.rows(trial.signals)
    to_inertia = np.linalg.pinv(table @ table.T, 1e-10, hermitian=True)[INERTIA] @ table

    def if_late(time: float, is_robust: bool = True) -> float:
        effort = trial.frames(np.concatenate([delay.TERM.apply(x, time / step) for x in pieces]))
        # A late effort and a negative inertia can make up for one another.
        if not (trial.robot.links or to_inertia @ trial.rows(effort) > 0):
            return np.inf
        return trial.robust_error(effort) if is_robust else trial.left(effort)[1]

    def if_averaged(window: float) -> float:
        stamps = np.rint(1e9 * step * np.arange(max(map(len, pieces)))).astype(np.int64)
        means = [MovingMean()(stamps[: len(effort)], effort, window) for effort in pieces]
        signals, frames = trial.signals.copy(), trial.output.frames
        signals[DIRECTION] = centred_mean(frames.motion.direction, window / frames.step)
        # The first suits reversals, and the second starts from rest.
        return min(
            trial.robust_error(trial.frames(np.concatenate(means)), x) for x in (signals, None)
        )

    late = least(lambda time: if_late(time, False), -LONGEST, LONGEST, 3)
    if abs(late) < max(LAG / 3, 2 * step) or WORTH * if_late(late, False) > if_late(0.0, False):
        return
    shifted = _shifted(joint, late, if_late(late))
    if late > 0:
        window = least(if_averaged, late, 3 * late, 3)
        filtered = _averaged(joint, window, if_averaged(window))
    else:
        filtered = averaged_effort.likeliest(trial, -late)
    best, rival = sorted((shifted, filtered), key=lambda cause: cause.left)
    usual = min(if_late(0.0), if_late(lag), NEAR)
    # It also has to match the fit, in which further terms may stand in for it.
    is_clear = max(CLEARLY * best.left, FLOOR) < usual and best.left < WORTH * trial.residual.misfit
    if is_clear and (best is filtered or abs(late) > LAG >= abs(lag) or abs(late - lag) > LAG):
        yield best if rival.left > CLEARLY * best.left else _beside(best, rival)


def _beside(best: Cause, rival: Cause) -> Cause:
    """Return a cause that also tells of its rival: smooth motion hardly tells the two apart."""
    other = f"Nearly as likely, t{rival.finding[1:]}"
    return replace(best, finding=f"{best.finding} {other}")


def _shifted(joint: str, late: float, left: float) -> Cause:
    key, bounds = f"joint.{joint}.bounds.delay", [round(late - LAG, 3), round(late + LAG, 3)]
    finding = f"The {'motion' if late > 0 else 'effort'} is logged {abs(late):.3g} s late."
    remedy = f"Correct its stamps, or set {key} to {bounds}."
    return Cause("late_signal", joint, finding, remedy, settings={key: bounds}, left=left)


def _averaged(joint: str, window: float, left: float) -> Cause:
    key, window = f"joint.{joint}.motion_window", float(f"{window:.3g}")
    finding = f"The logged motion is an average over the last {window:g} s."
    remedy = f"Shorten the driver's filter, or set {key} to that."
    return Cause("averaged_motion", joint, finding, remedy, settings={key: window}, left=left)
