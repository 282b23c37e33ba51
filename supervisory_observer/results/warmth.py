"""Takes out of the joints' changes in friction what the temperature explains.

    log(1 + change) = slope kelvins + wear + noise

A robot's joints have much the same slope, and most of them have no wear. So the other joints show
what the warmth did to this one, even if each run was at one temperature. Where the kelvins are
unknown, the joints are taken to share them. `compare` and the node's wear both come here.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..compiled import Matrix, Vector
from ..model.parameters import Key
from ..model.terms.thermal import SLOPE
from .change import Change
from .expected_error import ANOTHER_RUN
from .results import StoredResults


class Normal(NamedTuple):
    """A normal distribution. The default knows nothing."""

    mean: float = 0.0
    deviation: float = 1e3


USUAL_SLOPE = Normal(-0.006, 0.005)
"""A robot's slope before any data, in 1/K. Grease thins as it warms, and dry friction stays."""
UNKNOWN_WARMING = Normal(0.0, 0.12)
"""The change that all joints may share if no temperature is known: that of 15 K or so."""
SPREAD = 0.3
"""A joint differs from its robot by this share of the slope, as a standard deviation."""
ANOTHER_DAY = 0.15
"""A measured slope errs by this share on another run, since the sensor is not in the gear."""
WORN, WEAR = 0.2, 0.3
"""The share of joints that have worn before any data, and the standard deviation of their wear."""
FEWEST_RUNS = 4
"""A series shows a slope from this many runs: one more than a level, a trend and a slope need."""
_GRID = np.linspace(-5, 5, 400)
"""The values of a robot's slope that are weighed, in standard deviations of its prior."""


@dataclass(frozen=True)
class Warming:
    """What is known of how much warmer one joint is than before, and of what that does to it."""

    kelvins: float = math.nan
    slope: Normal = Normal()  # noqa: RUF009
    """The change in the logarithm of its friction for each kelvin, by its own data."""


@dataclass(frozen=True)
class Equalised:
    """The joints' changes in friction at equal temperature."""

    changes: dict[str, Change]
    explained: dict[str, float]
    """The change that was put down to the temperature, as a fraction."""


def at_equal_temperature(
    changes: Mapping[str, Change], warmings: Mapping[str, Warming], sound: Collection[str]
) -> Equalised:
    """Return these changes in friction without what the temperature explains.

    `warmings` has every joint of the robot, and `sound` those whose models can confirm a change.
    A lone joint with no temperature has nothing to be judged against, and keeps its change.
    """
    kelvins = np.array([warmings[name].kelvins for name in changes])
    slopes = [warmings[name].slope for name in changes]
    if len(known := [w.kelvins for w in warmings.values() if math.isfinite(w.kelvins)]):
        prior, kelvins = USUAL_SLOPE, np.where(np.isnan(kelvins), np.median(known), kelvins)
    else:
        prior, slopes = UNKNOWN_WARMING, [Normal()] * len(changes)
        kelvins = np.full(len(changes), float(len(warmings) > 1))
    effects = _effects(list(map(_logarithm, changes.values())), kelvins, slopes, prior)
    found = Equalised({}, {})
    for (name, raw), effect in zip(changes.items(), effects, strict=True):
        change = raw.change + (1 + raw.change) * math.expm1(-effect.mean)
        deviation = math.hypot(raw.deviation, effect.deviation)
        found.changes[name] = Change.around(change, deviation, name in sound)
        found.explained[name] = math.expm1(effect.mean)
    return found


def fitted_slope(results: StoredResults, joint: str) -> Normal:
    """Return a joint's slope by its `thermal` term. Without that term it says nothing."""
    values, key = results.values, Key(joint, SLOPE)
    if not (slope := values.joints[joint].get(SLOPE)):
        return Normal()
    deviation = float(np.linalg.norm(values.root[values.index[key]])) if key in values.index else 0
    return Normal(slope, math.hypot(ANOTHER_RUN * deviation, ANOTHER_DAY * slope))


def slope_of_a_series(runs: Mapping[int, tuple[float, Change]]) -> Normal:
    """Return a joint's slope by its temperature and its change in each of several runs, which are
    numbered in order. Wear is taken to be steady. Where it is not, the misfit widens the result."""
    runs = {number: run for number, run in runs.items() if math.isfinite(run[0])}
    if len(runs) < FEWEST_RUNS:
        return Normal()
    logarithms, deviations = np.transpose([_logarithm(change) for _, change in runs.values()])
    steady = np.vander(np.array(list(runs), dtype=float), 2)
    both = np.column_stack([[celsius for celsius, _ in runs.values()], logarithms])
    kelvins, left = (both - steady @ np.linalg.lstsq(steady, both, rcond=None)[0]).T
    if (spread := float(kelvins @ kelvins)) < 1.0:
        return Normal()
    slope = float(kelvins @ left) / spread
    misfit = np.sum((left - slope * kelvins) ** 2) / (len(runs) - 3)
    noise = deviations.max() ** 2 / 2  # a change has the noise of two runs
    return Normal(slope, math.sqrt(max(misfit, noise) / spread + (ANOTHER_DAY * slope) ** 2))


def combined(estimates: Iterable[Normal]) -> Normal:
    """Return the weighted mean of several estimates. Their errors are alike, so it is no surer than
    the best of them."""
    means, deviations = np.transpose(list(estimates))
    return Normal(float(np.average(means, weights=deviations**-2.0)), float(deviations.min()))


def _effects(
    changes: Sequence[Normal], kelvins: Vector, slopes: Sequence[Normal], prior: Normal
) -> list[Normal]:
    """Return what the warming did to each joint, by its own slope and the other joints' changes.
    The tables are `[joint, value of the robot's slope]`."""
    change, noise = np.reshape(changes, (-1, 2)).T[:, :, None]
    measured, error = np.reshape(slopes, (-1, 2)).T[:, :, None]
    shared = prior.mean + prior.deviation * _GRID
    spread = SPREAD**2 * (shared**2 + (prior.mean / 2) ** 2)
    gain = spread / (spread + error**2)
    effect = kelvins[:, None] * (shared + gain * (measured - shared))
    variance = kelvins[:, None] ** 2 * spread * (1 - gain)
    healthy, worn = (
        math.log(share) + _log_density(change - effect, variance + noise**2 + wear**2)
        for share, wear in ((1 - WORN, 0.0), (WORN, WEAR))
    )
    votes = np.logaddexp(healthy, worn)
    total = (votes + _log_density(measured - shared, spread + error**2)).sum(axis=0) - _GRID**2 / 2
    weights = np.exp(total - votes - (total - votes).max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    means = np.sum(weights * effect, axis=1)
    variances = np.sum(weights * (variance + (effect - means[:, None]) ** 2), axis=1)
    return list(map(Normal, means.tolist(), np.sqrt(variances).tolist()))


def _log_density(distance: Matrix, variance: Matrix) -> Matrix:
    density: Matrix = -(distance**2 / variance + np.log(variance)) / 2
    return density


def _logarithm(change: Change) -> Normal:
    """Return the logarithm of new over old. Friction that has all but gone counts as a tenth."""
    ratio = max(1 + change.change, 0.1)
    return Normal(math.log(ratio), min(change.deviation / min(ratio, 1.0), Normal().deviation))
