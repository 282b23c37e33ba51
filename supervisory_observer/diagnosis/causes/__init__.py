"""The causes of a bad fit, one in each file. docs/causes.md lists them.

A file has `find`, which takes the evidence and yields the causes that it shows. Most test a
hypothesis: the data is reinterpreted, and a quick trial fits clearly better.

To add one, write a file like position_in_turns.py and put it in a list below. The evidence is a
`Trial` of one joint, an `ArmTrial`, a `BaseTrial`, or a joint's `RawSignals` or `StreamEvidence`. A
`Cause` has a code, two sentences, whose values it bends and any keys that mend it.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from . import (
    coupled_reading,
    dead_effort,
    drive_gain,
    effort_scale,
    end_stop,
    gravity,
    joint_frames,
    joint_order,
    lag,
    late_signal,
    logs_differ,
    misread_imu,
    misread_joints,
    no_inertia,
    no_masses,
    no_position,
    other_joints,
    other_weights,
    position_in_turns,
    position_scale,
    position_unit,
    position_wrap,
    rectified_effort,
    saturation,
    sensor_range,
    sign_bit,
    tight_bounds,
    two_publishers,
    unsigned_effort,
)
from .base_trial import BaseTrial
from .cause import Cause, explained
from .evidence import RawSignals, StreamEvidence, Trial

__all__ = [
    "Cause",
    "StreamEvidence",
    "Trial",
    "explained",
    "of_a_base_that_moves",
    "of_the_data",
    "of_the_fit",
    "of_the_raw_signals",
    "of_the_stream",
]

# Within each list, the first cause that bends a joint's values hides those after it.
_OF_THE_RAW_SIGNALS = (position_wrap, sign_bit)
_OF_A_JOINT = (unsigned_effort, sensor_range, saturation, position_in_turns, logs_differ)
_OF_AN_ARM = (
    no_masses,
    gravity,
    effort_scale,
    joint_frames,
    drive_gain,
    coupled_reading,
    position_scale,
    joint_order,
)
_IF_ALL_ELSE_FAILS = (late_signal, rectified_effort)
_OF_THE_FIT = (no_inertia, tight_bounds, lag)
_OF_THE_STREAM = (two_publishers, dead_effort, position_unit, end_stop, no_position, other_joints)

ALIKE = 1.2
"""A cause that leaves no more than this many times a rival's error explains as much."""

Evidence = TypeVar("Evidence")


def of_the_raw_signals(signals: RawSignals) -> list[Cause]:
    """Return the faults that a joint's samples show by themselves, with no need of a fit."""
    return [cause for module in _OF_THE_RAW_SIGNALS for cause in module.find(signals)]


def of_the_data(trials: Sequence[Trial]) -> list[Cause]:
    """Return the causes that trial fits on reinterpreted data show. These take a while."""

    def of_each(modules: Iterable[Any]) -> list[Cause]:
        return [cause for trial in trials for cause in _first(trial, [m.find for m in modules])]

    raw = [cause for trial in trials for cause in of_the_raw_signals(trial.raw)]
    if any(trial.robot.feet for trial in trials):  # no trial knows of the forces on the feet
        return raw
    return raw or of_each(_OF_A_JOINT) or _of_the_arm(trials) or of_each(_IF_ALL_ELSE_FAILS)


def _of_the_arm(trials: Sequence[Trial]) -> list[Cause]:
    """Return the causes from the best of the rival hypotheses about the whole arm."""
    if not (trials and trials[0].robot.links) or trials[0].robot.base:
        return []
    rivals = [found for module in _OF_AN_ARM if (found := list(module.find(trials[0].arm)))]
    least = min((found[0].left for found in rivals), default=0.0)
    return next((found for found in rivals if found[0].left <= ALIKE * least), [])


def of_a_base_that_moves(trials: Sequence[BaseTrial]) -> list[Cause]:
    """Return the one reading of the IMU or of the joints that best explains the first trial's
    error, or else any difference between the trials."""
    for trial in trials[:1]:
        rivals = (*misread_imu.find(trial), *misread_joints.find(trial))
        if trial.is_explained((best := min(rivals, key=lambda cause: cause.left)).left):
            return [best]
    return list(other_weights.find(trials))


def of_the_fit(trial: Trial) -> list[Cause]:
    """Return the causes that the fit shows as it is, without further trials."""
    return _first(trial, [module.find for module in _OF_THE_FIT])


def of_the_stream(samples: StreamEvidence) -> list[Cause]:
    """Return the causes that show in a joint's samples as they come, under any policy."""
    return _first(samples, [module.find for module in _OF_THE_STREAM])


def _first(
    evidence: Evidence, finders: Iterable[Callable[[Evidence], Iterable[Cause]]]
) -> list[Cause]:
    causes: list[Cause] = []
    for find in finders:
        causes += find(evidence)
        if any(cause.bends != "nothing" for cause in causes):
            break
    return causes
