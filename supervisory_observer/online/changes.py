"""Notices when the parameters change, from how the last fit predicts the newest data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled import Integers, Vector
from ..data.trajectory import Trajectory
from ..fit.linear import Regression, inverse
from ..fit.options import Options
from ..fit.prior import Prior
from ..fit.problem import Output
from ..fit.result import Fit
from ..fit.solver import build_problem
from ..model.robot import Robot
from .buffer import Blocks, block_edges

CALM, SETTLING = 3, 2
"""In blocks: the least data before a surprise that the fit has to predict, and what is left out
after its onset."""
LASTING, LASTING_UNDER_AUTO = 7, 11
"""The blocks for which a change has to last. Under `terms: auto` a push must not pass for one."""
SUDDEN, EXPLAINED = 16.0, 3.0
"""The squared error over its expected value: at a surprise, and at most after a new fit."""
SMALLEST_ERROR = 0.003
"""Relative to the signal. In cleaner data than this, a change is still measured against it."""


@dataclass(frozen=True)
class Surprise:
    """The newest data is further from the fit than expected."""

    first_block: int | None = None
    """If that set in suddenly, the number of the first block that lies wholly after the onset."""
    has_lasted: bool = False
    is_change: bool = False
    """Whether it has lasted, and other values of the parameters explain it."""


def surprise_in(
    trajectories: Sequence[Trajectory],
    blocks: Blocks,
    robot: Robot,
    prior: Prior,
    fit: Fit,
    options: Options,
) -> Surprise | None:
    """Return how the blocks depart from the fit, or None if its noise and covariance allow it."""
    if not (problem := build_problem(trajectories, robot, prior, options)):
        return None
    x = problem.start(fit.by_key(), bounded=False)
    free, keys = ~np.isnan(x), problem.unknowns.keys
    present = [keys[slot] for slot in np.flatnonzero(free)]
    if any(key not in fit.index for key in present):  # a joint has only just begun to move
        return Surprise()
    edges = block_edges(blocks, trajectories)
    owners = [edges.searchsorted(output.time, "right") for output in problem.outputs]
    usual, scores = [_usual_variance(fit, each) for each in problem.outputs], np.zeros(len(blocks))
    with np.errstate(over="ignore", invalid="ignore"):
        # The covariance only makes a residual less of a surprise, and costs far more than that.
        each = zip(problem.outputs, owners, usual, strict=True)
        errors = ((o.measured - o.predicted(x), owner, variance) for o, owner, variance in each)
        most = np.max([_means(e**2 / v, owner, len(blocks)) for e, owner, v in errors], axis=0)
        if most.max() <= SUDDEN and most.mean() <= EXPLAINED:
            return None
        regression, z = Regression.at(problem, x, free), problem.unknowns.standard(x)[free]
    place = [fit.index[key] for key in present]
    to_standard = np.linalg.inv(problem.centring(x)) / problem.unknowns.slopes(x)[free, None]
    covariance = to_standard @ fit.covariance[np.ix_(place, place)] @ to_standard.T
    for block, owner, variance in zip(regression.blocks, owners, usual, strict=True):
        doubt = np.sum(covariance[np.ix_(block.index, block.index)] @ block.table * block.table, 0)
        normalised = block.residual(z) ** 2 / (variance + doubt)
        scores = np.fmax(scores, _means(normalised, owner, len(blocks)))
    onset = int(np.append(scores > SUDDEN, True).argmax())
    if not CALM <= onset < len(blocks):
        return Surprise() if scores.mean() > EXPLAINED else None
    first = min(onset + SETTLING, len(blocks) - 1)
    lasted = len(blocks) - onset >= (LASTING_UNDER_AUTO if prior.selecting else LASTING)
    if not lasted or np.median(scores[first:]) < SUDDEN:
        return Surprise(None if lasted else list(blocks)[first])
    precisions = [(own >= first) / variance for own, variance in zip(owners, usual, strict=True)]
    information, right_side, _ = regression.normal(precisions)
    right_side = right_side + regression.precision @ z - regression.right_side
    refitted = inverse(information) @ right_side
    left = max(
        np.mean((own * block.residual(refitted) ** 2)[own > 0])
        for block, own in zip(regression.blocks, precisions, strict=True)
    )
    explained = left < max(EXPLAINED, 0.003 * np.mean(scores[first:]))
    return Surprise(list(blocks)[first], True, bool(explained))


def is_as_good(fit: Fit, earlier: Fit) -> bool:
    """Return whether a fit's residual in each output is hardly larger than the earlier one's."""
    both = zip(fit.minimum.regression.blocks, fit.minimum.noises, strict=True)
    return all(
        noise.variance < SUDDEN * _usual_variance(earlier, block.output)
        for block, noise in both
        if earlier.outputs(block.output.owner)
    )


def _usual_variance(fit: Fit, output: Output) -> float:
    """Return the variance that the fit expects of this output's residual."""
    outputs = fit.outputs(output.owner)
    same, noise = next(each for each in outputs if each[0].output.label == output.label)
    return noise.variance + (SMALLEST_ERROR * same.output.spread) ** 2


def _means(values: Vector, groups: Integers, count: int) -> Vector:
    sizes = np.bincount(groups, minlength=count).clip(min=1)
    return np.array(np.bincount(groups, values, count) / sizes)
