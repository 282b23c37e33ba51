"""The forces on a robot's feet along a recording."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..compiled import Matrix
from ..data.gridding import seconds
from ..data.recording import Recording
from ..data.signals.filters import centred_mean
from ..errors import LogError, SupervisoryObserverError, choices
from ..model.base import COORDINATES, base_link, has_imu, usual_imu
from ..model.feet import flagged_links
from ..model.foot_forces import FootForces
from ..model.recorded import with_si_efforts
from ..model.robot import Robot
from ..model.stance import HANGING, STANDING_TIME, stance_along
from .prediction import efforts_at_the_samples, stretches
from .results import StoredResults

FAR = 0.2
"""The feet's mean vertical force is in doubt if it is off the weight by more than this share."""


def foot_forces(results: StoredResults, measured: Recording) -> dict[str, Matrix]:
    """Return `[time, axis]` for each foot's link: the force on it in N, with z against gravity.

    The recording is from `as_measured`. Results that have no feet take those that it has flags for.
    """
    results, time = _with_feet(results, measured), seconds(measured)
    robot = results.robot
    for joint in (joint for joint in robot.joints if joint not in measured.position):
        options = choices(joint, measured.position)
        raise LogError(f"The recording has no position of '{joint}'. {options}")
    if robot.presses and not measured.effort:
        raise LogError("The recording has no efforts, and nothing else shows the forces.")
    forces = {link: np.full((len(time), 3), np.nan) for link in robot.feet}
    for stretch in (each for each in stretches(results, measured) if each.dynamics.robot.feet):
        part, run = stretch.dynamics.robot, with_si_efforts(stretch.trajectory, robot)
        feet = FootForces(stretch.dynamics, results.values, stance_along(part, [run]))
        found = feet.forces(efforts_at_the_samples(part, [run]))
        for link, own in zip(part.feet, found.transpose(1, 2, 0), strict=True):
            forces[link][stretch.rows] = np.transpose([stretch.at_its_rows(time, x) for x in own])
    return forces


def doubts_on_forces(
    results: StoredResults, measured: Recording, forces: Mapping[str, Matrix]
) -> Iterator[str]:
    """Yield each reason not to trust what `foot_forces` has returned for this recording."""
    robot = _with_feet(results, measured).robot
    driven = [name for name in robot.joints if name not in robot.passive]
    if lacking := [n for n in driven if not np.nan_to_num(measured.effort.get(n, 0.0)).any()]:
        which = "" if lacking == driven else f" of {', '.join(lacking)}"
        yield (
            f"The log has no effort{which}, so the forces rest on the motion and the model, and "
            "may be far off. Log each joint's effort too."
        )
    total = np.sum([force[:, 2] for force in forces.values()], axis=0)
    if not robot.walks or (known := np.isfinite(total)).sum() < 2:
        return
    # Standing takes in the flight between two steps, over which the mean force is the weight too.
    span = STANDING_TIME / np.median(np.diff(seconds(measured)))
    standing = centred_mean(1.0 * (total[known] != 0), span) > HANGING
    weight = _whole_mass(results, robot) * np.linalg.norm(robot.gravity)
    if standing.any() and abs((borne := total[known][standing].mean()) - weight) > FAR * weight:
        yield (
            f"While the robot stands, its feet bear {borne:.0f} N on average, but the model weighs "
            f"{weight:.0f} N. Check that each contact flag is that of its own foot, that the "
            "efforts are in the model's units, and that no load or harness has been added."
        )


def _whole_mass(results: StoredResults, robot: Robot) -> float:
    """Return the mass of a robot that walks, with its base and any payload."""
    base = results.values.inertials(robot.all_links)[len(COORDINATES) - 1]
    return float(base[0] + robot.loaded_bodies(results.values)[:, 0].sum())


def _with_feet(results: StoredResults, measured: Recording) -> StoredResults:
    robot = results.robot
    if robot.feet:
        return results
    if not robot.urdf or not (links := flagged_links(robot.urdf, [measured])):
        raise SupervisoryObserverError(
            "The results have no feet, and the log has no column LINK/contact for a link of their "
            "description. Add one, or identify with --contact LINK."
        )
    imu = robot.base.imu if robot.base else usual_imu(robot.urdf) or base_link(robot.urdf)
    robot = robot.unbolted(imu if has_imu(measured) else None, dict.fromkeys(links, "auto"))
    return StoredResults(results.estimates, robot, values=results.values)
