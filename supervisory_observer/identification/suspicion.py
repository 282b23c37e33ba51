"""What whole recordings are suspected of before the fit: faults of their raw signals, and an order
of numbered joints that is not the URDF's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..config.schema import Config
from ..data.recording import Recording
from ..data.trajectory import Trajectory
from ..diagnosis.causes import joint_order, of_the_raw_signals
from ..diagnosis.causes.arm_trial import ArmTrial
from ..diagnosis.causes.cause import Cause
from ..diagnosis.causes.evidence import RawSignals
from ..fit.frames import in_frames
from ..fit.options import DEFAULTS
from ..model.configured import configured_robot
from ..model.recorded import prepared

SURVEYED = 30.0
"""The most motion that the order of the joints is tried on, in s."""


def raw_faults(recordings: Sequence[Recording], given: Mapping[str, Any]) -> list[Cause]:
    """Return the faults that any recording's signals show, unless a `given` key mends them."""
    found: dict[tuple[str, str], Cause] = {}
    for recording in recordings:
        for name in set(recording.joints).intersection(given.get("joints") or recording.joints):
            scale = given.get(f"joint.{name}.position_scale") or given.get("position_scale") or 1
            position, effort = (
                x.get(name, np.empty(0)) for x in (recording.position, recording.effort)
            )
            raw = RawSignals(
                name, position, effort, 1.0 if recording.position_stated else abs(float(scale))
            )
            for cause in of_the_raw_signals(raw):
                found.setdefault((name, cause.code), cause)
    return [found[key] for key in sorted(found) if not found[key].settings.keys() & given.keys()]


def other_order(recordings: Sequence[Recording], config: Config) -> list[Cause]:
    """Return the causes that put numbered joints in their true order, if that is another.

    It comes before any other cause, since nothing in such a log speaks for the assumed order, and
    mirrored limbs that are swapped look just like reversed axes.
    """
    if not (config.is_described and all(each.numbered for each in recordings)):
        return []
    robot, taken = configured_robot(config), list[Trajectory]()
    for trajectory in prepared(robot, recordings, config.stream.max_gap)[2]:
        if (room := SURVEYED - sum(each.duration for each in taken)) > 1.0:
            taken.append(trajectory.part(slice(round(room / trajectory.step))))
    every = in_frames(taken, robot, 0.0, False, DEFAULTS) if taken else {}
    if not (
        frames := {n: own for n, own in every.items() if n in robot.joints and own.moving.any()}
    ):
        return []
    motions = {name: own.motion for name, own in every.items()}
    efforts = {name: own.effort for name, own in frames.items()}
    return list(joint_order.find(ArmTrial(robot, frames, motions, efforts, True), is_assumed=True))
