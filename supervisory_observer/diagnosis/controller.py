"""What can be said of a joint's position controller, and what that does to its other values."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.controller.rebuilt import Controller
from ..fit.alternatives import unexplained_scatter
from ..fit.positions.replay import Replayed
from ..model.commands import SETPOINT_DELAY
from ..paper.estimate import Estimate, ParameterEstimate
from .parameters import COVERAGE, NARROW, judged

TIMING = 0.0005
"""The standard deviation that a real controller's own period adds to the delay, in s."""
UNSURE = "The set point's delay is too unsure to pin down viscous. A lower kp would help."


def replayed_estimates(replayed: Replayed) -> dict[str, ParameterEstimate]:
    """Return each value of a fit on the positions, with its interval and its status."""
    unknowns, x = replayed.problem.unknowns, replayed.minimum.x
    present = np.flatnonzero(~np.isnan(x))
    variances = np.diag(replayed.minimum.posterior.covariance) * unknowns.slopes(x)[present] ** 2
    variances = variances + unexplained_scatter(replayed.moves.moves[:, present], variances)
    variances += [(TIMING * (unknowns.keys[slot].name == SETPOINT_DELAY)) ** 2 for slot in present]
    return {
        unknowns.keys[slot].name: judged(
            float(x[slot]),
            float(x[slot]),
            COVERAGE * float(np.sqrt(variance)),
            (float(unknowns.lower[slot]), float(unknowns.upper[slot])),
            0.0,
            bool(unknowns.logarithmic[slot]),
            optional=True,
        )
        for slot, variance in zip(present, variances, strict=True)
    }


def pooled(estimates: Sequence[ParameterEstimate]) -> ParameterEstimate:
    """Return the joints' mean, weighted by precision, with their scatter in its interval."""
    values = np.array([p.value for p in estimates])
    weights = np.array([(p.upper - p.lower + 1e-9) / 2 for p in estimates]) ** -2.0
    mean = float(np.average(values, weights=weights))
    scatter = 2 * math.sqrt(np.average((values - mean) ** 2, weights=weights))
    width = math.hypot(weights.sum() ** -0.5, scatter)
    return ParameterEstimate(mean, mean - width, mean + width, "uncertain")


def with_unsure_delay(
    estimate: Estimate, law: Controller, gain: float, selecting: bool
) -> Estimate:
    """Return the estimate of a joint whose effort was rebuilt under this `gain`, with a wider
    interval of viscous friction: a late set point passes for that, and for a lagging effort."""
    parameters = estimate.parameters
    lag = sum(abs(parameters[n].value) for n in ("delay", "effort_lag") if n in parameters)
    more = gain * (abs(law.delay[1] - law.delay[0]) / 2 + (0.0 if math.isnan(lag) else lag))
    parameters, equivalent = (_widened(own, more) for own in (parameters, estimate.equivalent))
    estimate = replace(estimate, parameters=parameters, equivalent=equivalent)
    viscous = (equivalent if selecting else parameters).get("viscous")
    if estimate.status == "ok" and viscous and viscous.status == "uncertain":
        return replace(estimate, status="no_excitation", advice=UNSURE)
    return estimate


def _widened(values: dict[str, ParameterEstimate], more: float) -> dict[str, ParameterEstimate]:
    if not (more and (viscous := values.get("viscous"))):
        return values
    wider = replace(viscous, lower=max(viscous.lower - more, 0.0), upper=viscous.upper + more)
    if max(wider.upper - wider.value, wider.value - wider.lower) > NARROW * wider.value:
        wider = replace(wider, status="uncertain")
    return values | {"viscous": wider}
