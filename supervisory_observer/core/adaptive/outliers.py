"""Finds the stretches that no model should have to explain: a push, an end stop, saturation."""

import numpy as np

from ..compiled import Mask, Vector
from ..work import Work
from .fit import Fit, regularised
from .objective import Objective

WILD, SUSPECT = 5.0, 2.0
"""In robust standard deviations. A stretch goes if it is all suspect and somewhere wild."""
SMALLEST_SCALE = 0.01
"""Relative to the signal. Errors of a few times that are the model's, however clean the rest."""
MOST, MOST_UNSELECTED = 0.35, 0.15
"""With more than this share of outliers it is the model that is wrong, and all the data stays.
Where the terms are not selected, a missing one is the likelier cause."""
LEVERAGE = 3.0
"""A stretch whose error grows so many times when it is left out is all that shows some part of the
model. Nothing else can tell that it is wrong, and it stays."""
SOFT_STEPS, HARD_STEPS = 4, 2


def trust_in(
    objective: Objective, point: Vector, fitted: bool, most: float
) -> Work[tuple[Vector, Vector] | None]:
    """Two factors on each bin's errors, or None if no bin stands out.

    The first is Huber's. Outliers still show through it, so that a term can claim them. The second
    leaves them out. `fitted` says that `point` is near the minimum.
    """
    residuals = objective.residuals
    signal = residuals.signal[:, 0] * objective.output_weights[0]
    counted = residuals.weights > 0.1 * residuals.weights.max()

    def scores_of(errors: Vector) -> Vector:
        return _scores(signal, counted, residuals.disturbance_bins, residuals.sureness, errors)

    def errors_under(trust: Vector | None) -> Vector:
        return _least(fit, trust, residuals.weights.sum())[: len(signal)]

    def scores(trust: Vector | None) -> Vector:
        return scores_of(errors_under(trust))

    clean = 0.8 * WILD  # which leaves room for what outliers hide of themselves
    if fitted and not scores_of((yield from objective.errors(point[None]))[:, 0, 0]).max() > clean:
        return None
    fit = yield from objective.whole_fit_at(point)
    yield
    if not np.isfinite(fit.jacobian).all():
        return None
    # A gross outlier draws the minimum so far that it hides. The point may be free of it.
    starts = [errors_under(None), fit.errors[: len(signal), 0]][: 1 + fitted]
    score = scores_of(min(starts, key=lambda errors: _median(np.abs(errors[counted]))))
    if not score.max() > clean:
        return None
    for _ in range(SOFT_STEPS):
        soft = np.sqrt(SUSPECT / np.maximum(score, SUSPECT))
        score = scores(soft)
    yield
    for _ in range(HARD_STEPS):
        score = scores((~_stretches(score)).astype(float))
    gone = _stretches(score)
    gone &= ~_needed(gone, starts[0], errors_under((~gone).astype(float)))
    yield
    if not 0 < residuals.weights @ gone < most * residuals.weights.sum():
        return None
    return np.sqrt(SUSPECT / np.maximum(score, SUSPECT)), (~gone).astype(float)


def _least(fit: Fit, trust: Vector | None, bins: float) -> Vector:
    """The first output's errors at the minimum."""
    gram = (fit if trust is None else fit.weighted(trust)).gram()
    step = -np.linalg.solve(regularised(gram, 0.01 * gram[-1, -1] / bins), gram[-1, :-1])
    errors: Vector = fit.jacobian[:, 0] @ np.append(step, 1.0)
    return errors


def _scores(
    signal: Vector, counted: Mask, span: int, sureness: Vector | float, errors: Vector
) -> Vector:
    """Each bin's error and its moving mean, over what is usual. That grows with the signal, where
    the model and the measurement agree that it is large."""
    floor = SMALLEST_SCALE * np.sqrt(np.mean(signal[counted] ** 2))
    size = np.sqrt(_moving_mean(np.minimum(signal**2, (signal + errors) ** 2), 3 * span))
    allowance = np.maximum(size / max(_median(size[counted]), floor), 1.0)
    scores = np.zeros(len(errors))
    for length in (1, span):
        view, sure = (
            np.abs(_moving_mean(e, length)) / allowance for e in (errors, errors * sureness)
        )
        scores = np.maximum(scores, sure / max(1.48 * _median(view[counted]), floor))
    return scores


def _median(values: Vector) -> float:
    """The upper one, at a fraction of the cost of `np.median`."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _moving_mean(values: Vector, span: int) -> Vector:
    if (span := min(span, len(values))) == 1:
        return values
    return np.convolve(values, np.full(span, 1 / span), "same")


def _stretches(score: Vector) -> Mask:
    suspect = score > SUSPECT
    stretch = np.cumsum(~suspect)
    gone: Mask = suspect & (np.bincount(stretch, score > WILD) > 0)[stretch]
    return gone


def _needed(gone: Mask, within: Vector, without: Vector) -> Mask:
    stretch = np.cumsum(~gone)
    before, after = (np.bincount(stretch, gone * errors**2) for errors in (within, without))
    needed: Mask = (after > LEVERAGE**2 * before)[stretch]
    return needed
