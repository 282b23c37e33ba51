"""Which feet touch along a trajectory."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import find_objects, label

from ..compiled import Mask, Matrix, Vector
from ..data.body_signals import (
    CONTACT,
    FOOT_FORCE,
)
from ..data.signals.filters import centred_mean, low_pass
from ..data.signals.repair import bridged_over
from ..data.trajectory import Trajectory
from .contact import Contacts, Stance
from .dynamics import differentiated, link_states
from .levelling import levelling
from .robot import Robot

MARGIN = 0.03
"""A foot counts as touching for this long before and after its flag says so, in s. That covers a
late flag, and the impact as the filters spread it."""
LIGHT = 0.05
"""A foot is off the ground below this share of its sensor's top reading, or of the whole weight."""
CLEAR = 0.03
"""A foot has cleared the ground once it has risen by this share of a link's length."""
SMOOTH, RESOLUTION = 10.0, 15
"""The cutoff of the filter on the forces that contact is inferred from, in Hz, and how many times a
period of that those are worked out."""
HANGING, STANDING_TIME = 0.3, 1.0
"""A robot hangs while its legs bear less than this share of its weight, over so many seconds."""


def stance_along(robot: Robot, trajectories: Sequence[Trajectory], every: int = 1) -> Stance:
    """Return the stance at every so many samples of each trajectory, end to end.

    A foot touches as its flag or its force sensor says. Where a log has neither, a walking robot's
    foot touches while its leg pushes on the ground, and any other link touches all the time.
    """
    touching = [_touching(robot, each)[::every] for each in trajectories]
    levels = [levelling(robot, each)[::every] for each in trajectories]
    return Stance(np.concatenate(touching), np.concatenate(levels))


def with_grazing_feet(contacts: Contacts, step: float) -> Contacts:
    """Return the contacts without those lifts of a foot in which it never clears the ground.

    A flag drops at some threshold, below which the foot still bears a little. Taken for none, that
    would pass for an offset in the leg's efforts, and so for a lighter robot.
    """
    flags, stance = contacts.stance.touching, contacts.stance
    rising = np.einsum("sa,sfac,cs->sf", stance.up, contacts.jacobian[:, :, :3], contacts.states[1])
    rising -= (np.sum(rising * flags, axis=1) / flags.sum(axis=1).clip(min=1))[:, None]
    heights, touching = step * rising.cumsum(axis=0), flags.copy()
    for foot, flag in enumerate(flags.T):
        for (lift,) in find_objects(label(~flag)[0]):
            others_stand = flags[lift].any(axis=1).all()
            if others_stand and np.ptp(heights[lift, foot]) < CLEAR * contacts.robot.links.span:
                touching[lift, foot] = True
    return replace(contacts, stance=replace(stance, touching=touching))


def borne_weight(robot: Robot, trajectory: Trajectory, every: int = 1) -> Matrix:
    """Return `[sample, foot]`: the share of the robot's weight that each leg pushes down with, by
    its efforts and the description's links. Only every so many samples are taken."""
    assert robot.urdf
    links = robot.all_links
    states = link_states(links, differentiated(trajectory, robot))[..., ::every].copy()
    efforts = np.array([trajectory.series("effort", name) for name in links.joints]).T[::every]
    needed = links.efforts(states, links.bodies[None])[:, 0].T
    everywhere = np.ones((len(efforts), len(robot.feet)), dtype=bool)
    contacts = Contacts(robot, states, Stance(everywhere, levelling(robot, trajectory)[::every]))
    deviations = contacts.deviations(np.isfinite(efforts))
    forces = contacts.forces(contacts.wrenches(needed - np.nan_to_num(efforts), deviations))
    mass = robot.links.bodies[:, 0].sum() + sum(p.moment[3, 3] for p in robot.urdf.base_parts)
    weight = max(mass * float(np.linalg.norm(robot.gravity)), 1e-9)
    shares: Matrix = low_pass(forces[:, :, 2].T, SMOOTH, every * trajectory.step).T / weight
    return shares


def is_standing(shares: Matrix, step: float) -> Mask:
    """Return the samples at which a robot is on its feet, from its `borne_weight`. The legs of one
    that hangs seem to push and pull by the errors of the description, but not for long."""
    return np.asarray(centred_mean(shares.sum(axis=1), STANDING_TIME / step) > HANGING)


def _touching(robot: Robot, trajectory: Trajectory) -> Mask:
    flags = np.array([trajectory.series(CONTACT, link) for link in robot.feet]).T
    # On a walking robot, a flag that never rises may be dead, and the efforts decide in its place.
    unflagged = np.sum(flags > 0 if robot.walks else np.isfinite(flags), axis=0) == 0
    borne, every = 1 + 0 * flags, max(round(1 / (RESOLUTION * SMOOTH * trajectory.step)), 1)
    if robot.walks and unflagged.any():
        borne = borne_weight(robot, trajectory, every).repeat(every, axis=0)[: len(flags)]
    for foot, link in ((k, link) for k, link in enumerate(robot.feet) if unflagged[k]):
        force, light = trajectory.series(FOOT_FORCE, link), borne[:, foot] <= LIGHT
        is_sensed = np.isfinite(force).any()
        flags[:, foot] = _sensed(force, light, trajectory.step) if is_sensed else ~light
        if robot.walks:
            flags[~is_standing(borne, trajectory.step), foot] = 0.0
    span = 2 * np.ceil(MARGIN / trajectory.step) + 1
    return np.array([centred_mean(1.0 * (flag != 0), span) > 1e-9 for flag in flags.T]).T


def _sensed(force: Vector, light: Mask, step: float) -> Vector:
    """Return zero where a foot's sensor says that it is off the ground, and NaN where it is silent.
    The sensor's offset is its usual reading where the efforts show the foot to be `light`."""
    silent = ~np.isfinite(force)
    offset = np.median(force[light & ~silent]) if (light & ~silent).any() else 0.0
    force = np.abs(centred_mean(bridged_over(force, silent), max(MARGIN / step, 1.0)) - offset)
    return np.where(silent, np.nan, force > LIGHT * np.percentile(force, 95))
