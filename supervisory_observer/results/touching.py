"""When a recording's robot touches something, and which joints feel that."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..compiled import Integers, Mask
from ..data.gridding import at_its_own_rate, seconds
from ..data.recording import Recording
from ..data.trajectory import Trajectory
from ..diagnosis.causes.on_its_feet import bearing_links
from ..model.feet import Foot, flagged_links
from ..model.recorded import with_si_efforts
from ..model.robot import Robot
from ..model.stance import stance_along

UNMODELLED = (
    "The results have no feet, so the predicted efforts leave out the force on {} in this log. "
    "Each joint's error is that of the time in which it bears no such force. To predict all of it, "
    "identify from a log with contact."
)


def with_the_feet_of(measured: Recording, robot: Robot) -> Robot:
    """Return a robot that has no feet with those that a recording in SI units shows: by flags, by
    force sensors or, if its base moves, by legs that bear its weight. Any other stays as it is."""
    if robot.feet or not (urdf := robot.urdf):
        return robot
    links = flagged_links(urdf, [measured])
    if robot.base and not links:
        links = list(bearing_links(robot, [run for _, run in _runs(measured, robot)]))
    walks = bool(robot.base)
    feet = {link: Foot.described_by(urdf, robot.links, link, "auto", walks) for link in links}
    return replace(robot, feet=feet) if feet else robot


def touches(measured: Recording, robot: Robot) -> dict[str, Mask]:
    """Return the rows at which each foot touches, for the feet that ever do."""
    found = {link: np.zeros(len(measured.time), dtype=bool) for link in robot.feet}
    for rows, run in _runs(measured, robot) if robot.feet else ():
        time, flags = seconds(measured)[rows], stance_along(robot, [run]).touching
        for link, flag in zip(robot.feet, flags.T, strict=True):
            found[link][rows] = np.interp(time, run.start + run.time, flag) > 0
    return {link: rows for link, rows in found.items() if rows.any()}


def felt_by(joint: str, robot: Robot, touching: Mapping[str, Mask]) -> Mask:
    """Return where any of these links touches, of those that the joint moves."""
    moved = robot.links.moved_by(joint) if joint in robot.links.joints else ()
    own = (x for link, x in touching.items() if (at := robot.links.locate(link)) and at[0] in moved)
    return np.asarray(np.any(list(own), axis=0))


def _runs(measured: Recording, robot: Robot) -> Iterator[tuple[Integers, Trajectory]]:
    for rows, run in at_its_own_rate(measured, robot.coordinates):
        yield rows, with_si_efforts(run, robot)
