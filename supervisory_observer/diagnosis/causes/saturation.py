"""`saturation`: the effort was logged before a limit, so the joint got less than the log says."""

from collections.abc import Iterator

import numpy as np

from .arm_trial import CLEARLY
from .cause import Cause
from .evidence import Trial, least

SHARES = (0.02, 0.75)
"""The least and the most of the motion that may be at the limit."""


def find(trial: Trial) -> Iterator[Cause]:
    effort, frames = trial.effort, trial.output.frames
    sizes = np.abs(frames.effort[frames.weights > 0])
    lowest, highest = np.quantile(sizes, [1 - SHARES[1], 1 - SHARES[0]]).tolist()

    def error(limit: float) -> float:
        return trial.left(trial.frames(effort.clip(-limit, limit)))[1]

    if not lowest > 0 or error(least(error, lowest, highest, 1)) > 0.8 * trial.fitted_error:
        return
    limit = least(error, lowest, highest, 5)
    residual, left = trial.left(trial.frames(effort.clip(-limit, limit)))
    # An end stop or a push also comes with a large effort, but the motion then needs less than
    # the limit. Under saturation it needs just that.
    clipped = trial.rows((np.abs(frames.effort) > limit).astype(float)) > 0.5
    others = ~clipped & (trial.output.coverage > 0.5)
    if not (clipped.any() and others.any() and limit > lowest):
        return
    there, elsewhere = (np.sqrt(np.mean(residual[rows] ** 2)) for rows in (clipped, others))
    if trial.is_clearly_better(left) and there < CLEARLY * elsewhere:
        # The robust loss may have set these samples aside, and left the values as they should be.
        fitted = trial.output.predicted(trial.fit.minimum.x)
        missed = trial.rows(trial.frames(effort.clip(-limit, limit))) - fitted
        is_bent = np.linalg.norm(missed) > CLEARLY * np.linalg.norm(residual)
        logged = float(f"{limit / abs(trial.robot.sensors[trial.joint].effort_scale):.3g}")
        yield Cause(
            "saturation",
            trial.joint,
            f"The effort was logged before a limit of {logged:g}, which holds for "
            f"{np.mean(sizes > limit):.0%} of the motion.",
            f"Log the effort that is applied, or give --effort-limit {logged:g} or set "
            "control.limit.",
            "joint" if is_bent else "nothing",
            {f"joint.{trial.joint}.limit": logged},
        )
