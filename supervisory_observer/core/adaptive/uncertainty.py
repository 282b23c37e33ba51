"""How far to trust the best point: 95 % intervals, in unit coordinates.

The variance has these parts.

- Scatter: a jackknife over stretches of the window, which holds for coloured errors.
- Model error: what the model lacks does not average out as noise would.
- Noise in the signals that the observers share biases the fit. The bias is removed, and half of
  it is kept as a deviation, because feedback can hide noise.
- A direction that is not excited above that noise may be anywhere in the cube.
- What is unknown of any shared parameters carries over.

The interval is then stretched over the minimum without bounds, that with a lag of the input if
there seems to be one, and any sample elsewhere that does as well.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.special

from ..compiled import Cube, Matrix, Vector
from ..work import Work
from .fit import PRIOR, RESOLUTION, Fit, regularised
from .model_error import input_lag, model_error
from .objective import NUDGE, Objective
from .search import Samples

GROUPS, SMOOTH_GROUPS = 20, 5
"""Stretches for the jackknife. A smooth error may need the longer ones."""


@dataclass(frozen=True)
class Uncertainty:
    value: Vector
    unbounded: Vector
    """The minimum if there were no bounds."""
    half_width: Vector
    lower: Vector
    upper: Vector
    covariance: Matrix
    """Scaled to 95 %, for combining estimates, with the scatter of white errors. That of the
    jackknife holds for each parameter, but few stretches leave some directions far too narrow."""
    axes: Matrix
    """The half-axes of the 95 % ellipsoid, row by row, no longer than the cube."""
    effect: Vector
    """The error that a unit change of each parameter makes, relative to the signal."""
    misfit: float
    """The error relative to the signal, for the output where that is worst."""
    model_share: float
    """The part of the error's power that is not noise."""
    redundancy: float
    """How many bins make one independent sample of the error."""
    lag: float
    """The steps by which the input seems to act late, beyond what the model has."""
    bounds_cost: float
    """How many times smaller the monitoring signal would be without bounds."""
    noise: float
    """The part of the summed squares that noise in the shared signals may account for."""
    tolerance: float
    """How much the summed squares grow at the end of an interval."""


def assess(
    samples: Samples, fit: Fit, blocks: Cube, weights: Vector, objective: Objective, signal: Vector
) -> Work[Uncertainty]:
    """Takes each block's Gram matrix and weights, and the size of each output's signal."""
    gram, size, bins = blocks.sum(axis=0), len(fit.centre), max(weights.sum(), 1.0)
    residuals = objective.residuals
    variance = gram[-1, -1] / max(bins * len(signal) - size, 1.0)
    inverse = np.linalg.inv(regularised(gram, variance)).astype(float)
    free_step = -inverse @ gram[-1, :-1]
    free = fit.moved(fit.centre + free_step)
    residual = float(np.square(free.errors).sum())
    lacking = model_error(free, samples.noise, objective, signal)
    lag, without_lag = input_lag(free, inverse, objective)
    noise = _noise_gram(samples.noise, residual - lacking, size)
    yield

    blind, correction = _against_noise(gram[:-1, :-1], noise, residuals.least_excitation, variance)
    yield
    scatter, groups = _jackknife(blocks, weights, free_step, variance, GROUPS)
    # Leaving out a stretch that alone shows a parameter tells nothing, so there is a floor.
    least = np.diag(inverse) * residual / max(bins * len(signal) - size, 1.0) / 4
    if lacking > residual / 4:
        coarse, _ = _jackknife(blocks, weights, free_step, variance, SMOOTH_GROUPS)
        least = np.maximum(least, np.diag(coarse))
    scatter += np.diag((least - np.diag(scatter)).clip(min=0))
    independent = np.clip(
        np.count_nonzero(weights > 0.1 * weights.max()) - size, 2, residuals.model_error_samples
    )
    systematic = (
        inverse * lacking / len(signal) / independent + np.outer(correction, correction) / 4
    )
    # Where the prior outweighs the data, the scatter is small only because the fit cannot move.
    unmoved = np.eye(size) - inverse @ gram[:-1, :-1]
    unseen = blind @ blind.T + unmoved @ unmoved.T
    if objective.elimination:
        carried = inverse @ (fit.jacobian[:, 0, :-1].T @ objective.elimination.doubt())
        unseen += 1.96**2 * carried @ carried.T
    coverage = scipy.special.stdtrit(max(groups - 1, 1), 0.975) ** 2
    covariance = coverage * (scatter + systematic) + unseen
    half_width = np.sqrt(np.diag(covariance))
    yield

    on_bound = (fit.centre == 0) | (fit.centre == 1)
    value = np.where(on_bound, fit.centre, fit.centre + correction).clip(0, 1)
    tolerance = np.median(half_width**2 / np.diag(inverse)) / bins
    rivals = samples.points[
        samples.monitors <= samples.monitors[0] + min(tolerance, samples.monitors[0]) / 2
    ]
    unbounded = free.centre + correction
    ends = np.vstack([value - half_width, value + half_width, rivals])
    for other in (unbounded, unbounded + without_lag):
        ends = np.vstack([ends, other - half_width, other + half_width])
    lengths, directions = np.linalg.eigh(covariance)
    power = np.einsum("co,co->o", fit.errors, fit.errors) / bins
    return Uncertainty(
        value=value,
        unbounded=unbounded,
        half_width=half_width,
        lower=ends.min(axis=0),
        upper=ends.max(axis=0),
        covariance=coverage * (inverse * variance + systematic) + unseen,
        axes=(directions * np.sqrt(lengths.clip(NUDGE**2, 0.25))).T,
        effect=np.sqrt(np.diag(gram)[:-1] / bins / np.square(signal).sum()),
        misfit=float((np.sqrt(power) / signal).max()),
        model_share=1 - (residual - lacking) / max(gram[-1, -1], residual, 1e-300),
        redundancy=float(
            residuals.noise_span + bins / independent * lacking / max(residual, 1e-300)
        ),
        lag=lag,
        noise=float(noise[-1, -1]),
        tolerance=float(tolerance * bins),
        bounds_cost=float(gram[-1, -1] / max(residual, 1e-300)),
    )


def _noise_gram(noises: list[Fit], rough: float, size: int) -> Matrix:
    """What noise adds to the Gram matrix. It cannot account for more error than there is."""
    total = np.zeros((size + 1, size + 1))
    for source in noises:
        gram = source.gram()
        room = max(2 * rough - total[-1, -1], 0.0)
        total += gram * min(1.0, room / max(gram[-1, -1], 1e-300))
    return total


def _against_noise(
    curvature: Matrix, noise: Matrix, least_excitation: float, variance: float
) -> tuple[Matrix, Vector]:
    """A basis of the directions lost in noise, and the step that undoes the others' bias."""
    # Without the prior, a parameter whose only effect is rounding would be scaled up to a signal.
    prior = max(PRIOR * variance, 1e-200)
    scale = 1 / np.sqrt(np.diag(curvature) + prior)
    scaled, added = (m * scale * scale[:, None] for m in (curvature, noise[:-1, :-1]))
    floor = 10 * RESOLUTION * max(1.0, float(np.trace(added)))
    ratios, directions = scipy.linalg.eigh(
        scaled, least_excitation * added + floor * np.eye(len(scale))
    )
    seen = directions[:, ratios > 1]
    clean = scaled - added + np.diag(prior * scale**2)
    pull = np.linalg.solve(seen.T @ clean @ seen, seen.T @ (scale * noise[-1, :-1]))
    blind = np.linalg.qr(directions[:, ratios <= 1] * scale[:, None])[0]
    return blind, scale * (seen @ pull)


def _jackknife(
    blocks: Cube, weights: Vector, step: Vector, variance: float, count: int
) -> tuple[Matrix, int]:
    """The covariance from leaving out each of a few stretches of equal weight, and their number."""
    share = (np.cumsum(weights) - weights / 2) / max(weights.sum(), 1e-9)
    starts = np.flatnonzero(np.diff((share * count).astype(int).clip(max=count - 1), prepend=-1))
    groups = np.add.reduceat(blocks, starts)
    slopes = groups[:, :-1] @ np.append(step, 1.0)
    others = regularised(groups.sum(axis=0) - groups, variance)
    shifts = np.linalg.solve(others, (slopes - slopes.mean(axis=0))[:, :, None])[:, :, 0]
    return shifts.T @ shifts * (1 - 1 / len(groups)), len(groups)
