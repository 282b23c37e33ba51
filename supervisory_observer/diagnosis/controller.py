"""What can be said of a joint's position controller, and what that does to its other values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Vector
from ..data.controller.rebuilt import Controller
from ..data.signals.filters import lagged
from ..fit.alternatives import unexplained_scatter
from ..fit.options import DEFAULTS
from ..fit.positions.replay import Replayed
from ..fit.structure import predictable_error
from ..model.commands import SETPOINT_DELAY
from ..paper.estimate import Estimate, ParameterEstimate, Status
from .parameters import COVERAGE, judged, widened
from .verdict import with_wider_intervals

TIMING = 0.0005
"""The standard deviation that a real controller's own period adds to the delay, in s."""
OF_THE_TRACKING, OF_THE_MOTION = 1 / 3, 0.01
"""A good replay misses by at most the first share of what the set points themselves miss by. Under
a stiff controller, the second share of the position's standard deviation will do."""
_TEXTBOOK = ("inertia", "viscous", "coulomb", "gravity_sin", "gravity_cos")
UNEXPLAINED = (
    "The set points replay with an error that no term and no part of a controller explains, which "
    "leaves {} uncertain. A logged effort would tell the controller from the mechanics."
)
FLEXIBLE = (
    "Set points cannot tell its flexibility from a filter in the controller, which leaves {} "
    "uncertain. A logged effort would."
)
STAND_IN = 0.5
"""The share by which inertia and friction may then be off."""
BORROWED = (
    "It bears too little weight to show its own kp and takes the other joints' or its file's, "
    "which leaves {} uncertain. Give its gain with --kp JOINT=GAIN."
)
UNSURE = "The set point's delay is too unsure to pin down viscous. Quick moves would show it."


def replays_well(error: float, setpoint: Vector, position: Vector) -> bool:
    """Return whether a joint's held-out position error is small enough for a simulator."""
    tracking = np.abs(setpoint - position).mean()
    return bool(error <= max(OF_THE_TRACKING * tracking, OF_THE_MOTION * position.std()))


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


@dataclass(frozen=True)
class Doubt:
    """How far the values may be off that rest on an effort which was rebuilt from set points."""

    reach: Mapping[str, float]
    """Of each of the textbook's values, for an error that the replay leaves unexplained."""
    share: float
    """Of every value, for a gain that was estimated."""
    is_borrowed: bool
    """Whether that gain is only the other joints'."""

    def applied(self, estimate: Estimate) -> Estimate:
        """Return the estimate with intervals that allow for it, and with advice on why."""
        reach = dict(self.reach)
        if "flexibility" in estimate.terms:  # which can stand in for any dynamics of a controller
            for name, equivalent in estimate.equivalent.items():
                reach[name] = max(reach.get(name, 0.0), STAND_IN * equivalent.value)
        wider = with_wider_intervals(estimate, lambda n, x: max(reach.get(n, 0.0), self.share * x))
        lost = [n for n, p in wider.equivalent.items() if p.status != estimate.equivalent[n].status]
        if not (lost and estimate.usable):
            return wider
        # The other terms share out the same efforts.
        others = estimate.parameters.keys() - reach.keys()
        wider = with_wider_intervals(wider, lambda name, size: size * (name in others))
        why = FLEXIBLE if "flexibility" in estimate.terms else UNEXPLAINED
        why = (BORROWED if self.is_borrowed else why).format(", ".join(lost))
        return wider if estimate.causes else replace(wider, status="ok", advice=why)


def reach_of_the_error(first: Replayed, last: Replayed) -> dict[str, float]:
    """Return how far each value of a joint's `first` replay may have been bent by the error that
    its `last` one leaves. It is at least as far as a bound holds the value back."""
    simulated = last.output.predicted(last.minimum.x)
    errors = last.minimum.noises[0].weights * (last.output.measured - simulated)
    velocity = np.gradient(simulated)
    acceleration, direction = np.gradient(velocity), np.tanh(10 * velocity / (velocity.std() or 1))
    recent = [np.roll(acceleration, rows) for rows in (-2, 0, 2, 4, 8)]
    recent += [lagged(velocity, rows) for rows in (5.0, 20.0)]
    signals = [simulated, velocity, direction, np.roll(direction, 2), *recent, last.output.time]
    size = predictable_error(errors, np.array(signals))
    minimum, x = first.minimum, first.minimum.x
    table, precisions = minimum.regression.blocks[0].table, minimum.noises[0].precisions
    influence = np.linalg.norm(minimum.posterior.covariance @ table * precisions, axis=1)
    unknowns, present = first.problem.unknowns, ~np.isnan(x)
    hidden = DEFAULTS.hidden_in_a_replay * size * math.sqrt(len(precisions)) * influence
    held_back = np.abs(minimum.posterior.mean - unknowns.standard(x)[present])
    far = (hidden + held_back) * unknowns.slopes(x)[present]
    reach = dict(zip(first.estimated, far, strict=True))
    return {name: float(reach[name]) for name in _TEXTBOOK if name in reach}


def pooled(estimates: Sequence[ParameterEstimate]) -> ParameterEstimate:
    """Return the joints' mean, weighted by precision, with their scatter in its interval."""
    values = np.array([p.value for p in estimates])
    weights = np.array([(p.upper - p.lower + 1e-9) / 2 for p in estimates]) ** -2.0
    mean = float(np.average(values, weights=weights))
    scatter = 2 * math.sqrt(np.average((values - mean) ** 2, weights=weights))
    width = math.hypot(weights.sum() ** -0.5, scatter)
    return ParameterEstimate(mean, mean - width, mean + width, "uncertain")


def with_unsure_offset(estimate: Estimate) -> Estimate:
    """Return the estimate of a joint whose rebuilt effort has an integral. No log says what that
    began at, so it may hide a constant load as large as the others."""
    loads = (estimate.parameters.get(name) for name in ("coulomb", "gravity_sin", "gravity_cos"))
    size = sum(abs(p.value) for p in loads if p and math.isfinite(p.value))
    return with_wider_intervals(estimate, lambda name, own: (size + own) * (name == "offset"))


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
        status: Status = "ok" if selecting else "no_excitation"
        return replace(estimate, status=status, advice=estimate.advice or UNSURE)
    return estimate


def _widened(values: dict[str, ParameterEstimate], more: float) -> dict[str, ParameterEstimate]:
    if not (more and (viscous := values.get("viscous"))):
        return values
    far = math.hypot(more, viscous.reach)
    return values | widened({"viscous": viscous}, lambda *_: far)
