"""What is special about the links' prior: it has heavy tails, and admits only real bodies."""

import contextlib
from dataclasses import replace

import numpy as np

from ..core.compiled import Integers, Matrix, Vector
from ..robot.consistent import Consistent
from ..robot.loads import CARRIED
from .descent import Minimum, descend
from .inputs import ARM
from .options import DEFAULTS, Options
from .problem import Problem
from .result import Fit


def link_slots(problem: Problem) -> Integers:
    """They come first, ten for each body."""
    return np.flatnonzero([owner == ARM and "/" in name for owner, name in problem.unknowns.keys])


def with_wider_prior(problem: Problem, x: Vector, options: Options) -> Problem:
    """For each body that the data puts far from the URDF's, as with a tool that is not there."""
    slots, precision = link_slots(problem), problem.precision.copy()
    off = np.abs(problem.unknowns.standard(x)[slots]).reshape(-1, 10).max(axis=1)
    precision[slots, slots] += np.repeat(np.maximum(off / options.link_surprise, 1.0) ** -2 - 1, 10)
    return replace(problem, precision=precision)


def link_information(fit: Fit, options: Options = DEFAULTS) -> Matrix:
    """What a fit's data shows of the links, in the form of `Prior.link_information`.

    If the arm could have been without a payload, it is taken to have been.
    """
    regression, unknowns, count = (
        fit.minimum.regression,
        fit.problem.unknowns,
        len(link_slots(fit.problem)),
    )
    information, pull, _ = regression.normal([noise.precisions for noise in fit.minimum.noises])
    information[:count, :count] -= regression.precision[:count, :count]
    pull[:count] -= regression.pull[:count]
    mass, others = fit.index[ARM, "payload_mass"], np.arange(count, len(pull))
    if abs(fit.values[mass]) <= 2 * np.sqrt(fit.covariance[mass, mass]):
        others = others[len(CARRIED.linear) :]
    mimic = np.linalg.solve(information[np.ix_(others, others)], information[others, :count])
    curvature = (
        information[:count, :count] - information[:count, others] @ mimic
    ) / options.link_prior**2
    nominal = options.link_prior * unknowns.mean[:count] / unknowns.deviation[:count]
    slope = -(pull[:count] - mimic.T @ pull[others]) / options.link_prior - curvature @ nominal
    return np.block([[curvature, slope[:, None]], [slope, np.zeros(1)]])


def consistent(problem: Problem, minimum: Minimum, options: Options) -> Minimum:
    """The least of the objective among bodies that are physically consistent."""
    unknowns, posterior, free = problem.unknowns, minimum.posterior, ~np.isnan(minimum.x)
    count, curved = len(link_slots(problem)), np.flatnonzero(~unknowns.linear[free])
    # With the non-linear parameters as they are, the objective is a quadratic however far it goes.
    posterior = posterior.given(curved, unknowns.standard(minimum.x)[free][curved])
    lower, upper = (unknowns.standard(end)[free] for end in (unknowns.lower, unknowns.upper))
    bounded = np.flatnonzero(
        (unknowns.standard(minimum.x)[free] - lower < 1e-9)
        | np.array([name == "inertia" for _, name in unknowns.keys])[free]
    )
    bounded = np.setdiff1d(bounded, curved)
    part = np.append(np.arange(count), bounded)
    # The solver wants the bodies in natural sizes, in which their mean is not zero.
    scale = np.append(np.full(count, options.link_prior), np.ones(len(bounded)))
    origin = np.append(
        scale[:count] * unknowns.mean[:count] / unknowns.deviation[:count], 0 * bounded
    )
    marginal = posterior.covariance[np.ix_(part, part)]
    triangle = np.linalg.inv(np.linalg.cholesky(marginal)) / scale
    allowed = Consistent(count // 10, lower[bounded], upper[bounded])
    with contextlib.suppress(np.linalg.LinAlgError):  # then the links stay as they are
        nearest = allowed.nearest(triangle, triangle @ (origin + scale * posterior.mean[part]))
        z = unknowns.standard(minimum.x)
        lower[:count] = upper[:count] = ((nearest - origin) / scale)[:count]
        z[free] = posterior.within(lower, upper)
        return descend(problem, unknowns.bounded(z), minimum.noises, options, held=count)
    return minimum
