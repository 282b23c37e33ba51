"""What can be said of an arm's payload: its mass and its centre."""

from dataclasses import replace

import numpy as np

from ..compiled import Matrix, Vector
from ..config.schema import Payload
from ..fit.result import Fit
from ..model.parameters import PAYLOAD_KEYS
from ..paper.estimate import Estimate, ParameterEstimate, ParameterStatus, Status
from ..paper.model import Layout, Parameter
from ..paper.space import Space
from .disagreement import DISAGREES, disagreement, scatter
from .parameters import COVERAGE, NARROW
from .verdict import undecided

LAYOUT = Layout((Parameter("mass", "kg"), *(Parameter(axis, "m") for axis in "xyz")), (), (), ())
NEAR = 0.1
"""A centre is pinned down when its interval reaches no further than this share of the reach."""
WORST_GAIN = 0.15
"""How far off a drive gain that the user has given is taken to be, at most."""
_GAINS = (
    "The links do not weigh what the description says. If that is the drive gains' fault, the mass "
    "is off too, and its interval allows {:.0%} for that. A payload of known mass calibrates them."
)
_UNSEEN = "No joint has shown the payload yet."
_NEGATIVE = "The mass comes out negative: the description is too heavy, or the runs are swapped."
_MORE = "Move and tilt the payload more."
_LIKE_LINKS = (
    "A payload looks like heavier links, or like lower drive gains where those are estimated. It "
    "takes motion without it too, and then known gains."
)
_DISAGREEMENT = "The joints disagree on it: check the drive gains and the described masses."


def payload_space(payload: Payload) -> Space:
    """Return the bounds of the payload's mass and of its centre."""
    reach = payload.reach
    return Space.from_bounds({"mass": payload.mass} | dict.fromkeys("xyz", (-reach, reach)), {})


def judge_payload(fit: Fit | None, payload: Payload, weight_error: float | None) -> Estimate:
    """Return the payload's estimate. Its interval allows for `weight_error`, how far estimated
    links are from the URDF's weight, as wrong drive gains would weigh the payload wrongly too."""
    space = payload_space(payload)
    if fit is None:
        return _undecided(space, "converging", _UNSEEN)
    place = [fit.index[key] for key in PAYLOAD_KEYS[:4]]
    value, excess = fit.values[place], disagreement(fit, place[:1])
    covariance = COVERAGE**2 * excess * fit.covariance[np.ix_(place, place)]
    if value[0] + np.sqrt(covariance[0, 0]) < -0.005 * space.upper[0]:
        return _undecided(space, "poor_fit", _NEGATIVE)
    doubt = min(weight_error or 0.0, WORST_GAIN)
    covariance += doubt**2 * np.outer(value, value)
    remedy = _DISAGREEMENT if excess > DISAGREES else _MORE if weight_error is None else _LIKE_LINKS
    found = _judged(payload, value, covariance, remedy)
    if excess > DISAGREES and all(p.status != "at_bound" for p in found.parameters.values()):
        covariance *= max(COVERAGE**2 * scatter(fit, place[0]) / covariance[0, 0], 1.0)
        found = _judged(payload, value, covariance, remedy)
    said = _GAINS.format(doubt) * (doubt > 0.03 and found.parameters["mass"].status != "at_bound")
    return replace(found, advice=f"{found.advice} {said}".strip())


def _judged(payload: Payload, value: Vector, covariance: Matrix, remedy: str) -> Estimate:
    """Return the estimate from the mass and first moments, whose covariance is scaled to 95 %."""
    space = payload_space(payload)
    mass, reach = max(value[0], 1e-9), np.sqrt(covariance[0, 0])
    slopes = np.column_stack([-value[1:] / mass, np.eye(3)]) / mass
    widths = [reach, *np.sqrt(np.diag(slopes @ covariance @ slopes.T))]
    weighed = reach <= NARROW * mass
    pinned = [weighed, *(weighed and width <= NEAR * payload.reach for width in widths[1:])]
    empty = value[0] - reach <= space.lower[0] and reach <= 0.02 * space.upper[0]
    parameters = {}
    middles = [value[0], *value[1:] / mass]
    for j, (name, middle) in enumerate(zip(space.names, middles, strict=True)):
        bounds, width = space.ranges[name], widths[j] if weighed or not j else np.inf
        ends = np.clip([middle, middle - width, middle + width], *bounds).tolist()
        outside = abs(middle - ends[0]) > (0 if pinned[j] else width) or (empty and not j)
        inside: ParameterStatus = "identified" if pinned[j] else "uncertain"
        state: ParameterStatus = "at_bound" if outside else inside
        parameters[name] = ParameterEstimate(ends[0], ends[1], ends[2], state)
    if parameters["mass"].status == "at_bound":
        advice = "The mass is at a bound." if parameters["mass"].lower else "There is no payload."
        return Estimate("ok" if empty else "poor_fit", parameters, advice, 0, {})
    if lacking := [name for name, p in parameters.items() if p.status != "identified"]:
        advice = f"Not pinned down yet: {', '.join(lacking)}. {remedy}"
        return Estimate("converging", parameters, advice, 0, {})
    return Estimate("ok", parameters, "", 0, {})


def _undecided(space: Space, status: Status, advice: str) -> Estimate:
    return Estimate(status, undecided(space, status, advice).parameters, advice, 0, {})
