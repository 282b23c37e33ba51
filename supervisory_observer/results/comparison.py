"""Has the robot changed? Two models are evaluated on the motion that they share.

Each quantity is a mean over that motion, so it does not matter which terms make it up.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..core.compiled import Mask, Matrix, Vector
from ..diagnosis.parameters import COVERAGE
from ..errors import SupervisoryObserverError
from ..fit.parts import Part
from ..logs.recording import Recording
from ..signals.error import is_moving, ranges_of
from ..signals.motion import Motion
from .fitted import FittedJoint
from .results import StoredResults, undamaged

FORMAT = 1
QUANTITIES = ("friction", "load", "inertia")
FEWEST = 50
"""The samples of shared motion, at about 50 Hz, below which a joint is not compared."""
POSES = 200
REPEATABILITY = {"friction": 0.02, "load": 0.015, "inertia": 0.04}
"""The standard deviation by which a robot that nobody has touched differs between two runs, as a
fraction. No fit of one run shows it."""
LIGHT = 0.25
"""A load below this share of the effort is too light to take a fraction of. That share serves."""
INDEPENDENT = 10
"""For results without a covariance: the independent samples that their error is taken to have."""


@dataclass(frozen=True)
class Change:
    """As fractions of the old value, with a 95 % interval."""

    change: float
    lower: float
    upper: float
    changed: bool
    """Whether the interval leaves out zero."""


@dataclass(frozen=True)
class Comparison:
    joints: dict[str, dict[str, Change]]
    """By joint, and by `friction`, `load` and `inertia`."""
    left_out: dict[str, str] = field(default_factory=dict)
    """The other joints, each with the reason."""
    warnings: list[str] = field(default_factory=list)

    def document(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self)}


def compare(old: StoredResults, new: StoredResults) -> Comparison:
    if old.effort_unit != new.effort_unit:
        raise SupervisoryObserverError(
            f"The old results are in {old.effort_unit} units, and the new in {new.effort_unit}."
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
        with undamaged():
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
    own = [each.motion_of(name) for each in (old, new)]
    if not all(own):
        return {}
    stretches = [*own[0], *own[1]]
    measures = [_Measure(each, name, stretches) for each in (old, new)]
    shared = _shared([motions[name] for motions in measures[0].motions], len(own[0]))
    if np.count_nonzero(shared) < FEWEST:
        return {}
    before, after = (each.quantities(shared) for each in measures)
    # What the error of a model does to its values is known only while that model is a good one.
    sound = old.estimates[name].usable and new.estimates[name].usable
    changes = {}
    for key in QUANTITIES:
        (first, variance), (second, other) = before[key], after[key]
        size = max(first, LIGHT * measures[0].size(shared) * (key == "load"), 1e-300)
        change = (second - first) / size
        width = COVERAGE * math.hypot(math.sqrt(variance + other) / size, REPEATABILITY[key])
        changes[key] = Change(change, change - width, change + width, sound and abs(change) > width)
    return changes


def _shared(motions: Sequence[Motion], old: int) -> Mask:
    """End to end: where the joint moves within the ranges of both the first `old` and the rest."""
    shared = is_moving(np.concatenate([motion.speed for motion in motions]))
    for own in (motions[:old], motions[old:]):
        ranges = ranges_of(*own)
        for quantity in ("position", "velocity"):
            signal = np.concatenate([getattr(motion, quantity) for motion in motions])
            lower, upper = ranges[quantity]
            # A joint that spins has no range of positions to stay within.
            if quantity == "velocity" or upper - lower < 2 * np.pi:
                shared &= (lower <= signal) & (signal <= upper)
    return shared


class _Measure:
    """One model of one joint, along stretches of motion."""

    def __init__(self, results: StoredResults, name: str, stretches: Sequence[Recording]) -> None:
        self._joint: FittedJoint = results.fitted[name]
        self._error = results.estimates[name].held_out_error or 1.0
        both = [results.dynamics.over(stretch, [name]) for stretch in stretches]
        self.motions = [motions for motions, _ in both]
        self._efforts = np.concatenate([efforts[name] for _, efforts in both])

    def size(self, shared: Mask) -> float:
        return _rms(self._efforts[shared])

    def quantities(self, shared: Mask) -> dict[str, tuple[float, float]]:
        """Each with its variance: the mean friction, the root mean square of the load, and the
        mean inertia."""
        joint, motion = self._joint, self._joined(self.motions)
        own = motion[joint.name]
        some = np.flatnonzero(shared)[:: 1 + np.count_nonzero(shared) // POSES]
        poses = {name: each.position[some] for name, each in motion.items()}
        every = [joint.along(each) for each in self.motions]
        frictions = [parts.friction() for parts in every]
        friction = Part(
            np.concatenate([each.value for each in frictions]),
            frictions[0].slots,
            np.hstack([each.jacobian for each in frictions]),
        )
        load = every[0].load(poses)
        weighted: dict[str, tuple[Part, Vector, float]] = {
            "friction": (friction, np.sign(own.velocity) * shared / np.count_nonzero(shared), 1.0),
            "load": (load, load.value / (len(some) * _rms(load.value) or 1.0), 1.0),
            "inertia": (
                every[0].inertia(poses),
                np.full(len(some), 1 / len(some)),
                _rms(own.acceleration[shared]),
            ),
        }
        found = {}
        for key, (part, weights, effect) in weighted.items():
            value, gradient = part.weighed(weights[None], len(joint.covariance.keys))
            found[key] = float(value[0]), self._variance(gradient, self.size(shared) / effect)
        return found

    def _variance(self, gradient: Matrix, size: float) -> float:
        """`size` is that at which the quantity would make up the whole effort."""
        if self._joint.covariance.keys:
            return float(self._joint.variance(gradient)[0])
        return (self._error * size) ** 2 / INDEPENDENT

    @staticmethod
    def _joined(motions: Sequence[Mapping[str, Motion]]) -> dict[str, Motion]:
        return {
            name: Motion.of(
                *np.hstack(
                    [(m[name].position, m[name].velocity, m[name].acceleration) for m in motions]
                )
            )
            for name in motions[0]
        }


def _rms(signal: Vector) -> float:
    return float(np.sqrt(np.mean(signal**2)))
