"""Has the robot changed? Two models are evaluated on the motion that they share.

Each quantity is a mean over that motion, so it does not matter which terms make it up.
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
from ..diagnosis.parameters import COVERAGE
from ..errors import SupervisoryObserverError
from ..model.components import Component, Components
from ..model.dynamics import Dynamics, differentiated
from .expected_error import ANOTHER_RUN
from .results import StoredResults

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


@dataclass(frozen=True)
class Change:
    """A quantity's change, as a fraction of its old value, with a 95 % interval."""

    change: float
    lower: float
    upper: float
    changed: bool
    """Whether the interval leaves out zero."""


def change_in_words(key: str, c: Change) -> str:
    """Return a sentence that states the change, without its full stop."""
    return f"Its {key} has changed by {c.change:+.0%} ({c.lower:+.0%} to {c.upper:+.0%})"


@dataclass(frozen=True)
class Comparison:
    """The changes between two results, joint by joint."""

    joints: dict[str, dict[str, Change]]
    """By joint, and by `friction`, `load` and `inertia`."""
    left_out: dict[str, str] = field(default_factory=dict)
    """The other joints, each with the reason."""
    warnings: list[str] = field(default_factory=list)

    def document(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self)}


def compare(old: StoredResults, new: StoredResults) -> Comparison:
    """Return how each joint's friction, load and inertia have changed from `old` to `new`."""
    if old.robot.effort_unit != new.robot.effort_unit:
        raise SupervisoryObserverError(
            f"The old results are in {old.robot.effort_unit} units, "
            f"and the new in {new.robot.effort_unit}."
        )
    if not (names := [name for name in old.joints if name in new.joints]):
        raise SupervisoryObserverError(
            f"The results share no joint. The old have {', '.join(old.joints)}, and the new "
            f"{', '.join(new.joints)}."
        )
    found = Comparison({})
    for name in (*old.joints, *new.joints):
        if name not in names:
            found.left_out[name] = "only one of the results has a model of it."
    for name in names:
        changes = _of_joint(name, old, new)
        if changes:
            found.joints[name] = changes
        else:
            found.left_out[name] = "the results hold too little motion that both have seen."
        for age, results in (("old", old), ("new", new)):
            if changes and not (estimate := results.estimates[name]).usable:
                found.warnings.append(f"{name}: the {age} model is not usable. {estimate.advice}")
    return found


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
        change, width = (second - first) / size, COVERAGE * math.hypot(deviation / size, floor)
        changes[key] = Change(change, change - width, change + width, sound and abs(change) > width)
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
