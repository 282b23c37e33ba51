"""`excite`: the motion to record next."""

import argparse
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path as File

import numpy as np

from ..compiled import Cube, Vector
from ..errors import SupervisoryObserverError
from ..experiment.efforts import Efforts
from ..experiment.path import Path
from ..experiment.planning import plan
from ..experiment.probes import DURATION, probes
from ..experiment.surroundings import Surroundings
from ..model.term import EFFORT
from ..outputs import beginning_with, check_outputs, is_trajectory, plot_beside
from .display import warn
from .excite_aim import Gain, Purpose
from .excite_clearance import Check, collision_check, worded_pose
from .excite_files import HEADING, write_message, write_table
from .excite_hold import held_joint, holding
from .excite_limits import Room, joint_rooms, worst_peaks
from .excite_picture import Approaches, draw
from .excite_subject import Subject, read_subject
from .options import add_force, add_log_options, assignment, finite, positive

POINT_PERIOD = 0.02
LEAST_LEAD_IN = 2
LITTLE = 0.9
"""A motion that leaves more than this share of the error is hardly worth recording."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    help_text = "a URDF or a MuJoCo file for a first motion, or results for the next one"
    add("--model", type=File, metavar="FILE", help=help_text)
    add("--config", type=File, help="a ROS parameter file")
    add = parser.add_argument
    help_text = "a .yaml and a .png go beside it"
    add("-o", "--output", type=File, required=True, metavar="FILE.csv", help=help_text)
    help_text = "from rest to rest (default: 10)"
    add("--period", type=positive, default=10.0, metavar="SECONDS", help=help_text)
    add(
        "--limit",
        type=assignment,
        action="append",
        default=[],
        metavar="[JOINT/]NAME=VALUE",
        help="acceleration; lower, upper, velocity, effort (default: well within the file's); "
        "start (default: midway, or a clear pose near that); from, where the joint stands "
        "beforehand (default: anywhere)",
    )
    add(
        "--hold",
        type=held_joint,
        nargs="+",
        action="extend",
        default=[],
        metavar="JOINT[=POSITION]",
        help="leave out these joints, such as wheels, which stand still (default: at zero)",
    )
    add(
        "--no-lead-in",
        action="store_true",
        help="begin the .yaml at time zero, for a program that brings the arm to the start itself",
    )
    help_text = "lower the error on this log of the robot's work (default: over the workspace)"
    add("--task", type=File, metavar="LOG", help=help_text)
    help_text = "pin these down instead, such as viscous or links (default with --config: all)"
    add("--parameters", nargs="+", metavar="NAME", help=help_text)
    help_text = "add a sweep and steps that show the controller (default: if --model has one)"
    add("--set-points", action=argparse.BooleanOptionalAction, help=help_text)
    add = parser.add_argument_group("staying clear, in m and in the base's frame").add_argument
    add("--floor", type=finite, metavar="HEIGHT", help="a level plane that the robot stays above")
    corners = ("X1", "Y1", "Z1", "X2", "Y2", "Z2")
    help_text = "two opposite corners of an obstacle. Repeat it for each"
    add("--box", type=finite, nargs=6, action="append", default=[], metavar=corners, help=help_text)
    add("--margin", type=positive, default=0.02, help="the distance to keep (default: 0.02)")
    help_text = "the URDF or MuJoCo file to take the shapes from, since results hold no meshes"
    add("--shapes", type=File, metavar="FILE", help=help_text)
    add("--no-collision-check", action="store_true", help="plan without regard to any shape")
    add_log_options(parser)
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    files = [arguments.output.with_suffix(suffix) for suffix in (".csv", ".yaml", ".png")]
    subject = read_subject(arguments)
    robot = replace(subject.robot, base=None, feet={})
    if subject.robot.base or subject.robot.feet:
        warn("The motion and its gain are for the robot with its base held and its feet free.")
    subject = replace(subject, robot=robot)
    kinds = (is_trajectory, beginning_with(HEADING), plot_beside(files[1], HEADING))
    inputs = [arguments.config, arguments.model, arguments.task, arguments.shapes]
    check_outputs(zip(files, kinds, strict=True), [*inputs, subject.description], arguments.force)
    if not 1 <= arguments.period <= 600:
        raise SupervisoryObserverError("--period: it must be from 1 to 600 s.")
    robot.refuse_coupled_readings("excite")
    robot.refuse_unbolted("excite")
    subject = holding(subject, dict(arguments.hold))
    robot, joints = subject.robot, tuple(subject.robot.joints)
    rooms = joint_rooms(subject, arguments.limit)
    for warning in robot.urdf.warnings if robot.urdf else ():
        warn(warning)
    found = collision_check(subject, arguments, [room.limits for room in rooms])
    check = found if isinstance(found, Check) else None
    rooms = check.with_clear_start(rooms) if check else rooms
    efforts = Efforts(robot, subject.values, np.array([room.effort for room in rooms]))
    surroundings = Surroundings(efforts, check.clearance if check else None)
    limits = [room.limits for room in rooms]
    purpose = Purpose(subject, arguments, limits, surroundings)
    path = plan(purpose.cost, limits, arguments.period, surroundings)
    if subject.under_set_points if arguments.set_points is None else arguments.set_points:
        path = Path([*path.pieces, *probes(limits, surroundings)])

    def sampled(step: float) -> tuple[Vector, Cube]:
        time = np.linspace(0, path.duration, round(path.duration / step) + 1)
        return time, path.motion(time)

    needed = max(LEAST_LEAD_IN, *(room.lead_in for room in rooms))
    lead_in = 0 if arguments.no_lead_in else math.ceil(needed)
    time, motion = sampled(POINT_PERIOD)
    checks = (
        check.statement(rooms, bool(lead_in))
        if check
        else [f"It is not checked for collisions, since {found}."]
    )
    if subject.held:
        checks.append(
            f"The motion leaves out {worded_pose(subject.held)}. Bring each held joint there "
            "beforehand. The effort that holds it is not checked."
        )
    approaches = check.approaches(path) if check else {}
    write_table(files[0], joints, *sampled(np.clip(robot.sample_time, 0.001, POINT_PERIOD)))
    write_message(files[1], joints, lead_in + time, motion, checks)
    draw(files[2], joints, path, check, approaches)
    print(f"Wrote {files[0]}, {files[1]} and {files[2]}.")
    _describe_joints(subject, rooms, motion, efforts)
    if len(path.pieces) > 1:
        print(
            f"After {arguments.period:g} s come {DURATION:g} s of a sweep and steps, which "
            "show the controller."
        )
    _warn_of_poor_fits(subject)
    _describe_gains(subject, purpose.gains(path), arguments.task)
    print(checks[0], *_least(approaches, check.far) if check else (), *checks[1:], sep="\n")
    if lead_in:
        print(f"{files[1]} leaves the controller {lead_in} s to bring the arm to the start.")
    else:
        print(f"{files[1]} has no lead-in: the arm has to stand at the start.")
    print("The motion starts and ends at rest, and can be repeated. Nothing was sent to a robot.")


def _describe_joints(
    subject: Subject, rooms: Sequence[Room], motion: Cube, efforts: Efforts
) -> None:
    warnings, peaks, worst = [], efforts.peaks(motion), worst_peaks(subject, efforts, motion)
    kind = subject.robot.file_kind
    for j, (joint, room) in enumerate(zip(subject.robot.joints, rooms, strict=True)):
        position, velocity, acceleration = motion[:, :, j]
        effort = "no effort limit"
        if room.effort < math.inf:
            effort = f"effort up to {peaks[j]:.3g} of {room.effort:.3g}"
        print(
            f"  {joint}: starts at {position[0]:.3g}, moves from {position.min():.3g} to "
            f"{position.max():.3g}, speed up to {np.abs(velocity).max():.3g}, acceleration up to "
            f"{np.abs(acceleration).max():.3g}, {effort}"
        )
        warnings += [f"--limit {name} of '{joint}' is beyond the {kind}'s." for name in room.beyond]
        if subject.bounds and worst[j] > room.effort:
            warnings.append(
                f"'{joint}' would take an effort of {worst[j]:.3g} at the far ends of its bounds. "
                "If those are likely, lower its acceleration and velocity."
            )
    if assumed := dict.fromkeys(name for room in rooms for name in room.assumed):
        print(f"These limits are assumed: {', '.join(assumed)}. Give the robot's own with --limit.")
    for warning in warnings:
        warn(warning)


def _warn_of_poor_fits(subject: Subject) -> None:
    estimates = subject.results.estimates if subject.results else {}
    if poor := [n for n, own in estimates.items() if own.status == "poor_fit"]:
        warn(
            f"The results have a poor fit for {', '.join(poor)}. The gain and the efforts that are "
            "predicted here rest on that model, so do not rely on them. More motion does not mend "
            "a poor fit: follow the advice of identify first."
        )


def _describe_gains(subject: Subject, gains: Mapping[str, Gain], task: File | None) -> None:
    if subject.results and (
        unknown := [name for name in subject.robot.joints if name not in gains]
    ):
        print(f"No gain is forecast for {', '.join(unknown)}: the results hold no covariance.")
    if not gains:
        return
    where = f"on {task}" if task else "over the workspace"
    print(
        f"The error to expect of the effort {where}, once one run is fitted with the earlier logs:"
    )
    for name, gain in gains.items():
        unit = subject.robot.units(name)(EFFORT)
        print(
            f"  {name}: from {gain.before:.3g} to {gain.after:.3g} {unit}, "
            f"of which {gain.floor:.3g} is noise or beyond the model"
        )
    before, after = np.array([(g.before / g.floor, g.after / g.floor) for g in gains.values()]).T
    left = float(np.linalg.norm(after) / np.linalg.norm(before))
    little = " More motion will do little for the terms that the model has now." * (left > LITTLE)
    print(f"Expected gain: the error falls to {left:#.2g} of what it is, over all joints.{little}")


def _least(approaches: Approaches, far: float) -> list[str]:
    """Return a line on the closest approach for each kind of pair."""
    lines = []
    for kind, own in approaches.items():
        least = min(own, key=lambda each: each.distance)
        said = (
            f"{least}, at {least.time:.2f} s"
            if least.distance < far
            else f"more than {1e3 * far:g} mm"
        )
        lines.append(f"  The closest approach {kind}: {said}.")
    return lines
