"""Zooms in on one hypothesis: Gauss-Newton steps on the objective, damped where they overshoot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled import Vector
from .linear import Posterior, Regression
from .objective import Noise, objective
from .options import Options
from .problem import Problem

DAMPINGS = (0.0, 1e-3, 0.03, 1.0, 30.0)
"""Levenberg-Marquardt factors on the non-linear unknowns, tried in turn."""
MOST_STEPS = 25
CONVERGED = 1.0
"""A fall of the objective that amounts to less than one standard deviation."""


@dataclass(frozen=True)
class Minimum:
    """A local minimum `x` of the objective, with the posterior around it."""

    x: Vector
    regression: Regression
    """The problem, linearised there or a last small step before."""
    posterior: Posterior

    @property
    def noises(self) -> Sequence[Noise]:
        return self.posterior.noises


def descend(
    problem: Problem,
    x: Vector,
    noises: Sequence[Noise],
    options: Options,
    steps: int = MOST_STEPS,
    held: int = 0,
) -> Minimum:
    """Return the minimum from a start that does not diverge. The first `held` unknowns stay put."""
    unknowns, free = problem.unknowns, ~np.isnan(x)
    lower, upper = unknowns.limits(x)
    lower[:held] = upper[:held] = unknowns.standard(x)[:held]
    while True:
        regression = Regression.at(problem, x, free)
        posterior = regression.solve(noises, options)
        noises, z = posterior.noises, unknowns.standard(x)
        before = after = objective(problem, x, noises)
        for damping in DAMPINGS:
            moved = z.copy()
            damped = _damped(regression, posterior, z[free], damping * ~unknowns.linear[free])
            moved[free] = damped.within(lower, upper)
            is_sound = not np.isnan(moved[free]).any()  # NaN would read as an absent term
            if (
                is_sound
                and (after := objective(problem, unknowns.bounded(moved), noises)) <= before
            ):
                x = unknowns.bounded(moved)
                break
        steps -= 1
        if not before - after > CONVERGED or unknowns.linear[free].all() or not steps:
            return Minimum(x, regression, posterior)
        del regression  # two at once would be the peak of the fit's memory


def _damped(regression: Regression, posterior: Posterior, z: Vector, factors: Vector) -> Posterior:
    """Return the posterior with a prior that holds each unknown in proportion to its curvature."""
    if not factors.any():
        return posterior
    precisions = [noise.precisions for noise in posterior.noises]
    hold = factors * np.diag(regression.normal(precisions)[0])
    precision, right_side = regression.precision + np.diag(hold), regression.right_side + hold * z
    return Regression(regression.blocks, precision, right_side).posterior(posterior.noises)
