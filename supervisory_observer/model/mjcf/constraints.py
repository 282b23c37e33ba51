"""The equality constraints of a compiled MuJoCo model: mimic joints, closed chains and the rest."""

from dataclasses import dataclass, field
from typing import Any

import mujoco
import numpy as np

from ..links import Rule
from .actuation import actuation
from .bodies import carriers, joint_name, robot_bodies

_CLOSING = (int(mujoco.mjtEq.mjEQ_CONNECT), int(mujoco.mjtEq.mjEQ_WELD))


@dataclass
class Constraints:
    """The equalities that are active at the start and bear on a robot, by what they do."""

    mimics: dict[str, Rule] = field(default_factory=dict)
    """The rule of each joint that follows another in proportion."""
    chains: dict[str, list[str]] = field(default_factory=dict)
    """The joints in each closed chain, by the name of the equality that closes it."""
    others: list[str] = field(default_factory=list)


def read_constraints(model: Any) -> Constraints:
    """Return a model's equality constraints."""
    found, carried = Constraints(), carriers(model)
    active = np.flatnonzero(model.eq_active0).tolist()
    ties = {index: _bodies(model, index) for index in active if model.eq_type[index] in _CLOSING}
    tied = [model.body_rootid[body] for ends in ties.values() for body in ends]
    # A mocap target goes where the robot does, and so does a loose object on a single tie.
    loose = {root for root in tied if model.body_dofnum[root] and tied.count(root) == 1}
    following = loose.difference(robot_bodies(model)).union(np.flatnonzero(model.body_mocapid >= 0))
    for index in active:
        if ends := ties.get(index):
            joints = sorted(set(carried[ends[0]]) ^ set(carried[ends[1]]))
            if joints and following.isdisjoint(model.body_rootid[ends]):
                own = found.chains.setdefault(_label(model, index), [])
                own += (joint_name(model, joint) for joint in joints)
            elif joints:
                found.others.append(_label(model, index))
        elif not _add_mimic(model, index, found.mimics):
            found.others.append(_label(model, index))
    return found


def _bodies(model: Any, index: int) -> list[int]:
    """Return the two bodies that a <connect> or a <weld> ties together."""
    ends = [int(model.eq_obj1id[index]), int(model.eq_obj2id[index])]
    by_sites = model.eq_objtype[index] == int(mujoco.mjtObj.mjOBJ_SITE)
    return model.site_bodyid[ends].tolist() if by_sites else ends


def _add_mimic(model: Any, index: int, mimics: dict[str, Rule]) -> bool:
    """Add an equality to the mimic joints if it is a linear one of two, and return whether it is.

    The equality binds both ways. A joint with an actuator leads, or else the one that comes first.
    """
    y, x = int(model.eq_obj1id[index]), int(model.eq_obj2id[index])
    constant, ratio, *higher = model.eq_data[index, :5].tolist()
    if model.eq_type[index] != int(mujoco.mjtEq.mjEQ_JOINT) or x < 0 or not ratio or any(higher):
        return False
    y0, x0 = model.qpos0[model.jnt_qposadr[[y, x]]].tolist()
    offset = y0 + constant - ratio * x0
    rules = [(y, x, ratio, offset), (x, y, 1 / ratio, -offset / ratio)]
    rules.sort(key=lambda rule: (not actuation(model, rule[1]).actuators, rule[1]))
    for follower, leader, factor, shift in rules:
        name, first = joint_name(model, follower), joint_name(model, leader)
        while first in mimics:
            first = mimics[first][0]
        if name not in mimics and name != first:
            mimics[name] = joint_name(model, leader), factor, shift
            return True
    return False


def _label(model: Any, index: int) -> str:
    """Return an equality's kind with its name or, if it has none, with what it binds."""
    kind = mujoco.mjtEq(model.eq_type[index]).name.removeprefix("mjEQ_").lower()
    if name := model.equality(index).name:
        return f"<{kind}> {name}"
    of = {"joint": mujoco.mjtObj.mjOBJ_JOINT, "tendon": mujoco.mjtObj.mjOBJ_TENDON}
    bound = int(of.get(kind, model.eq_objtype[index]))
    ends = (end for end in (model.eq_obj1id[index], model.eq_obj2id[index]) if end >= 0)
    names = [mujoco.mj_id2name(model, bound, end) or f"#{end}" for end in ends]
    return f"<{kind}> of {' and '.join(names)}"
