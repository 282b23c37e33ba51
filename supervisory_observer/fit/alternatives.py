"""What the hypotheses that lost add to the covariance, as far as the data cannot rule them out.

So a short travel, over which a spring looks like gravity, leaves gravity uncertain.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import expit

from ..compiled import Matrix, Vector
from ..data.signals.filters import low_pass
from .descent import Minimum
from .disturbances import ZERO
from .effort import if_rigid
from .joint import EffortOutput
from .objective import objective
from .options import Options
from .problem import Problem
from .result import Alternative
from .structure import model_error
from .supervisor import Family, first, log_evidence, widened

MODEL_ERROR = "the model's error"
MASS_SAMPLES = 4
"""A URDF's error has the form of its load, so the whole residual counts as this many samples."""
REACH = 0.6
"""A standard deviation of this share of a shift makes a 95 % interval reach a little beyond it."""


def of_rejected_terms(
    problem: Problem, minimum: Minimum, families: Sequence[Family], selecting: bool
) -> list[Alternative]:
    """Return an alternative for each rejected term, in standard coordinates. What the data shows of
    a term counts by the term's chance, and what it leaves open counts in full. Unless the fit is
    `selecting`, the user has vouched for the terms, and that too counts by its chance.

    Where the data calls for a term with an impossible sign, the model is wrong in that shape, as
    for a drag that grows faster than the speed. That counts by its chance as well.
    """
    posterior, size, alternatives = minimum.posterior, len(minimum.posterior.mean), []
    keys = problem.unknowns.keys
    regression, groups = widened(minimum.regression, families)
    information, right_side, _ = regression.normal([noise.precisions for noise in minimum.noises])
    for family, group in zip(families, groups, strict=True):
        candidate, index = first(family), next(iter(family))
        projection = posterior.covariance @ information[:size, group]
        left = information[np.ix_(group, group)] - information[group, :size] @ projection
        powers, axes = np.linalg.eigh(left)
        root = axes / np.sqrt(powers.clip(min=1.0))
        mean = root @ root.T @ (right_side[group] - information[group, :size] @ posterior.mean)
        evidence = log_evidence(mean, root @ root.T, candidate.positive)
        either_sign = log_evidence(mean, root @ root.T, np.zeros_like(candidate.positive))
        impossible = candidate.positive * mean.clip(max=0)
        mean = mean - impossible
        impossible *= selecting * math.sqrt(expit(either_sign + np.log(candidate.odds)))
        residual = minimum.regression.blocks[index].residual(posterior.mean)
        squares = float(minimum.noises[index].precisions @ residual**2)
        chance = float(expit(evidence + np.log(candidate.odds)))
        weight = _weight(evidence + (not selecting) * np.log(candidate.odds))
        amplitudes = np.column_stack([math.sqrt(chance) * mean, impossible, weight * root])
        alternatives.append(
            Alternative(
                owner=problem.outputs[index].owner,
                term=candidate.term,
                chance=chance,
                values={keys[slot].name: value for slot, value in candidate.values(mean).items()},
                shift=-projection @ mean,
                spread=projection @ amplitudes,
                saving=min(float(mean @ left @ mean) / max(squares, 1e-300), 1.0),
            )
        )
    return alternatives


def of_inexact_regressors(problem: Problem, minimum: Minimum) -> Iterator[Alternative]:
    """Yield the errors that more data does not average out, as they lie in a regressor itself:
    noise in the acceleration, and a URDF's masses where a drive's gain rests on them."""
    unknowns, x, covariance = problem.unknowns, minimum.x, minimum.posterior.covariance
    place = np.cumsum(~np.isnan(x)) - 1
    for output, noise in zip(problem.outputs, minimum.noises, strict=True):
        if not isinstance(output, EffortOutput):
            continue
        for name in filter(output.own.__contains__, ("inertia", "motor_inertia", "effort_scale")):
            slot = output.own[name]
            column = covariance[:, place[slot]] / covariance[place[slot], place[slot]]
            if name != "effort_scale":
                term = "noise on the position"
                deviation = output.frames.noise_share / 2 * x[slot] / unknowns.deviation[slot]
            else:
                term, samples = "other masses", output.coverage @ output.coverage / noise.redundancy
                variance = covariance[place[slot], place[slot]] * samples / MASS_SAMPLES
                deviation = math.sqrt(variance) * bool(output.effort.dynamics.robot.links)
            yield _widening(output.owner, term, deviation * column[:, None])


def of_the_model_error(minimum: Minimum, options: Options) -> Iterator[Alternative]:
    """Yield what makes each effort's model error count as a few independent samples at most."""
    posterior = minimum.posterior
    for block, noise in zip(minimum.regression.blocks, minimum.noises, strict=True):
        if isinstance(output := block.output, EffortOutput):
            error = model_error(output, noise, block.residual(posterior.mean))
            samples = output.coverage @ output.coverage / noise.redundancy
            if (excess := error**2 / noise.variance * samples / options.error_samples - 1) > 0:
                powers, axes = np.linalg.eigh(block.normal(noise.precisions)[0])
                root = axes * np.sqrt(excess * powers.clip(min=0))
                yield _widening(
                    output.owner, MODEL_ERROR, posterior.covariance[:, block.index] @ root
                )


def of_a_rigid_joint(problem: Problem, minimum: Minimum) -> Iterator[Alternative]:
    """Yield an alternative that leaves a stiffness open, unless a rigid model has three times the
    squared error. A flexible one fits better anyway, as it passes on less position noise."""
    x, covariance = minimum.x, minimum.posterior.covariance
    for output, noise in zip(problem.outputs, minimum.noises, strict=True):
        if isinstance(output, EffortOutput) and output.effort.measured is not None:
            frames, rigid = output.frames, if_rigid(output.effort.at(x))
            both = np.array([frames.rows(rigid), output.predicted(x)])
            left = low_pass(output.measured - both, frames.corner / 2, frames.step * frames.every)
            without, fitted = left**2 @ noise.weights
            if frames.bend is None and without < 3 * fitted:
                place = np.count_nonzero(~np.isnan(x[: output.own["stiffness"]]))
                column = covariance[:, [place]] / covariance[place, place]
                yield _widening(output.owner, "no flexibility", column)


def of_free_zeros(problem: Problem, minimum: Minimum, options: Options) -> Iterator[Alternative]:
    """Yield what makes the intervals reach to the fit in which the legs' zeros may be far off. That
    fit is not the estimate, since the zeros would also stand in for how the feet roll."""
    keys = itertools.compress(problem.unknowns.keys, ~np.isnan(minimum.x))
    if zeros := [k for k, key in enumerate(keys) if key.kind == "disturbance" and key.name == ZERO]:
        mean, covariance = minimum.posterior.mean, minimum.posterior.covariance
        freed = 1 - (options.joint_zero / options.wrong_joint_zero) ** 2
        inner = np.eye(len(zeros)) / freed - covariance[np.ix_(zeros, zeros)]
        shift = covariance[:, zeros] @ np.linalg.solve(inner, mean[zeros])
        yield _widening("", "", REACH * shift[:, None])


def of_the_stretches(minimum: Minimum, shifts: Matrix) -> Alternative:
    """Return the jackknife scatter that white noise does not explain, as from slow noise."""
    variances = np.diag(minimum.posterior.covariance)
    excess = unexplained_scatter(shifts[:, ~np.isnan(minimum.x)], variances)
    return _widening("", "", np.diag(np.sqrt(excess))[:, excess > 0])


def unexplained_scatter(shifts: Matrix, variances: Vector) -> Vector:
    """Return the jackknife variance beyond `variances`, from each stretch's shift of each value."""
    squares = np.sort(shifts**2, axis=0)
    jackknife = squares[:-1].sum(axis=0) + squares[-2]  # one stretch may show a value all alone
    excess: Vector = (jackknife - variances).clip(min=0)
    return excess


def _widening(owner: str, term: str, spread: Matrix) -> Alternative:
    """Return an alternative that is no hypothesis of its own, and only widens the intervals."""
    return Alternative(owner, term, 0.0, {}, np.zeros(len(spread)), spread, 0.0)


def of_other_minima(problem: Problem, minima: Sequence[Minimum]) -> list[Alternative]:
    """Return an alternative, in standard coordinates, for each minimum but the first and best."""
    best, *others = minima
    least, alternatives = objective(problem, best.x, best.noises), []
    for other in others:
        excess = objective(problem, other.x, best.noises) - least
        shift = problem.unknowns.standard(other.x) - problem.unknowns.standard(best.x)
        chance, owner = float(expit(-excess / 2)), problem.outputs[0].owner
        spread = _weight(-excess / 2) * shift[:, None]
        saving = -excess / max(least, 1.0)
        alternatives.append(Alternative(owner, "", chance, {}, shift, spread, saving))
    return alternatives


def _weight(log_evidence: float) -> float:
    """Return the factor on an alternative's spread: one if it fits as well, however rare it is."""
    return math.sqrt(min(2 * expit(log_evidence), 1.0))
