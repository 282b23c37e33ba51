"""How far the joints of an arm pull apart on what they share, as they do with wrong drive gains."""

from collections.abc import Sequence

import numpy as np

from ..fit.linear import inverse
from ..fit.result import Fit

DISAGREES = 2.0
"""The `disagreement` from which advice names it."""


def disagreement(fit: Fit, shared: Sequence[int]) -> float:
    """The factor by which the covariance of these parameters has to grow: how far they move when
    each joint is left out in turn, over how far noise would move them. It is at least one."""
    regression, posterior, part = (
        fit.minimum.regression,
        fit.minimum.posterior,
        np.ix_(shared, shared),
    )
    information, pull, _ = regression.normal([noise.precisions for noise in posterior.noises])
    moved = expected = 0.0
    for block, noise in zip(regression.blocks, posterior.noises, strict=True):
        (own, moment), rest, others = (
            block.normal(noise.precisions),
            information.copy(),
            pull.copy(),
        )
        rest[np.ix_(block.index, block.index)] -= own
        others[block.index] -= moment
        covariance = inverse(rest)
        shift = (np.linalg.solve(rest, others) - posterior.mean)[shared]
        precision = np.linalg.inv(covariance[part])
        moved += float(shift @ precision @ shift)
        expected += len(shared) - float(np.sum(precision * posterior.covariance[part]))
    return max(moved / max(expected, 1.0), 1.0)
