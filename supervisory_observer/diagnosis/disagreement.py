"""How far the joints of an arm pull apart on what they share, as they do with wrong drive gains."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import stdtrit

from ..compiled import Matrix, Vector
from ..fit.linear import inverse
from ..fit.result import Fit
from .parameters import COVERAGE

DISAGREES = 2.0
"""The `disagreement` from which advice names it."""


def disagreement(fit: Fit, shared: Sequence[int]) -> float:
    """Return the factor, at least one, by which these parameters' covariance has to grow: how far
    they move when each joint is left out in turn, over how far noise would move them."""
    own, moved, expected = fit.minimum.posterior.covariance[np.ix_(shared, shared)], 0.0, 0.0
    for shift, covariance in _without_each_joint(fit, shared):
        precision = np.linalg.inv(covariance)
        moved += float(shift @ precision @ shift)
        expected += len(shared) - float(np.sum(precision * own))
    return max(moved / max(expected, 1.0), 1.0)


def scatter(fit: Fit, parameter: int) -> float:
    """Return the variance of a parameter on which the joints disagree, by a jackknife over them.
    The joint with the least noise is then no more to be trusted than the others."""
    shifts = np.concatenate([shift for shift, _ in _without_each_joint(fit, [parameter])])
    few = stdtrit(max(len(shifts) - 1, 1), 0.975) / COVERAGE
    slope = fit.problem.unknowns.deviation[fit.problem.unknowns.slot[fit.keys[parameter]]]
    return float((few * slope) ** 2 * shifts @ shifts)


def _without_each_joint(fit: Fit, shared: Sequence[int]) -> Iterator[tuple[Vector, Matrix]]:
    """Yield these parameters' shift and covariance with each joint left out in turn."""
    regression, posterior = fit.minimum.regression, fit.minimum.posterior
    information, right_side, _ = regression.normal([noise.precisions for noise in posterior.noises])
    for block, noise in zip(regression.blocks, posterior.noises, strict=True):
        own, moment = block.normal(noise.precisions)
        rest, others = information.copy(), right_side.copy()
        rest[np.ix_(block.index, block.index)] -= own
        others[block.index] -= moment
        shift = np.linalg.solve(rest, others) - posterior.mean
        yield shift[shared], inverse(rest)[np.ix_(shared, shared)]
