"""Logs that differ in load. The model is the last log's, and each other one adds to that.

It adds a body at each end of the links. A joint that has no links gets an inertia, a gravity load
and an offset in their place. Friction and all other terms are shared.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from ..compiled import Integers, Vector
from ..model.dynamics import Dynamics
from ..model.parameters import Key, link_keys
from ..model.robot import Robot
from ..model.terms import gravity, inertia, offset
from .joint_prior import JointPrior
from .problem import Unknown

_OF_A_LOAD = (inertia.TERM, gravity.TERM, offset.TERM)


def load_columns(dynamics: Dynamics, joint: str) -> dict[Key, Vector]:
    """Return a joint's effort for a unit of each parameter in which the loads may differ."""
    links, motion = dynamics.robot.links, dynamics.motions[joint]
    if ends := [body for body in links.moved_by(joint) if body in links.ends()]:
        columns = dynamics.link_regressor(joint, ends).reshape(10 * len(ends), -1)
        return dict(zip(link_keys(links.names[body] for body in ends), columns, strict=True))
    return {
        Key(joint, name): column + 0 * motion.position
        for term in _OF_A_LOAD
        for name, column in zip(term.linear, term.regressor(motion, {}), strict=True)
    }


def unknown_loads(
    robot: Robot, priors: Mapping[str, JointPrior], logs: Iterable[int]
) -> dict[Key, Unknown]:
    """Return the unknowns of these logs' own loads."""
    links, sizes = robot.links, dict[Key, float]()
    for body in links.ends():  # a load may outweigh the last link
        sizes |= zip(link_keys([links.names[body]]), links.natural_sizes.mean(axis=0), strict=True)
    for joint, prior in () if sizes else priors.items():
        for term in (term for term in _OF_A_LOAD if term.name in {t.name for t in prior.terms}):
            keys = (Key(joint, name) for name in term.linear)
            sizes |= zip(keys, term.prior(prior.typical), strict=True)
    return {
        key._replace(log=log): Unknown(0.0, float(size))
        for log in logs
        for key, size in sizes.items()
    }


def log_loads(
    dynamics: Dynamics, joint: str, logs: Integers, slots: Mapping[Key, int]
) -> dict[int, Vector]:
    """Return what those unknowns add to a joint's effort, by slot. `logs` has each frame's log."""
    return {
        slots[key._replace(log=log)]: column * (logs == log)
        for key, column in load_columns(dynamics, joint).items()
        for log in np.unique(logs).tolist()
        if key._replace(log=log) in slots
    }
