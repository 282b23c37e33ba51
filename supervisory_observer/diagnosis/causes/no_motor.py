"""`no_motor`: a joint's effort is zero throughout, and its motion needs none."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...compiled import Matrix
from ...data.error import CUTOFF
from ...data.signals.filters import low_pass
from ...data.trajectory import Trajectory
from ...model.contact import Contacts
from ...model.dynamics import differentiated, link_states
from ...model.robot import Robot
from ...model.stance import stance_along
from .cause import Cause

CANCELLED = 0.7
"""Without a motor, a joint's links need less than this share of the effort that its own
acceleration takes. With a motor whose effort is not logged, they need all of it and more."""
TRAVEL = 0.05
"""A joint that moves less than this shows nothing, in rad or m."""


def find(robot: Robot, runs: Sequence[Trajectory], idle: Sequence[str]) -> Iterator[Cause]:
    """Yield a cause for each of these joints without any effort that moves as a passive one would.
    Beside one that clearly does, another in the same limb only has to be no worse than a motor."""
    if not (runs and idle):
        return
    table = np.concatenate([_of_a_run(robot, run, idle) for run in runs], axis=2)
    needed, inertial, positions, speeds = table
    # Where its links do work on a joint, a damping may have taken that.
    damping = -np.sum(needed * speeds, axis=1) / np.sum(speeds**2, axis=1).clip(min=1e-300)
    needed += damping.clip(min=0)[:, None] * speeds
    shares = {
        name: np.linalg.norm(needed[row]) / max(float(np.linalg.norm(inertial[row])), 1e-12)
        for row, name in enumerate(robot.all_links.joints)
        if name in idle and np.ptp(positions[row]) > TRAVEL
    }
    for name, share in shares.items():
        limb = (shares[other] for other in robot.part_with(name).joints if other in shares)
        if share < 1 and min(limb) < CANCELLED:
            finding = "It is taken to have no motor, as it needs no effort and none is logged."
            remedy = f"If it has one, set joint.{name}.passive to false."
            settings = {f"joint.{name}.passive": True}
            yield Cause("no_motor", name, finding, remedy, "nothing", settings, is_mended=True)


def _of_a_run(robot: Robot, run: Trajectory, idle: Sequence[str]) -> Matrix:
    """Return `[4, coordinate, sample]`: what the described links need beside the forces that
    the other joints show on any feet, the inertial effort, the position and the velocity."""
    links = robot.all_links
    states = link_states(links, differentiated(run, robot))
    needed = links.efforts(states, links.bodies[None])[:, 0]
    if robot.feet:
        efforts = np.array([run.series("effort", name) for name in links.joints]).T
        known = np.isfinite(efforts) & ~np.isin(links.joints, idle)
        contacts = Contacts(robot, states, stance_along(robot, [run]))
        unexplained = np.where(known, needed.T - efforts, 0.0)
        needed -= contacts.efforts(contacts.wrenches(unexplained, contacts.deviations(known))).T
    inertial = links.inertias(states[0], links.bodies) * states[2]
    return low_pass(np.array([needed, inertial, *states[:2]]), CUTOFF, run.step)
