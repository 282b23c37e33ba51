"""The forces on a robot's feet along a recording."""

import numpy as np

from ..compiled import Matrix
from ..data.gridding import seconds
from ..data.recording import Recording
from ..errors import LogError, SupervisoryObserverError, choices
from ..model.base import base_link, has_imu, usual_imu
from ..model.feet import flagged_links
from ..model.foot_forces import FootForces
from ..model.recorded import with_si_efforts
from ..model.stance import stance_along
from .prediction import efforts_at_the_samples, stretches
from .results import StoredResults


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
