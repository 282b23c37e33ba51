"""How much of a residual has structure, and so is the model's error and no noise.

Least squares absorbs whatever part of such an error looks like a term, and more data does not
average that out. docs/method.md says how far the intervals are widened for it.
"""

import math

from ..compiled import Vector
from .objective import Noise
from .problem import Output

CHANCE = 2.5
"""White noise has an autocorrelation within this many of its standard deviations."""


def smooth_share(errors: Vector, span: int) -> float:
    """Return the share of the power that errors `span` apart have in common, beyond chance."""
    shared = float(errors[span:] @ errors[:-span]) / max(float(errors @ errors), 1e-300)
    return max(shared - CHANCE / math.sqrt(len(errors) / span), 0.0)


def model_error(output: Output, noise: Noise, residual: Vector) -> float:
    """Return the root mean square of the part of a residual that is not white noise."""
    smooth = smooth_share(noise.weights * residual, output.noise_span)
    return math.sqrt(max(noise.variance * smooth, noise.variance - 3 * output.white_noise**2))
