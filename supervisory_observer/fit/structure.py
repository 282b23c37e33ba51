"""How much of a residual has structure, and so is the model's error and no noise.

Least squares absorbs whatever part of such an error looks like a term, and more data does not
average that out. docs/method.md says how far the intervals are widened for it.
"""

import math

import numpy as np

from ..compiled import Matrix, Vector
from .objective import Noise, correlation_time
from .problem import Output

CHANCE = 2.5
"""White noise has an autocorrelation within this many of its standard deviations."""
FEATURES, FOLDS, RIDGE = 48, 4, 0.003
"""Of the flexible function: its random features, the parts that are left out in turn, and the
penalty on its weights for each sample."""


def model_error(output: Output, noise: Noise, residual: Vector) -> float:
    """Return the root mean square of the part of a residual that is not white noise."""
    errors, span = noise.weights * residual, output.noise_span
    shared = float(errors[span:] @ errors[:-span]) / max(float(errors @ errors), 1e-300)
    smooth = shared - CHANCE / math.sqrt(len(errors) / span)
    return math.sqrt(max(noise.variance * smooth, noise.variance - 3 * output.white_noise**2, 0.0))


def predictable_error(errors: Vector, signals: Matrix) -> float:
    """Return the root mean square of the part of the errors that is a function of these signals.

    Noise that goes round a control loop is smooth too, but it does not come again with the same
    motion. So a flexible function is fitted on all stretches but one, and has to predict that one.
    """
    signals = signals - signals.mean(axis=1, keepdims=True)
    signals /= signals.std(axis=1, keepdims=True).clip(min=1e-300)
    mixing = np.random.default_rng(0).normal(size=(FEATURES, len(signals) + 1))
    hidden = np.tanh(mixing[:, 1:] @ signals * (2 / len(signals)) ** 0.5 + mixing[:, :1])
    table = np.vstack([signals, hidden])
    fold = np.arange(len(errors)) * FOLDS**2 // len(errors) % FOLDS
    predicted, ridge = np.zeros(len(errors)), RIDGE * len(errors) * np.eye(len(table))
    for left_out in (fold == k for k in range(FOLDS)):
        own = table[:, ~left_out]
        weights = np.linalg.solve(own @ own.T + ridge, own @ errors[~left_out])
        predicted[left_out] = weights @ table[:, left_out]
    agreement = float(predicted @ errors) / max(float(np.linalg.norm(predicted)), 1e-300)
    chance = CHANCE * math.sqrt(correlation_time(errors) * float(errors @ errors) / len(errors))
    return math.sqrt(max(max(agreement, 0.0) ** 2 - chance**2, 0.0) / len(errors))
