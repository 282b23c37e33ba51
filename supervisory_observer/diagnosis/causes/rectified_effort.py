"""`rectified_effort`: the log has the effort's size alone, or the current of the supply.

Neither tells the sign, so nothing can be mended.
"""

from collections.abc import Iterator

import numpy as np

from ...compiled import Vector
from .arm_trial import CLEARLY
from .cause import Cause
from .evidence import Trial

BAD = 0.25
"""No fit of a rectified effort leaves less than this share of its variation."""
NEAR_ZERO, REGENERATED = 0.15, 0.3
"""It comes at least this close to zero, and at most this far beyond, as shares of its peak."""


def find(trial: Trial) -> Iterator[Cause]:
    frames = trial.output.frames
    effort = frames.effort * np.sign(frames.effort[frames.weights > 0].mean())
    low, high = np.percentile(effort[frames.weights > 0], [5, 95])
    if trial.fitted_error < BAD or not -REGENERATED * high < low < NEAR_ZERO * high:
        return
    is_never_negative = effort[frames.weights > 0].min() > -0.01 * high
    if (is_never_negative and _is_a_size(trial, effort)) or _is_of_the_supply(trial, effort):
        yield Cause(
            "rectified_effort",
            trial.joint,
            "The effort does not change its sign with the motion: it is a size, or the supply's "
            "current.",
            "Log the motor's own current with its sign, or the voltage that it gets.",
        )


def _is_a_size(trial: Trial, effort: Vector) -> bool:
    """Return whether the effort fits clearly better as an absolute value. From the signs of each
    textbook term, it alternates between fitting the signed effort and taking the model's signs."""
    signals, weights = trial.signals, trial.output.frames.weights
    solver, errors = np.linalg.pinv((signals * weights).T, 1e-8), []
    for start in signals[1:]:
        model = start - np.average(start, weights=weights)
        for _ in range(12):
            model = solver @ (np.sign(model) * effort * weights) @ signals
        if 0.1 < np.average(model > 0, weights=weights) < 0.9:
            errors.append(trial.share(trial.rows(effort - np.abs(model)), trial.rows(effort)))
    # That the effort never crosses zero is half of the evidence.
    return trial.is_clearly_better(min(errors, default=np.inf) / CLEARLY**0.5)


def _is_of_the_supply(trial: Trial, effort: Vector) -> bool:
    """Return whether the effort fits as the supply's current, which is the motor's times the duty:
    a quadratic form in the textbook's regressor. That grows with the speed on the whole, where a
    signed effort falls in one direction."""
    velocity, (first, second) = trial.signals[2], np.triu_indices(6)
    columns = np.array([*trial.signals[[0, 1, 4, 5]], velocity.clip(min=0), -velocity.clip(max=0)])
    slopes = np.linalg.lstsq(trial.rows(columns).T, trial.rows(effort), rcond=1e-8)[0][-2:]
    if slopes.min() < -0.3 * slopes.max() or len(first) > trial.output.coverage.sum() / 10:
        return False
    products = trial.signals[first] * trial.signals[second]
    return trial.is_clearly_better(CLEARLY * trial.left(effort, products)[1])
