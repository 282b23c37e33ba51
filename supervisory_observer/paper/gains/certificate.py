"""What a solution of the design inequality gives: gains, and guarantees."""

import math

import numpy as np

from ...compiled import Cube, Vector
from ..models.base import Gains
from .inequality import GainVariables, Inequality


def violations(inequality: Inequality, solution: GainVariables) -> Vector:
    """Return the LMI's largest eigenvalue at each pair of points. It holds where that is <= 0."""
    matrices = [inequality.matrix(solution, pair, np.block) for pair in inequality.pairs]
    return np.linalg.eigvalsh(np.array(matrices))[:, -1]


def observer_gains(inequality: Inequality, solution: GainVariables) -> Gains:
    """Return the gains for the model's own states and scheduling variables."""
    form, varying = inequality.form, inequality.varying
    L = np.linalg.solve(solution.P, np.array(solution.PL)) * form.state_scale[:, None]
    K = np.zeros((len(L), 0, L.shape[2]))
    if solution.MK:
        K = np.linalg.solve(solution.M, np.array(solution.MK)) * inequality.sector_scale[:, None]

    def unscaled(terms: Cube) -> Cube:
        slopes = terms[1:] / (form.upper - form.lower)[varying, None, None]
        return np.array([terms[0] - np.tensordot(form.lower[varying], slopes, 1), *slopes])

    names = tuple(name for name, varies in zip(form.names, varying, strict=True) if varies)
    return Gains(names, unscaled(L), unscaled(K))


def contraction(inequality: Inequality, solution: GainVariables) -> float:
    """Return the factor by which the Lyapunov function is sure to shrink in a noise-free step."""
    return inequality.rho * (1 - inequality.kappa_x / float(np.linalg.eigvalsh(solution.P)[-1]))


def decay_rate(inequality: Inequality, solution: GainVariables, sample_time: float) -> float:
    """Return the rate at which the state error is sure to die out, in 1/s."""
    return -math.log(max(contraction(inequality, solution), 1e-300)) / (2 * sample_time)


def state_error_bounds(
    inequality: Inequality, solution: GainVariables, input_noise: float, measurement_noise: float
) -> Vector:
    """Return the bound that each state's error settles under, at the true parameters.

    The noise bounds hold for each input and each measurement.
    """
    system, form = inequality.systems[0], inequality.form
    supply = solution.kappa_v * system.B.shape[1] * (input_noise / form.input_scale) ** 2
    supply += solution.kappa_w * len(system.C) * measurement_noise**2
    level = inequality.rho * supply / (1 - contraction(inequality, solution))
    bounds: Vector = form.state_scale * np.sqrt(level * np.diag(np.linalg.inv(solution.P)))
    return bounds
