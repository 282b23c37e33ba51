"""Each parameter's 95 % interval, and its status."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import stdtrit

from ..fit.result import Fit
from ..paper.estimate import ParameterEstimate, ParameterStatus

COVERAGE = 1.96
"""Standard deviations in half of a 95 % interval."""
NARROW = 0.2
"""An interval that reaches no further than this share of its value pins the value down."""
NEGLIGIBLE = 0.04
"""Near zero a share of the value means nothing. There, an interval pins the value down when it
is worth no more than this share of the signal, and of the parameter's range."""


def judge_parameters(
    fit: Fit, owner: str, with_alternatives: bool = True
) -> dict[str, ParameterEstimate]:
    """Return a joint's estimates. Each interval also covers the value without bounds."""
    unknowns, x = fit.problem.unknowns, fit.minimum.x
    slots, slopes = np.flatnonzero(~np.isnan(x)), unknowns.slopes(x)
    variances = np.diag(fit.covariance if with_alternatives else fit.own_covariance)
    effects, coverage = np.zeros(len(slots)), student_factor(fit, owner)
    for block, _ in fit.outputs(owner):
        size = block.output.spread * np.linalg.norm(block.output.coverage)
        own = np.linalg.norm(block.table, axis=1) / slopes[slots[block.index]] / size
        effects[block.index] = np.maximum(effects[block.index], own)
    return {
        name: judged(
            float(fit.values[i]),
            float(fit.unbounded[i]),
            coverage * math.sqrt(max(variances[i], 0.0)),
            (float(unknowns.lower[slots[i]]), float(unknowns.upper[slots[i]])),
            float(effects[i]),
            bool(unknowns.logarithmic[slots[i]]),
            bool(unknowns.optional[slots[i]]),
        )
        for name, i in fit.of(owner).items()
    }


def widened(
    values: Mapping[str, ParameterEstimate], reach: Callable[[str, float], float]
) -> dict[str, ParameterEstimate]:
    """Return the values with intervals that reach at least so far, by each one's name and size. A
    value that this leaves open is uncertain. An interval that did not cross zero still does not."""
    wider = {}
    for name, p in values.items():
        far = reach(name, abs(p.value)) if math.isfinite(p.value) else 0.0
        lower = min(p.lower, max(p.value - far, 0.0) if p.lower >= 0 else p.value - far)
        is_open = far > max(NARROW * abs(p.value), p.upper - p.value) and p.status == "identified"
        status = "uncertain" if is_open else p.status
        wider[name] = ParameterEstimate(p.value, lower, max(p.upper, p.value + far), status)
    return wider


def student_factor(fit: Fit, owner: str) -> float:
    """Return Student's t factor for a 95 % interval, by the number of independent samples."""
    outputs = fit.outputs(owner)
    samples = sum(b.output.coverage @ b.output.coverage / noise.redundancy for b, noise in outputs)
    return float(stdtrit(max(samples - len(fit.of(owner)), 3), 0.975))


def judged(
    value: float,
    unbounded: float,
    width: float,
    bounds: tuple[float, float],
    effect: float,
    logarithmic: bool = False,
    optional: bool = False,
) -> ParameterEstimate:
    """Return a value with its interval and status. `effect` is a unit's share of the signal."""
    least, most = bounds
    lower, upper = min(value, unbounded) - width, max(value, unbounded) + width
    if logarithmic:
        lower, upper = (value * math.exp(min(end / value - 1, 50.0)) for end in (lower, upper))
    reach = max(upper - value, value - lower)
    narrow = reach <= NARROW * abs(value)
    negligible = reach * max(effect, 1 / (most - least)) <= NEGLIGIBLE and effect > 0
    pressed = value in bounds and (narrow or abs(unbounded - value) > width)
    status: ParameterStatus = "uncertain"
    if negligible and (lower <= 0 == least or upper >= 0 == most):
        status = "at_bound"
    elif pressed:  # bounds of our own making are no business of the user's
        status = "uncertain" if optional else "at_bound"
    elif narrow or (negligible and least < 0 < most):
        status = "identified"
    if least <= value <= most:  # a spring moves an offset, whose bounds hold mid-travel
        lower, upper = max(lower, least), min(upper, most)
    return ParameterEstimate(value, lower, upper, status)
