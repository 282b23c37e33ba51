"""`excite`: a trajectory that shows the parameters."""

import argparse
import math
from pathlib import Path

import numpy as np

from ..compiled import Cube, Matrix, Vector
from ..config.loading import load_config
from ..config.schema import Config
from ..errors import SupervisoryObserverError, choices
from ..experiment.information import EXCITABLE, Information
from ..experiment.link_information import LINKS, LinkInformation
from ..experiment.planning import Cost, Limits, Spline, design_bearable, sample_splines
from ..model.bounds import configured_space
from ..model.configured import configured_robot, description_warnings
from ..outputs import beginning_with, check_outputs, is_trajectory, plot_beside
from .display import warn
from .excite_files import CAUTION, HEADING, draw, write_message, write_table
from .excite_limits import Efforts, Room, joint_rooms
from .options import add_config, add_force, assignment, positive

POINT_PERIOD = 0.02
LEAST_LEAD_IN = 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add = parser.add_argument
    help_text = "a .yaml and a .png go beside it"
    add("-o", "--output", type=Path, required=True, metavar="FILE.csv", help=help_text)
    help_text = "from rest to rest (default: 10)"
    add("--period", type=positive, default=10.0, metavar="SECONDS", help=help_text)
    add(
        "--limit",
        type=assignment,
        action="append",
        default=[],
        metavar="[JOINT/]NAME=VALUE",
        help="acceleration; lower, upper, velocity, effort (default: well within the file's); "
        "start (default: midway); from, where the joint stands beforehand (default: anywhere)",
    )
    add(
        "--no-lead-in",
        action="store_true",
        help="begin the .yaml at time zero, for a program that brings the arm to the start itself",
    )
    help_text = "those to pin down, such as viscous or links (default: all that are estimated)"
    add("--parameters", nargs="+", metavar="NAME", help=help_text)
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    paths = [arguments.output.with_suffix(suffix) for suffix in (".csv", ".yaml", ".png")]
    config = load_config(arguments.config)
    kinds = (is_trajectory, beginning_with(HEADING), plot_beside(paths[1], HEADING))
    inputs = [arguments.config, config.urdf, config.mjcf]
    check_outputs(zip(paths, kinds, strict=True), inputs, arguments.force)
    if config.model != "rigid_joint":
        raise SupervisoryObserverError(
            "model: excite is for rigid_joint. A chirp suits a flexible one."
        )
    if not 1 <= arguments.period <= 600:
        raise SupervisoryObserverError("--period: it must be from 1 to 600 s.")
    rooms, efforts = joint_rooms(config, arguments.limit), Efforts(config)
    for warning in description_warnings(config):
        warn(warning)
    splines = _design(config, arguments, rooms, efforts)
    times = [s.limits.time_from(room.farthest) for s, room in zip(splines, rooms, strict=True)]
    lead_in = 0 if arguments.no_lead_in else math.ceil(max(LEAST_LEAD_IN, *times))

    def sampled(step: float) -> tuple[Vector, Cube]:
        time = np.linspace(0, arguments.period, round(arguments.period / step) + 1)
        return time, sample_splines(splines, time)

    time, motion = sampled(POINT_PERIOD)
    write_table(paths[0], config.joints, *sampled(max(config.sample_time, 0.001)))
    write_message(paths[1], config.joints, lead_in + time, motion)
    draw(paths[2], config.joints, time, motion)
    print(f"Wrote {paths[0]}, {paths[1]} and {paths[2]}.")
    _describe(config, rooms, motion, efforts)
    if lead_in:
        print(f"{paths[1]} leaves the controller {lead_in} s to bring the arm to the start.")
    else:
        print(f"{paths[1]} has no lead-in: the arm has to stand at the start.")
    print(f"The motion starts and ends at rest, and can be repeated. {CAUTION}")


def _design(
    config: Config, arguments: argparse.Namespace, rooms: list[Room], efforts: Efforts
) -> list[Spline]:
    limits, allowed = [room.limits for room in rooms], np.array([room.effort for room in rooms])
    cost = _aim(config, arguments.parameters, limits)
    if splines := design_bearable(
        limits, arguments.period, cost, lambda motion: bool(all(efforts.peaks(motion) <= allowed))
    ):
        return splines
    resting = np.zeros((3, 1, len(rooms)))
    resting[0] = [own.start for own in limits]
    holding = efforts.peaks(resting)
    needs = ", ".join(
        f"'{joint}' takes {effort:.3g} of {most:.3g}"
        for joint, effort, most in zip(config.joints, holding, allowed, strict=True)
        if most < math.inf
    )
    raise SupervisoryObserverError(
        f"Even a small motion exceeds the effort limits. At rest at the start, {needs}. "
        "Give another --limit JOINT/start=VALUE or JOINT/effort=VALUE."
    )


def _describe(config: Config, rooms: list[Room], motion: Cube, efforts: Efforts) -> None:
    warnings, peaks, worst = [], efforts.peaks(motion), efforts.worst_peaks(motion)
    kind = "MuJoCo file" if config.mjcf else "URDF"
    for j, (joint, room) in enumerate(zip(config.joints, rooms, strict=True)):
        position, velocity, _ = motion[:, :, j]
        effort = "no effort limit"
        if room.effort < math.inf:
            effort = f"effort up to {peaks[j]:.3g} of {room.effort:.3g}"
        print(
            f"  {joint}: starts at {position[0]:.3g}, moves from {position.min():.3g} to "
            f"{position.max():.3g}, speed up to {np.abs(velocity).max():.3g}, {effort}"
        )
        warnings += [f"--limit {name} of '{joint}' is beyond the {kind}'s." for name in room.beyond]
        if worst[j] > room.effort:
            warnings.append(
                f"'{joint}' would take an effort of {worst[j]:.3g} at the far ends of its bounds. "
                "If those are likely, lower its acceleration and velocity."
            )
    for warning in warnings:
        warn(warning)


def _aim(config: Config, chosen: list[str] | None, limits: list[Limits]) -> Cost:
    robot = configured_robot(config)
    robot.refuse_coupled_readings("excite")
    robot.refuse_unbolted("excite", base=False, feet=False)
    estimated = {name: configured_space(config, robot, name).names for name in robot.joints}
    valid = [name for name in EXCITABLE if any(name in names for names in estimated.values())]
    options = [*valid, *[LINKS] * bool(robot.links)]
    for name in set(chosen or ()).difference(options):
        valid_choices = choices(name, options)
        raise SupervisoryObserverError(f"--parameters: '{name}' cannot be chosen. {valid_choices}")
    if idle := [joint for joint, names in estimated.items() if not set(names) & set(valid)]:
        raise SupervisoryObserverError(f"bounds: '{idle[0]}' has none of {', '.join(EXCITABLE)}.")
    chosen = chosen or (options if config.links == "estimated" else valid)
    costs: list[Cost] = []
    if set(chosen) & set(valid):
        costs.append(Information(estimated, chosen, limits, robot))
    if LINKS in chosen:
        costs.append(LinkInformation(robot, limits))

    def total(motion: Cube, joint: int) -> tuple[float, Matrix]:
        values, gradients = zip(*(cost(motion, joint) for cost in costs), strict=True)
        return sum(values), np.sum(gradients, axis=0)

    return total
