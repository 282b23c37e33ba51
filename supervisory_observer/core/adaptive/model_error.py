"""Tells what the model lacks from noise, in the error that the best fit leaves."""

import numpy as np

from ..compiled import Matrix, Vector
from .fit import Fit
from .objective import Objective

HIDDEN_NOISE = 0.05
"""A disturbance up to this share of the signal may be noise that no sensor shows."""
SHORTEST_LAG = 0.4
"""In steps. Noise that goes round the control loop can pass for less than this."""


def model_error(fit: Fit, noises: list[Fit], objective: Objective, signal: Vector) -> float:
    """The part of the summed squares that is smooth or, like impacts, far above the noise."""
    residuals, errors = objective.residuals, fit.errors
    bins, span = objective.bins, residuals.noise_span
    total = _products(errors, errors)
    smooth = _products(errors[span:], errors[:-span]) - 2.5 * total / np.sqrt(2 * bins / span)
    noise = bins * residuals.input_noise * objective.output_weights**2
    noise += sum(_products(source.errors, source.errors) for source in noises)
    excess = total - 3 * noise - bins * (HIDDEN_NOISE * signal) ** 2
    return float(np.maximum(smooth, excess).clip(min=0).sum())


def input_lag(fit: Fit, inverse: Matrix, objective: Objective) -> tuple[float, Vector]:
    """The steps by which the input acts late, and the move of the minimum if that were allowed.

    Both are zero unless a lag explains most of the error. `inverse` is that of the curvature.
    """
    nothing = 0.0, np.zeros(len(fit.centre))
    if objective.residuals.input_slope is None:
        return nothing
    trust = 1.0 if objective.trust is None else objective.trust
    slope, jacobian = (
        objective.residuals.input_slope * objective.output_weights[0] * trust,
        fit.jacobian[:, 0],
    )
    mimicry = inverse @ (slope @ jacobian[:, :-1])
    own, errors = slope - jacobian[:, :-1] @ mimicry, jacobian[:, -1]
    lag = -float(own @ errors) / max(float(own @ own), 1e-300)
    if abs(lag) < SHORTEST_LAG or lag**2 * (own @ own) < (errors @ errors) / 2:
        return nothing
    return lag, -lag * mimicry


def _products(a: Matrix, b: Matrix) -> Vector:
    products: Vector = np.einsum("co,co->o", a, b)
    return products
