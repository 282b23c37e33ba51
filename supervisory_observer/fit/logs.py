"""Logs that differ in load. The model is the last log's, and each other one adds to that.

For a lone joint it adds an inertia, a gravity load and an offset. For an arm it adds a body at each
of its ends. Friction and all other terms are shared.
"""

from collections.abc import Mapping

import numpy as np

from ..compiled import Matrix
from ..data.motion import Motion
from ..model.inertials import PARAMETERS, natural_sizes
from ..model.terms import gravity, inertia, offset
from .effort import Links
from .frames import Frames
from .inputs import Key, Robot
from .prior import JointPrior
from .problem import Unknown

LOGS = "/"
"""Owns these unknowns, as `log/parameter` with the logs numbered from 0."""
_OF_A_LOAD = (inertia.TERM, gravity.TERM, offset.TERM)


def load_columns(robot: Robot, joint: str, motions: Mapping[str, Motion]) -> dict[str, Matrix]:
    """The effort at this joint of a unit of each parameter in which the loads may differ."""
    if not (arm := robot.arm):
        motion = motions[joint]
        return {
            name: column + 0 * motion.position
            for term in _OF_A_LOAD
            for name, column in zip(term.linear, term.regressor(motion, {}), strict=True)
        }
    chain, index = arm.chain(), arm.names.index(joint)
    states = [(m.position, m.velocity, m.acceleration) for m in map(motions.__getitem__, arm.names)]
    bodies = zip(
        chain.moved_by(index), chain.regressor(index, np.swapaxes(states, 0, 1)), strict=True
    )
    return {
        f"{arm.links[body]}/{name}": column
        for body, columns in bodies
        if body not in chain.parents
        for name, column in zip(PARAMETERS, columns, strict=True)
    }


def unknown_loads(robot: Robot, priors: Mapping[str, JointPrior], logs: int) -> dict[Key, Unknown]:
    sizes: dict[str, float] = {}
    if arm := robot.arm:
        chain = arm.chain()
        largest = natural_sizes(arm.bodies, chain).mean(axis=0)  # a load may outweigh the last link
        for link in (link for body, link in enumerate(arm.links) if body not in chain.parents):
            sizes |= {
                f"{link}/{name}": size for name, size in zip(PARAMETERS, largest, strict=True)
            }
    else:
        (prior,) = priors.values()
        for term in (term for term in _OF_A_LOAD if term.name in {t.name for t in prior.terms}):
            sizes |= zip(term.linear, term.prior(prior.typical), strict=True)
    return {
        (LOGS, f"{log}/{name}"): Unknown(0.0, float(size))
        for log in range(logs - 1)
        for name, size in sizes.items()
    }


def other_loads(
    robot: Robot, joint: str, frames: Mapping[str, Frames], slots: Mapping[Key, int]
) -> Links | None:
    columns = load_columns(robot, joint, {name: own.motion for name, own in frames.items()})
    logs = frames[joint].log
    masked = {
        slots[key]: column * (logs == log)
        for log in range(logs[-1])
        for name, column in columns.items()
        if (key := (LOGS, f"{log}/{name}")) in slots
    }
    return Links(np.array(list(masked)), np.array(list(masked.values()))) if masked else None
