"""One estimate of the payload, from those of all the joints that carry it.

Unless the links are estimated, each joint's bank estimates the payload's ten inertial parameters
for itself, as far as its own effort shows them. They are combined by their precision.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..config.schema import Config
from ..core.adaptive.changes import ESTABLISHED
from ..core.adaptive.judgement import NARROW, undecided
from ..core.adaptive.policy import AdaptivePolicy
from ..core.compiled import Matrix, Vector
from ..core.estimate import Estimate, ParameterEstimate, ParameterStatus, Status
from ..core.model import Layout, Parameter
from ..core.space import Space
from ..robot.links import Links
from ..robot.loads import CARRIED

LAYOUT = Layout((Parameter("mass", "kg"), *(Parameter(axis, "m") for axis in "xyz")), (), (), ())
SCALE_ERRORS = (0.0, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64, 1.28)
NEAR = 0.1
"""A centre is pinned down when its interval reaches no further than this share of the reach."""
WORST_GAIN = 0.15
"""How far off a drive gain that the user has given is taken to be, at most."""
_GAINS = (
    "The links do not weigh what the URDF says. If that is the drive gains' fault, the mass is off "
    "too, and its interval allows {:.0%} for that. A payload of known mass calibrates them."
)
_UNSEEN = "No joint has shown the payload yet."
_NEGATIVE = "The mass comes out negative: the URDF is too heavy, or the runs are swapped."
_MORE = "Move and tilt the payload more."
_LIKE_LINKS = (
    "A payload looks like heavier links, or like lower drive gains where those are estimated. It "
    "takes motion without it too, and then known gains."
)
_DISAGREEMENT = "The joints disagree on it: check the drive gains and the URDF's masses."


def payload_space(config: Config) -> Space:
    reach = config.payload.reach
    return Space.from_bounds(
        {"mass": config.payload.mass} | dict.fromkeys("xyz", (-reach, reach)), {}
    )


def fuse_payload(config: Config, policies: Iterable[AdaptivePolicy], steps: int) -> Estimate:
    space, policies = payload_space(config), list(policies)
    latest = max(policy.rounds.changed_at for policy in policies)
    current = [policy for policy in policies if _is_current(policy, latest)]
    every = [(policy, found) for policy in current if (found := policy.marginal(CARRIED.linear))]
    waiting: Status = "converging" if steps else "no_data"
    if not every:
        return _undecided(space, waiting, _UNSEEN, steps)
    # The sign does not depend on the drive gains, so joints without a sure one have a say in it.
    value, covariance, agreed = _combine([found for _, found in every])
    if _is_negative(value, covariance, space):
        return _undecided(space, "poor_fit", _NEGATIVE, steps)
    opinions = [found for policy, found in every if _is_scaled(policy)]
    if not opinions:
        return _undecided(space, waiting, _UNSEEN, steps)
    if len(opinions) < len(every):
        value, covariance, agreed = _combine(opinions)
    value, covariance = value[:4], covariance[:4, :4]
    if any("effort_scale" in policy.verdict().parameters for policy in current):
        covariance *= len(opinions)  # gains from one URDF share its errors, which do not average
    return _judged(config, value, covariance, agreed, steps)


def carried_payload(config: Config, links: Links, weight_error: float, steps: int) -> Estimate:
    """Where the links are estimated, the payload is one more of them.

    Links that come out lighter or heavier than in the URDF may be the doing of the drive gains,
    which would weigh the payload wrongly too. The mass's interval allows for that `weight_error`.
    """
    space = payload_space(config)
    if not any(opinion.sound for opinion in links.opinions.values()):
        return _undecided(space, "converging" if steps else "no_data", _UNSEEN, steps)
    (whole, agreed), slots, sizes = links.covariance, links.carried[:4], links.carried_sizes[:4]
    value, covariance = (
        links.payload()[:4],
        1.96**2 * whole[np.ix_(slots, slots)] * np.outer(sizes, sizes),
    )
    if _is_negative(value, covariance, space):
        return _undecided(space, "poor_fit", _NEGATIVE, steps)
    doubt = min(weight_error, WORST_GAIN)
    covariance += doubt**2 * np.outer(value, value)
    found = _judged(config, value, covariance, agreed, steps, _LIKE_LINKS)
    said = _GAINS.format(doubt) * (doubt > 0.03 and found.parameters["mass"].status != "at_bound")
    return replace(found, advice=f"{found.advice} {said}".strip())


def _is_negative(value: Vector, covariance: Matrix, space: Space) -> bool:
    return bool(value[0] + np.sqrt(covariance[0, 0]) < -0.005 * space.upper[0])


def _judged(
    config: Config, value: Vector, covariance: Matrix, agreed: bool, steps: int, remedy: str = _MORE
) -> Estimate:
    """From the mass and the first moments, with their covariance scaled to 95 %."""
    space = payload_space(config)
    mass, reach = max(value[0], 1e-9), np.sqrt(covariance[0, 0])
    slopes = np.column_stack([-value[1:] / mass, np.eye(3)]) / mass
    widths = [reach, *np.sqrt(np.diag(slopes @ covariance @ slopes.T))]
    weighed = reach <= NARROW * mass
    pinned = [weighed, *(weighed and width <= NEAR * config.payload.reach for width in widths[1:])]
    empty = value[0] - reach <= space.lower[0] and reach <= 0.02 * space.upper[0]
    parameters = {}
    for j, (name, middle) in enumerate(
        zip(space.names, [value[0], *value[1:] / mass], strict=True)
    ):
        bounds, width = space.ranges[name], widths[j] if weighed or not j else np.inf
        ends = np.clip([middle, middle - width, middle + width], *bounds).tolist()
        outside = abs(middle - ends[0]) > (0 if pinned[j] else width) or (empty and not j)
        state: ParameterStatus = (
            "at_bound" if outside else "identified" if pinned[j] else "uncertain"
        )
        parameters[name] = ParameterEstimate(ends[0], ends[1], ends[2], state)
    if parameters["mass"].status == "at_bound":
        advice = "The mass is at a bound." if parameters["mass"].lower else "There is no payload."
        return Estimate("ok" if empty else "poor_fit", parameters, advice, steps, {})
    if lacking := [name for name, p in parameters.items() if p.status != "identified"]:
        remedy = remedy if agreed else _DISAGREEMENT
        advice = f"Not pinned down yet: {', '.join(lacking)}. {remedy}"
        return Estimate("converging", parameters, advice, steps, {})
    return Estimate("ok", parameters, "", steps, {})


def _is_current(policy: AdaptivePolicy, latest_change: int) -> bool:
    """Whether a joint is rid of the data from before the change.

    One that feels little of it places it late. No joint tells apart changes as close as that.
    """
    blocks = policy.buffer.blocks
    noticed = policy.rounds.changed_at > latest_change - ESTABLISHED
    return bool(blocks) and (noticed or blocks[0].number >= latest_change - 2)


def _is_scaled(policy: AdaptivePolicy) -> bool:
    scale = policy.verdict().parameters.get("effort_scale")
    return scale is None or scale.status == "identified"


def _undecided(space: Space, status: Status, advice: str, steps: int) -> Estimate:
    return Estimate(status, undecided(space, status, advice).parameters, advice, steps, {})


def _combine(opinions: list[tuple[Vector, Matrix]]) -> tuple[Vector, Matrix, bool]:
    """The value, its covariance and whether the joints agree. Covariances are scaled to 95 %.

    Joints that weigh sharply and yet disagree have wrong drive gains. Each is then granted the
    least error of scale that reconciles them, and the result spans them all: any may be right.
    """
    values, covariances = (np.array(part) for part in zip(*opinions, strict=True))
    mean = np.zeros(values.shape[1])
    sharp = covariances[:, 0, 0] < (NARROW * values[:, 0]) ** 2
    for scale_error in SCALE_ERRORS:
        doubt = scale_error**2 * np.outer(mean, mean)
        precisions = np.linalg.pinv(covariances + doubt, hermitian=True)
        covariance = np.linalg.pinv(precisions.sum(axis=0), hermitian=True)
        mean = covariance @ np.einsum("jab,jb->a", precisions, values)
        apart = np.abs(values[sharp, 0] - mean[0])
        if (apart**2 <= covariances[sharp, 0, 0] + doubt[0, 0]).all():
            break
    if scale_error:
        farthest = (apart + np.sqrt(covariances[sharp, 0, 0])).max()
        covariance += (farthest / max(abs(mean[0]), 1e-9)) ** 2 * np.outer(mean, mean)
    return mean, covariance, not scale_error
