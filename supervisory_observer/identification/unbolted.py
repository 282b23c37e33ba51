"""What logs show of a robot that is not bolted down: a moving IMU, feet and passive joints."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..config.loading import load_config
from ..data.body_signals import CONTACT, IMU, ORIENTATION
from ..data.gridding import at_its_own_rate, in_si_units
from ..data.recording import Recording
from ..data.trajectory import Trajectory
from ..diagnosis.causes import misread_imu, moving_base, no_motor, of_a_base_that_moves, on_its_feet
from ..diagnosis.causes.base_trial import BaseTrial
from ..diagnosis.causes.cause import Cause
from ..diagnosis.residual import STRUCTURED
from ..model.base import has_imu
from ..model.configured import configured_robot
from ..model.description import read_description
from ..model.feet import flagged_links
from ..model.imu_frame import UNUSED, imu_frame
from ..model.levelling import FALSE_ORIENTATION, has_a_false_orientation
from ..model.parameters import Parameters
from ..model.recorded import with_si_efforts
from ..model.robot import Robot
from ..model.stance import borne_weight, is_standing
from ..model.urdf import Urdf
from .offline import Identification
from .partial import without_auto
from .proposal import description_settings

SURVEYED = 30.0
"""So much of each log's longest stretch is looked at, in s."""
WEIGHED = 12
"""The most logs whose weights are compared."""
_NO_WEIGHT = (
    "it needs imu/angular_velocity_x, _y and _z in rad/s, and imu/linear_acceleration_x, _y and _z "
    "in m/s^2 with gravity. If that is in g, add [g] to the names of its columns."
)


@dataclass
class Unbolted:
    """The keys that say how a robot is unbolted, with what the user is told of them."""

    settings: dict[str, Any] = field(default_factory=dict)
    causes: list[Cause] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    imu_delay: float = 0.0
    """How late the IMU is stamped, in s. No key holds that, as it may differ from log to log."""


def recognised(
    recordings: Sequence[Recording], path: Path | None, given: Mapping[str, Any]
) -> Unbolted:
    """Return what the recordings show, beyond what is `given`."""
    found = Unbolted()
    if not path:
        return found
    urdf = read_description(path)
    logged = dict.fromkeys(name for each in recordings for name in each.position)
    if not (joints := [n for n in urdf.driven if n in logged and not urdf.closed_by(n)]):
        return found
    joints = [name for name in given.get("joints") or joints if name in joints]
    declared = any(key.startswith("contacts") for key in given)
    if not declared:
        found.settings |= {f"contacts.{link}": "auto" for link in flagged_links(urdf, recordings)}
    flagged = {link for each in recordings for link in each.signals.get(CONTACT, {})}
    for link in sorted(flagged - set(urdf.links)):
        found.warnings.append(f"The {urdf.kind} has no link '{link}', so its contact is not used.")
    if IMU not in given:
        _add_imu(found, urdf, recordings)
    own = {k: x for k, x in without_auto(given).items() if _is_about(k, joints)}
    plain = {"model": "rigid_joint", "sample_time": 1.0, "terms": "auto", "joints": joints}
    robot = configured_robot(load_config(description_settings(path) | found.settings | own | plain))
    idle = [name for name in joints if f"joint.{name}.passive" not in given]
    idle = [name for name in idle if _has_no_effort(name, recordings)]
    if not (robot.base or len(robot.parts) > 1 or idle) or not joints:
        return found
    runs = surveyed(robot, recordings)
    if robot.feet and not (declared or flagged) and _hangs(robot, runs):
        found.settings = {k: x for k, x in found.settings.items() if not k.startswith("contacts")}
        robot = replace(robot, feet={})
    if robot.base and not declared and (feet := _unflagged_feet(robot, runs)):
        found.settings |= {f"contacts.{link}": "auto" for link in feet}
        found.warnings.append(on_its_feet.INFERRED.format(", ".join(feet)))
        robot = robot.unbolted(robot.base.imu, dict.fromkeys([*robot.feet, *feet], "auto"))
    if IMU in found.settings and not (robot.feet or moving_base.is_measured(robot, runs)):
        found, robot = Unbolted(), replace(robot, base=None)
    if robot.feet and robot.base and any(map(has_a_false_orientation, runs)):
        found.warnings.append(FALSE_ORIENTATION)
    if len(idle) < len(joints):
        for cause in no_motor.find(robot, runs, idle):
            found.settings |= cause.settings
            found.causes.append(replace(cause, settings={}))
    for trial in BaseTrial.of_each(robot, runs, 1):
        found.imu_delay = misread_imu.imu_delay(trial)
    return found


def with_the_imu_on_time(recording: Recording, delay: float) -> Recording:
    """Return the recording with its IMU's signals moved earlier by this delay."""
    if not delay or len(recording.time) < 2:
        return recording
    rows, signals = np.arange(len(recording.time)), recording.signals
    later = (rows + delay / max(float(np.median(np.diff(recording.time))), 1e-9)).clip(0, rows[-1])
    moved = {}
    for (owner, name), series in recording.body_signals.items():
        if owner == IMU:  # a quaternion may change its sign between samples, so it is not blended
            moved[name] = {
                IMU: np.interp(later.round() if name in ORIENTATION else later, rows, series)
            }
    return recording.replaced(signals | moved)


def unmeasured_base(found: Identification, recordings: Sequence[Recording]) -> list[Cause]:
    """Return the cause, if any, for a base whose motion is not measured, or that misfits."""
    robot = found.robot
    if robot.base:
        return of_a_base_that_moves(BaseTrial.of_each(robot, surveyed(robot, recordings), WEIGHED))
    if not robot.urdf:
        return []
    oriented = any(IMU in each.signals.get(ORIENTATION[0], {}) for each in recordings)
    if len(robot.links.branches()) < 2:
        # One limb shows nothing by itself, and an IMU that is not used may be on its tool.
        if not oriented or any(map(has_imu, recordings)):
            return []
        joints = (joint for part in found.parts for joint in part.findings.joints.values())
        if all((joint.verdict.held_out_error or 0.0) < STRUCTURED for joint in joints):
            return []
    runs, values = surveyed(robot, recordings), [part.findings.parameters for part in found.parts]
    standing = list(on_its_feet.find(robot, runs))
    return standing or list(moving_base.find(robot, runs, Parameters.joined(values)))


def surveyed(robot: Robot, recordings: Sequence[Recording]) -> list[Trajectory]:
    """Return the start of each recording's longest stretch, in SI units."""
    runs = []
    for recording in recordings:
        measured = in_si_units(recording, robot.sensors, None)
        stretches = (run for _, run in at_its_own_rate(measured, robot.coordinates))
        if run := max(stretches, key=len, default=None):
            runs.append(with_si_efforts(run.part(slice(round(SURVEYED / run.step))), robot))
    return runs


def _add_imu(found: Unbolted, urdf: Urdf, recordings: Sequence[Recording]) -> None:
    if not any(channel.joint == IMU for each in recordings for channel in each.body_signals):
        return
    if not any(map(has_imu, recordings)):
        found.warnings.append(UNUSED + _NO_WEIGHT)
        return
    stated = next((each.imu_frame for each in recordings if each.imu_frame), "")
    frame, warning = imu_frame(urdf, stated, "--imu")
    found.settings |= {IMU: frame} if frame else {}
    found.warnings += filter(None, [warning])


def _unflagged_feet(robot: Robot, runs: Sequence[Trajectory]) -> list[str]:
    """Return the links that bear the robot's weight, in the limbs that have no foot yet."""
    limbs = robot.links.branches()
    return [
        link
        for link in on_its_feet.bearing_links(robot, runs)
        if not any(limb.locate(link) and any(map(limb.locate, robot.feet)) for limb in limbs)
    ]


def _hangs(robot: Robot, runs: Sequence[Trajectory]) -> bool:
    """Return whether a robot of several limbs never stands on them. Its feet's force sensors then
    only read their offsets."""
    has_efforts = any(run.having("effort") for run in runs)
    standing = (is_standing(borne_weight(robot, run), run.step).any() for run in runs)
    return len(robot.links.branches()) > 1 and not (has_efforts and any(standing))


def _is_about(key: str, joints: Sequence[str]) -> bool:
    """Return whether a key says what these joints' signals mean, or what the robot touches."""
    if key.startswith("joint."):
        return any(key.startswith(f"joint.{name}.") for name in joints) and "logged_as" not in key
    return key.startswith((IMU, "contacts", "gravity", "position_scale", "effort_"))


def _has_no_effort(joint: str, recordings: Sequence[Recording]) -> bool:
    """Return whether a joint's effort is zero or missing throughout, and it has no set points."""
    efforts = (np.nan_to_num(each.effort.get(joint, 0.0)) for each in recordings)
    return not any(map(np.any, efforts)) and not any(joint in x.commanded for x in recordings)
