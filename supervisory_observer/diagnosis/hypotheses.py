"""The hypotheses beside the selected one, as `~/samples` and the report show them."""

from collections.abc import Sequence

import numpy as np

from ..fit.result import Fit
from ..paper.estimate import SampleSet
from .parameters import COVERAGE


def sample_hypotheses(fit: Fit, joint: str, names: Sequence[str], stage: int) -> SampleSet:
    """Return the fit, each alternative, and each interval's ends with other values refitted.

    The monitoring signal is the mean squared residual, over the square of the signal's variation.
    """
    place, (block, noise) = list(map(fit.of(joint).__getitem__, names)), fit.outputs(joint)[0]
    alternatives = [each for each in fit.alternatives if each.owner == joint and each.chance]
    x, covariance, unknowns = fit.minimum.x, fit.minimum.posterior.covariance, fit.problem.unknowns
    free = ~np.isnan(x)
    ends = COVERAGE * covariance[place] / np.sqrt(np.diag(covariance)[place, None])
    moves = np.vstack([0 * ends[:1], ends, -ends])
    residuals = block.residual(fit.standard) - moves[:, block.index] @ block.table
    size = block.output.spread**2 * (noise.weights @ block.output.coverage**2)
    monitors = residuals**2 @ noise.weights / size
    monitors = np.append(monitors, [monitors[0] * (1 - each.saving) for each in alternatives])
    shifts = moves * unknowns.slopes(x)[free] @ fit.problem.centring(x).T
    points = fit.values + np.vstack([shifts, *(alternative.shift for alternative in alternatives)])
    lower = np.minimum(unknowns.lower[free], fit.values)
    upper = np.maximum(unknowns.upper[free], fit.values)
    points = points.clip(lower, upper)[:, place]
    lowest, highest = points.min(axis=0), points.max(axis=0)
    return SampleSet(tuple(names), points, monitors, 0, lowest, highest, stage)
