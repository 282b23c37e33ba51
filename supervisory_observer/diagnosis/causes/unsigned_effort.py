"""`unsigned_effort`: a signed count was read as unsigned, so negative efforts are very large."""

from collections.abc import Iterator

import numpy as np

from ...compiled import Vector
from ...data.signals.repair import bridged_over, signed
from .arm_trial import CLEARLY
from .cause import Cause
from .evidence import Trial


def find(trial: Trial) -> Iterator[Cause]:
    effort = np.nan_to_num(trial.effort)
    if effort.min() < 0 or not (np.abs(np.diff(effort)) > effort.max() / 4).any():
        return
    span = _span(np.unique(effort))
    effort = signed(effort, span)
    # Resampling leaves values of any size where the count wraps round.
    wraps = np.abs(np.diff(trial.effort, prepend=trial.effort[0])) > span / 16
    effort = bridged_over(effort, wraps | np.roll(wraps, 1) | np.roll(wraps, -1))
    # As it is, such an effort looks like Coulomb friction, so the residual's size has to tell.
    before, _ = trial.left(trial.output.frames.effort)
    after, error = trial.left(trial.frames(effort))
    if np.linalg.norm(before) > CLEARLY**2 * np.linalg.norm(after) and error < 0.7:
        logged = float(f"{span / abs(trial.robot.sensors[trial.joint].effort_scale):.8g}")
        yield Cause(
            "unsigned_effort",
            trial.joint,
            f"The effort is a signed count read as unsigned, which wraps round at {logged:g}.",
            f"Correct the driver, or give --effort-wrap {logged:.8g} or set effort_wrap.",
            settings={f"joint.{trial.joint}.effort_wrap": logged},
        )


def _span(values: Vector) -> float:
    """Return where the count wraps: the largest value, or a power of two counts just above it."""
    steps = np.diff(values[values < values[-1] / 2])
    count = float(np.median(steps)) if len(steps) else 0.0
    whole = count * 2.0 ** np.rint(np.log2(values[-1] / count)) if count else 0.0
    return float(whole if 0 < whole - values[-1] < 20 * count else values[-1])
