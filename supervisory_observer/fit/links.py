"""What is special about the links' prior: it has heavy tails, and admits only real bodies."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..compiled import Integers, Matrix, Vector
from ..model.consistent import Consistent
from ..model.parameters import PAYLOAD_KEYS
from .descent import Minimum, descend
from .linear import Posterior
from .options import Options
from .problem import Problem
from .result import Fit


def link_slots(problem: Problem) -> Integers:
    """Return the slots of the links' inertial parameters. They come first, ten for each body."""
    return np.flatnonzero([key.kind == "link" and key.log is None for key in problem.unknowns.keys])


def with_wider_prior(problem: Problem, x: Vector, options: Options) -> Problem:
    """Return the problem with a wider prior on bodies far off the URDF, as with a missing tool."""
    slots, precision = link_slots(problem), problem.precision.copy()
    off = np.abs(problem.unknowns.standard(x)[slots]).reshape(-1, 10).max(axis=1)
    precision[slots, slots] += np.repeat(np.maximum(off / options.link_surprise, 1.0) ** -2 - 1, 10)
    return replace(problem, precision=precision)


def link_information(fit: Fit, options: Options) -> Matrix:
    """Return what a fit's data shows of the links, in the form of `Prior.link_information`.

    If the arm could have been without a payload, it is taken to have been.
    """
    regression, unknowns = fit.minimum.regression, fit.problem.unknowns
    count = len(link_slots(fit.problem))
    precisions = [noise.precisions for noise in fit.minimum.noises]
    information, right_side, _ = regression.normal(precisions)
    information[:count, :count] -= regression.precision[:count, :count]
    right_side[:count] -= regression.right_side[:count]
    mass, others = fit.index[PAYLOAD_KEYS[0]], np.arange(count, len(right_side))
    if abs(fit.values[mass]) <= 2 * np.sqrt(fit.covariance[mass, mass]):
        others = others[len(PAYLOAD_KEYS) :]
    projection = np.linalg.solve(information[np.ix_(others, others)], information[others, :count])
    marginal = information[:count, :count] - information[:count, others] @ projection
    marginal_side = right_side[:count] - projection.T @ right_side[others]
    curvature = marginal / options.link_prior**2
    nominal = options.link_prior * unknowns.mean[:count] / unknowns.deviation[:count]
    slope = -marginal_side / options.link_prior - curvature @ nominal
    return np.block([[curvature, slope[:, None]], [slope, np.zeros(1)]])


def plausible(problem: Problem, minimum: Minimum, options: Options) -> Minimum:
    """Return the minimum of the objective among bodies that are physically consistent, and as near
    to the description's as the evidence allows. Its posterior is still that of the wide prior, so
    no interval rests on the description being as good as it seems."""
    unknowns, free, count = problem.unknowns, ~np.isnan(minimum.x), len(link_slots(problem))
    lower, upper = unknowns.limits(minimum.x)
    posterior, z = _linear_part(problem, minimum), unknowns.standard(minimum.x)
    if not problem.right_side[:count].any():  # else earlier data has taken the description's place
        posterior = _narrowed(posterior, np.diag(problem.precision)[:count], problem.laden, options)
    if (nearest := _nearest(problem, minimum.x, posterior, options)) is None:
        return minimum
    lower[:count] = upper[:count] = nearest
    z[free] = posterior.within(lower, upper)
    return descend(problem, unknowns.bounded(z), minimum.noises, options, held=count)


def _narrowed(
    posterior: Posterior, precisions: Vector, laden: Sequence[int], options: Options
) -> Posterior:
    """Return the posterior under that width of the links' prior which has the most evidence.
    `precisions` are the prior's so far. A body that has needed a wider one keeps that. The masses
    are held more firmly than the rest, unless the evidence is against it, as for a missing tool.
    The `laden` slots keep their prior."""
    links, is_mass = slice(len(precisions)), np.arange(len(precisions)) % 10 == 0
    mean, covariance = posterior.mean[links], posterior.covariance[links, links]
    factors = np.geomspace(1.0, options.least_link_prior, 9)[:, None]
    firm = np.where(precisions < 1, 1.0, factors) * np.where(is_mass, options.mass_prior, 1.0)
    shares = np.vstack([firm, np.where(precisions < 1, firm, factors)])
    shares[:, list(laden)] = 1.0
    odds = np.repeat([1.0, options.wrong_mass_odds], len(factors))
    # A narrower prior is the same as measuring each parameter at zero, with these variances.
    variances = 1 / (precisions * (shares**-2 - 1) + 1e-9)
    totals = covariance + variances[:, :, None] * np.eye(len(mean))
    column = mean[None, :, None]  # NumPy 1 would take two axes for a stack of vectors
    costs = np.linalg.slogdet(totals)[1] + np.linalg.solve(totals, column)[..., 0] @ mean
    costs -= np.log(variances + 1 / precisions).sum(axis=1) + 2 * np.log(odds)
    best = int(np.argmin(costs))
    gain = np.linalg.solve(totals[best], posterior.covariance[links]).T
    narrower = posterior.covariance - gain @ posterior.covariance[links]
    return replace(posterior, mean=posterior.mean - gain @ mean, covariance=narrower)


def _linear_part(problem: Problem, minimum: Minimum) -> Posterior:
    """Return the posterior with non-linear parameters held, where the objective is quadratic."""
    free = ~np.isnan(minimum.x)
    curved = np.flatnonzero(~problem.unknowns.linear[free])
    posterior = minimum.regression.under(problem, free).posterior(minimum.noises)
    return posterior.given(curved, problem.unknowns.standard(minimum.x)[free][curved])


def _nearest(problem: Problem, x: Vector, posterior: Posterior, options: Options) -> Vector | None:
    """Return the likeliest consistent links in standard coordinates, or None if none are found."""
    unknowns, free, count = problem.unknowns, ~np.isnan(x), len(link_slots(problem))
    lower, upper = unknowns.limits(x)
    inertias = np.array([key.name == "inertia" and key.log is None for key in unknowns.keys])[free]
    at_bound = unknowns.standard(x)[free] - lower < 1e-9
    bounded = np.flatnonzero((at_bound | inertias) & unknowns.linear[free])
    part = np.append(np.arange(count), bounded)
    # The solver wants the bodies in natural sizes, in which their mean is not zero.
    scale = np.append(np.full(count, options.link_prior), np.ones(len(bounded)))
    origin = scale * np.append(unknowns.mean[:count] / unknowns.deviation[:count], 0 * bounded)
    allowed = Consistent(count // 10, lower[bounded], upper[bounded])
    try:
        root = np.linalg.inv(np.linalg.cholesky(posterior.covariance[np.ix_(part, part)]))
        found = allowed.nearest(root / scale, root @ (origin / scale + posterior.mean[part]))
    except np.linalg.LinAlgError:
        return None
    links: Vector = ((found - origin) / scale)[:count]
    return links
