"""Has the robot changed? Two models are evaluated on the motion that they share.

Each quantity is a mean over that motion, so it does not matter which terms make it up. `warmth`
then takes out of the friction's change what the temperature explains.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..compiled import Mask, Vector
from ..data.error import is_moving, spanned_ranges
from ..data.motion import Motion
from ..data.trajectory import Trajectory
from ..errors import SupervisoryObserverError
from ..model.components import Component, Components
from ..model.dynamics import Dynamics, differentiated
from .change import Change
from .expected_error import ANOTHER_RUN
from .results import StoredResults
from .warmth import Normal, Warming, at_equal_temperature, combined, fitted_slope, slope_of_a_series

FORMAT = 1
QUANTITIES = ("friction", "load", "inertia")
FEWEST = 50
"""The samples of shared motion, at about 50 Hz, below which a joint is not compared."""
POSES = 200
WARMING = 0.03
"""The standard deviation by which friction differs between two runs of an untouched robot, as a
fraction. No fit of one run shows it."""
MISTAKEN = {"load": 2.0, "inertia": 4.0}
"""Loads and inertias repeat, but between two runs a model's error passes for a change in them: by
so many times that error, counted up to `ENOUGH`."""
ENOUGH = 0.02
LIGHT = 0.25
"""A load below this share of the effort is too light to take a fraction of. That share serves."""
INDEPENDENT = 10
"""For results without a covariance: the independent samples that their error is taken to have."""
_NONE = Change.around(0.0, 0.0)


@dataclass(frozen=True)
class Step:
    """One of the compared results, against the first."""

    name: str
    joints: dict[str, dict[str, Change]]
    """By joint, and by `friction`, `load` and `inertia`. Friction is at equal temperature."""
    temperature: dict[str, float]
    """In °C, for each joint that has one in these results."""
    warmth: dict[str, float]
    """The change in each joint's friction that was put down to the temperature, as a fraction."""


@dataclass(frozen=True)
class Comparison:
    """The changes from the first results to the last, joint by joint."""

    joints: dict[str, dict[str, Change]]
    """By joint, and by `friction`, `load` and `inertia`."""
    left_out: dict[str, str] = field(default_factory=dict)
    """The other joints, each with the reason."""
    warnings: list[str] = field(default_factory=list)
    trend: list[Step] = field(default_factory=list)
    """An entry for each of the results, in their order."""
    total_mass: Change | None = None
    """That of the whole robot, if the first and the last results have both weighed it."""

    def document(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self)}


def compare(*series: StoredResults, names: Sequence[str] = ()) -> Comparison:
    """Return how each joint's friction, load and inertia have changed since the first of two or
    more results. `names` are what the trend and the messages call them."""
    (first, *_, last), numbers = series, range(1, len(series) + 1)
    names = names or (("old", "new") if len(series) == 2 else [f"number {k}" for k in numbers])
    for results, name in zip(series[1:], names[1:], strict=True):
        _check_comparable(first, results, names[0], name)
    raw = [_changes(first, results) for results in series[1:]]
    raw.insert(0, {j: dict.fromkeys(QUANTITIES, _NONE) for own in raw for j in own})
    slopes = {joint: _slope(joint, series, raw) for joint in first.joints}
    trend = [Step(names[0], raw[0], _temperatures(first), dict.fromkeys(raw[0], 0.0))]
    later = zip(series[1:], names[1:], raw[1:], strict=True)
    trend += [_step(first, *each, slopes) for each in later]
    found = Comparison(trend[-1].joints, trend=trend, total_mass=_of_the_mass(first, last))
    for joint in (joint for joint in (*first.joints, *last.joints) if joint not in found.joints):
        found.left_out[joint] = (
            "the results hold too little motion that both have seen."
            if joint in first.joints and joint in last.joints
            else "only one of the results has a model of it."
        )
    for results, step in zip(series, trend, strict=True):
        for joint in step.joints:
            if not (estimate := results.estimates[joint]).usable:
                warning = f"{joint}: its model is not usable in {step.name}. {estimate.advice}"
                found.warnings.append(warning)
    old, new = (each.link_estimate and each.link_estimate.total_mass for each in (first, last))
    if old and new and (old.upper < new.lower or new.upper < old.lower):
        found.warnings.append(
            f"The robot weighs {new.value:.4g} kg, and weighed {old.value:.4g} kg. A joint's load "
            "is only that of its own links."
        )
    return found


def _of_the_mass(old: StoredResults, new: StoredResults) -> Change | None:
    """Return the change in the whole mass. It counts if two sound fits' intervals lie apart."""
    links = [each.link_estimate for each in (old, new)]
    before, after = (each and each.total_mass for each in links)
    if not (before and after):
        return None
    differences = after.value - before.value, after.lower - before.upper, after.upper - before.lower
    change, lower, upper = (x / before.value for x in differences)
    sound = all(each and each.base.status != "poor_fit" for each in links)
    return Change(change, lower, upper, sound and lower * upper > 0)


def _check_comparable(old: StoredResults, new: StoredResults, old_name: str, name: str) -> None:
    if old.robot.effort_unit != new.robot.effort_unit:
        raise SupervisoryObserverError(
            f"The results differ in their units: {old.robot.effort_unit} in {old_name}, and "
            f"{new.robot.effort_unit} in {name}."
        )
    if set(old.joints).isdisjoint(new.joints):
        raise SupervisoryObserverError(
            f"The results share no joint: {old_name} has {', '.join(old.joints)}, and {name} has "
            f"{', '.join(new.joints)}."
        )


def _changes(old: StoredResults, new: StoredResults) -> dict[str, dict[str, Change]]:
    """Return the changes of the joints that can be compared, each model at its own temperature."""
    shared = (name for name in old.joints if name in new.joints)
    return {name: changes for name in shared if (changes := _of_joint(name, old, new))}


def _temperatures(results: StoredResults) -> dict[str, float]:
    found = ((name, own.temperature) for name, own in results.evidence.items())
    return {name: celsius for name, celsius in found if math.isfinite(celsius)}


def _slope(
    joint: str, series: Sequence[StoredResults], raw: Sequence[Mapping[str, Mapping[str, Change]]]
) -> Normal:
    """Return what the results show of a joint's slope: each by itself, and all as a series."""
    runs = {
        number: (_temperatures(results).get(joint, math.nan), changes[joint]["friction"])
        for number, (results, changes) in enumerate(zip(series, raw, strict=True))
        if joint in changes and results.estimates[joint].usable
    }
    return combined([slope_of_a_series(runs), *(fitted_slope(series[k], joint) for k in runs)])


def _step(
    old: StoredResults,
    new: StoredResults,
    name: str,
    raw: Mapping[str, Mapping[str, Change]],
    slopes: Mapping[str, Normal],
) -> Step:
    before, after = _temperatures(old), _temperatures(new)
    shared = [joint for joint in old.joints if joint in new.joints]
    warmings = {
        j: Warming(after.get(j, math.nan) - before.get(j, math.nan), slopes[j]) for j in shared
    }
    sound = [joint for joint in raw if old.estimates[joint].usable and new.estimates[joint].usable]
    equal = at_equal_temperature({j: own["friction"] for j, own in raw.items()}, warmings, sound)
    joints = {joint: {**own, "friction": equal.changes[joint]} for joint, own in raw.items()}
    return Step(name, joints, after, equal.explained)


def _of_joint(name: str, old: StoredResults, new: StoredResults) -> dict[str, Change]:
    own = [each.motion.get(name, ()) for each in (old, new)]
    if not all(own) or old.missing(name) or new.missing(name):
        return {}
    stretches = [*own[0], *own[1]]
    measures = [_Measure(each, name, stretches) for each in (old, new)]
    shared = _shared([motions[name] for motions in measures[0].motions], len(own[0]))
    if np.count_nonzero(shared) < FEWEST:
        return {}
    # Each sample counts by how well both models know it. For an arm that takes in all the joints.
    weights = shared / sum(each.variances for each in measures)
    before, after = (each.quantities(weights / weights.sum()) for each in measures)
    # What the error of a model does to its values is known only while that model is a good one.
    sound = old.estimates[name].usable and new.estimates[name].usable
    error = min(max(each.estimates[name].held_out_error or 1.0 for each in (old, new)), ENOUGH)
    effort, changes = _rms(measures[0].efforts[shared]), {}
    for key in QUANTITIES:
        (first, variance), (second, other) = before[key], after[key]
        deviation = ANOTHER_RUN * math.sqrt(variance + other)
        size = max(first, LIGHT * effort if key == "load" else deviation, 1e-300)
        floor = MISTAKEN[key] * error if key in MISTAKEN else WARMING
        deviation = math.hypot(deviation / size, floor)
        changes[key] = Change.around((second - first) / size, deviation, sound)
    return changes


def _shared(motions: Sequence[Motion], old: int) -> Mask:
    """Mask the joined samples that move within the ranges of the first `old` and of the rest."""
    shared = is_moving(np.concatenate([motion.speed for motion in motions]))
    for own in (motions[:old], motions[old:]):
        ranges = spanned_ranges(*own)
        for quantity in ("position", "velocity"):
            signal = np.concatenate([getattr(motion, quantity) for motion in motions])
            lower, upper = ranges[quantity]
            # A joint that spins has no range of positions to stay within.
            if quantity == "velocity" or upper - lower < 2 * np.pi:
                shared &= (lower <= signal) & (signal <= upper)
    return shared


class _Measure:
    """One model of one joint, along stretches of motion that lie end to end."""

    def __init__(self, results: StoredResults, name: str, stretches: Sequence[Trajectory]) -> None:
        part, self._name, self._values = results.robot.part_with(name), name, results.values
        self.motions = [differentiated(stretch, part) for stretch in stretches]
        alike = itertools.groupby(self.motions, lambda motions: round(motions[name].step or 0.0, 9))
        along = (Dynamics(part, _end_to_end(list(group))) for _, group in alike)
        self._parts = [Components(dynamics, self._values, name) for dynamics in along]
        whole = _joined([parts.whole() for parts in self._parts])
        self.efforts = whole.value
        self._error = (results.estimates[name].held_out_error or 1.0) * _rms(self.efforts)
        self.variances: Vector = self._error**2 + whole.variance(self._values)
        """The variance of the effort at each sample."""

    def quantities(self, weights: Vector) -> dict[str, tuple[float, float]]:
        """Return the mean friction, the root mean square of the load and the mean inertia, each
        with its variance."""
        some = np.cumsum(weights).searchsorted((np.arange(POSES) + 0.5) / POSES)
        poses = {name: self._signal(name, "position")[some] for name in self.motions[0]}
        velocity = self._signal(self._name, "velocity")
        acceleration = self._signal(self._name, "acceleration")
        friction = _joined([parts.friction() for parts in self._parts])
        load, inertia = self._parts[0].load(poses), self._parts[0].inertia(poses)
        return {
            "friction": self._mean(friction, np.sign(velocity) * weights, 1.0),
            "load": self._mean(load, load.value / (POSES * _rms(load.value) or 1.0), 1.0),
            "inertia": self._mean(inertia, np.full(POSES, 1 / POSES), _rms(acceleration[some])),
        }

    def _mean(self, part: Component, weights: Vector, effect: float) -> tuple[float, float]:
        """Return a weighted mean and its variance. `effect` is the effort of one unit of it."""
        value, gradient = part.weighed(weights[None], self._values)
        if self._values.has_covariance(self._name):
            return float(value[0]), float(self._values.variance(gradient)[0])
        return float(value[0]), (self._error / effect) ** 2 / INDEPENDENT

    def _signal(self, joint: str, quantity: str) -> Vector:
        return np.concatenate([getattr(motions[joint], quantity) for motions in self.motions])


def _end_to_end(stretches: Sequence[Mapping[str, Motion]]) -> dict[str, Motion]:
    """Concatenate stretches of motion that have the same time step."""
    joined = {}
    for name, first in stretches[0].items():
        own = [motions[name] for motions in stretches]
        signals = [(m.position, m.velocity, m.acceleration, m.direction, m.speed) for m in own]
        q, v, a, direction, speed = np.hstack(signals)
        starts = np.cumsum([0, *(len(m.position) for m in own[:-1])])
        joined[name] = Motion(q, v, a, direction, speed, first.step, starts=starts)
    return joined


def _joined(parts: Sequence[Component]) -> Component:
    value, jacobian = zip(*((part.value, part.jacobian) for part in parts), strict=True)
    return Component(np.hstack(value), parts[0].rows, np.hstack(jacobian))


def _rms(signal: Vector) -> float:
    return float(np.sqrt(np.mean(signal**2)))
