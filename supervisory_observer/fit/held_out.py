"""The error on data that the fit has not seen: each of a few stretches is left out in turn."""

import numpy as np

from ..compiled import Vector
from .descent import Minimum
from .linear import STRETCHES, Posterior
from .objective import Noise
from .problem import Moves, Output, Problem
from .result import HeldOut

GROSS = 3.0
"""An error is an outlier at this many times the residual that has half the weight."""


def moves_without_each_stretch(problem: Problem, minimum: Minimum) -> Moves:
    """Return how far the values move when each stretch is left out, to the first order."""
    unknowns, regression, free = problem.unknowns, minimum.regression, ~np.isnan(minimum.x)
    lower, upper = unknowns.limits(minimum.x)
    whole, x = minimum.posterior.within(lower, upper), minimum.x
    stretches, shifts = regression.by_stretch(minimum.noises), np.zeros((STRETCHES, len(x)))
    for fold in range(STRETCHES):
        parts, moments = zip(*stretches[:fold], *stretches[fold + 1 :], strict=True)
        information = regression.precision + sum(parts)
        rest = Posterior.of(information, regression.right_side + sum(moments), minimum.noises)
        shifts[fold, free] = rest.within(lower, upper) - whole
    return Moves(shifts * np.nan_to_num(unknowns.slopes(x)), regression.edges, unknowns.nudges(x))


def held_out(problem: Problem, minimum: Minimum, moves: Moves) -> dict[str, HeldOut]:
    """Return the held-out error of each joint's effort, or of a system's worst output."""
    found: dict[str, HeldOut] = {}
    for output, noise in zip(problem.outputs, minimum.noises, strict=True):
        own = _of_output(output, noise, minimum.x, moves)
        if own and (output.owner not in found or own.error > found[output.owner].error):
            found[output.owner] = own
    return found


def _of_output(output: Output, noise: Noise, x: Vector, moves: Moves) -> HeldOut | None:
    """Return an output's held-out error. Outliers count in every stretch as in the median one, so a
    single push is left out, and an end stop that the motion keeps meeting is not."""
    if not (scored := output.scored(x, moves)):
        return None
    time, error, signal = (column[scored.counted] for column in scored[:3])
    outlier, folds = ~(np.abs(error) < GROSS * noise.outlier), moves.edges.searchsorted(time)
    squares = np.nan_to_num(np.array([error, signal]) ** 2, nan=1e100, posinf=1e100)
    inliers = squares[:, ~outlier].sum(axis=1)
    recurring = [
        STRETCHES * np.median(np.bincount(folds, row * outlier, STRETCHES)) for row in squares
    ]
    total = inliers + recurring
    if not total[1] > 0:
        return None
    share = float(np.sqrt(total[0] / total[1]))
    without = float(np.sqrt(inliers[0] / inliers[1])) if inliers[1] else share
    return HeldOut(share, without, float(np.sqrt(total[0] / len(time))))
