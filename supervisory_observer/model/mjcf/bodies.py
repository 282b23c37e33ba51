"""The joints and masses of a compiled MuJoCo model."""

from collections.abc import Iterable
from typing import Any

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from ...compiled import Matrix
from ..inertials import homogeneous, moved, pseudo_inertia
from ..mechanism import Body, Mechanism, Part

HINGE, SLIDE = int(mujoco.mjtJoint.mjJNT_HINGE), int(mujoco.mjtJoint.mjJNT_SLIDE)


def body_name(model: Any, body: int) -> str:
    """Return a body's name. An unnamed one goes by its number in the model."""
    return str(model.body(body).name or f"body #{body}")


def joint_name(model: Any, joint: int) -> str:
    """Return a joint's name. An unnamed one goes by its number, counted from one."""
    return str(model.joint(joint).name or f"joint #{joint + 1}")


def listed(names: Iterable[str], most: int = 8) -> str:
    """Return names for a message: the first few, and how many more there are."""
    every = list(dict.fromkeys(names))
    return ", ".join(every[:most]) + f" and {len(every) - most} more" * (len(every) > most)


def moving_joints(model: Any, body: int) -> list[int]:
    """Return a body's own hinges and slides, of which each carries the next."""
    own = range(model.body_jntadr[body], model.body_jntadr[body] + model.body_jntnum[body])
    return [joint for joint in own if model.jnt_type[joint] in (HINGE, SLIDE)]


def carriers(model: Any) -> list[list[int]]:
    """Return for each body the hinges and slides that move it, from the world outwards."""
    chains: list[list[int]] = [[]]
    for body in range(1, model.nbody):
        chains.append(chains[model.body_parentid[body]] + moving_joints(model, body))
    return chains


def robot_bodies(model: Any) -> list[int]:
    """Return the bodies of every tree that has a hinge or a slide. The rest is scenery."""
    roots = {model.body_rootid[body] for body, chain in enumerate(carriers(model)) if chain}
    return [body for body in range(1, model.nbody) if model.body_rootid[body] in roots]


def body_moment(model: Any, body: int | str) -> Matrix:
    """Return the pseudo-inertia of a body, given by its number or name, in its own frame."""
    own = model.body(body)
    axes = Rotation.from_quat(np.roll(own.iquat, -1)).as_matrix()
    return pseudo_inertia(own.mass[0], own.ipos, axes * own.inertia @ axes.T)


def at_zero(model: Any) -> Any:
    """Return the `MjData` with every hinge and slide at zero, which `ref` sets apart from the pose
    that the file draws. A free or ball joint is held where the file puts it."""
    data = mujoco.MjData(model)
    data.qpos[model.jnt_qposadr[np.isin(model.jnt_type, [HINGE, SLIDE])]] = 0.0
    mujoco.mj_kinematics(model, data)
    return data


def body_pose(data: Any, body: int) -> Matrix:
    """Return a body's pose in the world."""
    return homogeneous(data.xmat[body].reshape(3, 3), data.xpos[body])


def read_mechanism(model: Any) -> Mechanism:
    """Return a model's hinges and slides, with the bodies that each moves."""
    data, mechanism = at_zero(model), Mechanism()
    for body, chain in enumerate(carriers(model)):
        names = [None, *(joint_name(model, joint) for joint in chain)]
        for joint in moving_joints(model, body):
            slides = bool(model.jnt_type[joint] == SLIDE)
            anchor = data.xpos[body] if slides else data.xanchor[joint]
            own = Body(
                names[chain.index(joint)], anchor.copy(), data.xaxis[joint].copy(), slides, []
            )
            mechanism[joint_name(model, joint)] = own
        if carrier := names[-1]:
            pose = body_pose(data, body)
            moment = moved(body_moment(model, body), pose)
            mechanism[carrier].parts.append(Part(body_name(model, body), pose, moment))
    return mechanism
