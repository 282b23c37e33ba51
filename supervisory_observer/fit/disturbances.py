"""What is unknown of an IMU, the efforts and the feet, as further unknowns of a fit.

No result holds them. They are estimated so that they neither bend the robot's values nor leave the
intervals too narrow. Each is a column `[coordinate, frame]`: the effort of one standard deviation.
"""

import numpy as np

from ..compiled import Cube, Matrix
from ..model.base import COORDINATES
from ..model.contact import Contacts
from ..model.dynamics import Dynamics
from ..model.parameters import Key
from .options import Options

Disturbances = dict[Key, Matrix]
NUDGE = 1e-4
"""The share of a standard deviation over which a column is a finite difference."""
CREEP = 0.05
"""The share of its usual speed below which a foot's resistance to turning fades."""


def of_the_imu(dynamics: Dynamics, options: Options) -> Disturbances:
    """Return the columns of the accelerometer's bias, which a tilted mount resembles, and of the
    IMU's delay to the second order, which a filter in it resembles."""
    links, states, base = dynamics.links, dynamics.states, slice(len(COORDINATES))
    motion = dynamics.motions[COORDINATES[0]]
    changes = {}
    for axis, name in enumerate("xyz"):
        changes[f"bias_{name}"] = change = np.zeros_like(states[:, base])
        change[2, axis] = options.imu_bias
    steps = options.imu_delay / (motion.step or 1.0)
    changes["delay"] = steps * np.gradient(states[:, base], axis=2)
    changes["filter"] = steps * np.gradient(changes["delay"], axis=2)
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
