"""What is unknown of an IMU, the efforts, the feet and the zeros, as further unknowns of a fit.

No result holds them. They are estimated so that they neither bend the robot's values nor leave the
intervals too narrow. Each is a column `[coordinate, frame]`: the effort of one standard deviation.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..compiled import Cube, Matrix
from ..data.trajectory import Trajectory
from ..model.base import COORDINATES
from ..model.contact import Contacts
from ..model.dynamics import Dynamics
from ..model.levelling import levelling, upright
from ..model.parameters import Key
from .options import Options

Disturbances = dict[Key, Matrix]
NUDGE = 1e-4
"""The share of a standard deviation over which a column is a finite difference."""
CREEP = 0.05
"""The share of its usual speed below which a foot's resistance to turning fades."""
BIASES = ("bias_up", "bias_level", "bias_across")
ZERO = "zero"
BIAS_UP = Key("imu", BIASES[0], "disturbance")


def accelerometer_biases(
    dynamics: Dynamics, trajectories: Sequence[Trajectory], every: int, options: Options
) -> tuple[Matrix, float]:
    """Return `[bias, axis]`: one standard deviation of each of `BIASES`, and the mean of the first.

    A robot neither climbs nor sinks ever faster, so on average its accelerometer has to read
    gravity. That shows the bias along the vertical, which would otherwise pass for a mass.
    """
    robot = dynamics.robot
    ups = np.concatenate([levelling(robot, each)[::every, 2] for each in trajectories])
    felt = np.einsum("fa,af->f", ups, dynamics.states[2, :3]).mean()
    duration = sum(each.duration for each in trajectories)
    doubt = np.hypot(options.climb * len(trajectories) ** 0.5 / duration, options.local_gravity)
    deviation = 1 / np.hypot(1 / doubt, 1 / options.imu_bias)
    axes = upright(ups.mean(axis=0)[None])[0, ::-1]
    sizes = np.array([[deviation], [options.imu_bias], [options.imu_bias]])
    return sizes * axes, float((np.linalg.norm(robot.gravity) - felt) * deviation / doubt**2)


def of_the_imu(dynamics: Dynamics, biases: Matrix, options: Options) -> Disturbances:
    """Return the columns of the accelerometer's `biases`, which a tilted mount resembles, and of
    the IMU's delay to the third order, which a filter in it resembles."""
    links, states, base = dynamics.links, dynamics.states, slice(len(COORDINATES))
    motion = dynamics.motions[COORDINATES[0]]
    changes = {}
    for name, bias in zip(BIASES, biases, strict=True):
        changes[name] = change = np.zeros_like(states[:, base])
        change[2, :3] = bias[:, None]
    steps = options.imu_delay / (motion.step or 1.0)
    changes["delay"] = steps * np.gradient(states[:, base], axis=2)
    changes["filter"] = steps * np.gradient(changes["delay"], axis=2)
    changes["skew"] = steps / 2 * np.gradient(changes["filter"], axis=2)
    usual, columns = links.efforts(states, links.bodies[None])[:, 0], {}
    for name, change in changes.items():
        moved = states.copy()
        moved[:, base] += NUDGE * change
        column = (links.efforts(moved, links.bodies[None])[:, 0] - usual) / NUDGE
        columns[Key("imu", name, "disturbance")] = column
    return columns


def of_the_efforts(logged: Matrix) -> Disturbances:
    """Return the column of a smoothing of the efforts over about a frame. Beside the weight that
    they bear, even that of a drive's own averaging would pass for a change of mass."""
    return {
        Key("efforts", "filter", "disturbance"): np.gradient(np.gradient(logged, axis=1), axis=1)
    }


def of_the_feet(contacts: Contacts, wrenches: Cube, options: Options) -> Disturbances:
    """Return the columns of the moments on point feet under roughly these wrenches: resistance to
    rolling and to spinning, and a point of contact that is lower than described."""
    if not (points := np.array([not foot.flat for foot in contacts.robot.feet.values()])).any():
        return {}
    up, forces = contacts.stance.up[:, None], wrenches[:, :, :3] * points[:, None]
    turning = np.einsum("sfwc,cs->sfw", contacts.jacobian[:, :, 3:], contacts.states[1])
    speed = np.linalg.norm(turning, axis=2, keepdims=True)
    resisted = turning / np.hypot(speed, CREEP * speed.mean() + 1e-12)
    resisted *= np.linalg.norm(forces, axis=2, keepdims=True)
    spinning = up * np.sum(resisted * up, axis=2, keepdims=True)
    moments = {"rolling": resisted - spinning, "spinning": spinning, "radius": np.cross(up, forces)}
    return {
        Key("feet", name, "disturbance"): options.foot_lever
        * contacts.efforts(np.concatenate([0 * moment, moment], axis=2)).T
        for name, moment in moments.items()
    }


def of_the_zeros(contacts: Contacts, wrenches: Cube, options: Options) -> Disturbances:
    """Return the columns of an error in the zero of each leg's hinge, under roughly these wrenches.
    It changes the lever of the robot's weight, and so would pass for another mass."""
    robot, columns = contacts.robot, {}
    links = robot.all_links

    def needed(states: Cube) -> Matrix:
        given = replace(contacts, states=states).efforts(wrenches).T
        return np.asarray(links.efforts(states, links.bodies[None])[:, 0] - given)

    usual = needed(contacts.states)
    for name in (name for name in robot.legs if not robot.is_prismatic(name)):
        moved = contacts.states.copy()
        moved[0, links.joints.index(name)] += NUDGE * options.joint_zero
        columns[Key(name, ZERO, "disturbance")] = (needed(moved) - usual) / NUDGE
    return columns
