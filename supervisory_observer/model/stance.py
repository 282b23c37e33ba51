"""Which feet touch along a trajectory, and which way is up."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import find_objects, label
from scipy.spatial.transform import Rotation

from ..compiled import Cube, Mask, Matrix, Vector
from ..data.body_signals import CONTACT, FOOT_FORCE, IMU, LINEAR_ACCELERATION, ORIENTATION
from ..data.signals.filters import centred_mean, low_pass
from ..data.signals.repair import bridged_over
from ..data.trajectory import Trajectory
from .contact import Contacts, Stance
from .dynamics import differentiated, link_states
from .robot import Robot

MARGIN = 0.03
"""A foot counts as touching for this long before and after its flag says so, in s. That covers a
late flag, and the impact as the filters spread it."""
LIGHT = 0.05
"""A foot is off the ground below this share of its sensor's top reading, or of the whole weight."""
CLEAR = 0.03
"""A foot has cleared the ground once it has risen by this share of a link's length."""
SMOOTH = 10.0
"""The cutoff of the filter on the forces that contact is inferred from, in Hz."""
STEADY = 2.0
"""Without an orientation, up is the accelerometer's mean over this time, in s."""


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
            is_a_step = lift.start > 0 and lift.stop < len(flag) and flags[lift].any(axis=1).all()
            if is_a_step and np.ptp(heights[lift, foot]) < CLEAR * contacts.robot.links.span:
                touching[lift, foot] = True
    return replace(contacts, stance=replace(stance, touching=touching))


def borne_weight(robot: Robot, trajectory: Trajectory) -> Matrix:
    """Return `[sample, foot]`: the share of the robot's weight that each leg pushes down with, by
    its efforts and the description's links."""
    assert robot.urdf
    links = robot.all_links
    states = link_states(links, differentiated(trajectory, robot))
    efforts = np.array([trajectory.series("effort", name) for name in links.joints]).T
    needed = links.efforts(states, links.bodies[None])[:, 0].T
    everywhere = np.ones((len(trajectory), len(robot.feet)), dtype=bool)
    contacts = Contacts(robot, states, Stance(everywhere, levelling(robot, trajectory)))
    deviations = contacts.deviations(np.isfinite(efforts))
    forces = contacts.forces(contacts.wrenches(needed - np.nan_to_num(efforts), deviations))
    mass = robot.links.bodies[:, 0].sum() + sum(p.moment[3, 3] for p in robot.urdf.base_parts)
    weight = max(mass * float(np.linalg.norm(robot.gravity)), 1e-9)
    shares: Matrix = low_pass(forces[:, :, 2].T, SMOOTH, trajectory.step).T / weight
    return shares


def levelling(robot: Robot, trajectory: Trajectory) -> Cube:
    """Return `Stance.level`. It turns into the IMU's world if the orientation is logged, and
    otherwise by the least angle that brings up to z."""
    up = np.tile(-np.array(robot.gravity), (len(trajectory), 1))
    if robot.base:
        mount = robot.base.imu_pose[:3, :3]
        w, x, y, z = quaternion = np.array([trajectory.series(n, IMU) for n in ORIENTATION])
        if (known := np.abs(np.linalg.norm(quaternion, axis=0) - 1) < 0.1).mean() > 0.5:
            latest = np.maximum.accumulate(np.where(known, np.arange(len(w)), known.argmax()))
            turns: Cube = Rotation.from_quat(np.array([x, y, z, w]).T[latest]).as_matrix() @ mount.T
            return turns
        felt = np.array([trajectory.series(name, IMU) for name in LINEAR_ACCELERATION])
        if not (missed := ~np.isfinite(felt).all(axis=0)).all():
            span = STEADY / trajectory.step
            up = (mount @ [centred_mean(bridged_over(row, missed), span) for row in felt]).T
    return upright(up)


def upright(up: Matrix) -> Cube:
    """Return the least rotations that bring these directions, `[sample, axis]`, to z."""
    x, y, z = up.T
    halfway = np.column_stack([y, -x, 0 * z, np.linalg.norm(up, axis=1) + z])
    halfway[~halfway.any(axis=1)] = 1.0, 0.0, 0.0, 0.0  # upside down
    halfway[~up.any(axis=1)] = 0.0, 0.0, 0.0, 1.0
    turns: Cube = Rotation.from_quat(halfway).as_matrix()
    return turns


def _touching(robot: Robot, trajectory: Trajectory) -> Mask:
    flags = np.array([_flag(trajectory, link) for link in robot.feet]).T
    if robot.walks and (unflagged := np.isnan(flags).all(axis=0)).any():
        flags[:, unflagged] = borne_weight(robot, trajectory)[:, unflagged] > LIGHT
    span = 2 * np.ceil(MARGIN / trajectory.step) + 1
    return np.array([centred_mean(1.0 * (flag != 0), span) > 1e-9 for flag in flags.T]).T


def _flag(trajectory: Trajectory, link: str) -> Vector:
    """Return a foot's logged contact: zero where it is off the ground, and NaN where unknown."""
    flag, force = trajectory.series(CONTACT, link), np.abs(trajectory.series(FOOT_FORCE, link))
    if np.isfinite(flag).any() or not np.isfinite(force).any():
        return flag
    return np.where(force <= LIGHT * np.nanpercentile(force, 95), 0.0, force)
