"""The one objective, and the noise that it is weighed by. docs/method.md has the equation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled import Vector
from .options import Options
from .problem import Output, Problem

EXACT = 1e-4
"""A residual below this share of the signal is the error of filters and differences."""


@dataclass(frozen=True)
class Noise:
    """What is known of one output's residual."""

    weights: Vector
    """The robust weight of each row."""
    outlier: float
    """The residual that has half the weight."""
    variance: float
    redundancy: float
    """How many rows count as one independent sample."""

    @property
    def precisions(self) -> Vector:
        return self.weights / (self.variance * self.redundancy)


def objective(problem: Problem, x: Vector, noises: Sequence[Noise]) -> float:
    """Minus twice the logarithm of the posterior density, but for a constant.

    Each output has the Cauchy loss of its residual, counted in independent samples. Each parameter
    has its squared distance from the prior's mean. It is infinite if the model diverges.
    """
    z = np.nan_to_num(problem.unknowns.standard(x))
    total = z @ (problem.precision @ z - 2 * problem.right_side)
    for output, noise in zip(problem.outputs, noises, strict=True):
        residual = output.measured - output.predicted(x)
        loss = noise.outlier**2 * np.log1p((residual / noise.outlier) ** 2).sum()
        total += loss / (noise.variance * noise.redundancy)
    return float(total) if np.isfinite(total) else np.inf


def estimate_noise(
    output: Output, residual: Vector, options: Options, unsure: float = 0.0
) -> Noise:
    """Return a residual's robust weights, variance and redundancy. `unsure` is the summed variance
    of the prediction, by which a fit flatters its residual."""
    counted = np.abs(residual[output.coverage >= 0.5 * output.coverage.max()])
    robust = 1.48 * np.partition(counted, len(counted) // 2)[len(counted) // 2]
    outlier = max(options.outlier * robust, EXACT * output.spread)
    outlier *= 1.0 if output.robust else 1e6
    weights = 1 / (1 + (residual / outlier) ** 2)
    rows = max(weights @ output.coverage**2, 1.0)
    variance = (np.square(weights * residual).sum() + unsure) / rows + (EXACT * output.spread) ** 2
    redundancy = 1 + options.caution * (correlation_time(weights * residual) - 1)
    return Noise(weights, outlier, variance, redundancy)


def correlation_time(residual: Vector) -> float:
    """Return the correlation time in rows: the sum of the squared autocorrelation over all lags,
    which is one for white noise. Chance doubles the sum in a sample, so it is halved.

    Chance doubles the sum in a sample, so it is halved.
    An error that comes again with each repetition of a motion thus counts only once.
    """
    spectrum = np.fft.rfft(residual, 1 << (3 * len(residual) // 2).bit_length())
    power = spectrum.real**2 + spectrum.imag**2
    power /= power.sum() + 1e-300
    return max(len(power) * float(power @ power) / 2, 1.0)
