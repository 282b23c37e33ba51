"""The equation of a coordinate without a motor: a passive joint's, or one of the base's.

A passive joint's effort is zero, and links without any mass would satisfy that exactly. So its
equation is divided by its own inertia, which makes that one for the acceleration. A base needs no
such care, since the weight on the legs keeps its mass up.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled import Integers, Matrix, Vector
from ..model.dynamics import Dynamics
from ..model.inertials import PARAMETERS
from ..model.parameters import Key
from ..model.robot import Robot
from .frames import Frames

POSES = 32
"""The inertia is a mean over so many of the recorded poses."""
LEAST = 0.01
"""No hypothesis counts as having less than this share of the described inertia."""


@dataclass(frozen=True)
class PerInertia:
    """The factor on one coordinate's error: its described inertia over that of a hypothesis."""

    shares: Vector
    """By slot: the share of the described inertia that a unit of the unknown gives."""

    @classmethod
    def of(cls, dynamics: Dynamics, name: str, keys: Sequence[Key]) -> "PerInertia | None":
        """Return the factor, or None for a joint with a motor or for links that are given."""
        links, slots = dynamics.links, [k for k, key in enumerate(keys) if key.kind == "link"]
        if _has_motor(dynamics.robot, name) or not slots:
            return None
        states = np.zeros((3, len(links.joints), POSES))
        states[0] = dynamics.states[0][
            :, np.linspace(0, dynamics.states.shape[2] - 1, POSES, dtype=int)
        ]
        holding = links.regressor(name, states)
        states[2, links.joints.index(name)] = 1.0
        inertias, shares = (
            (links.regressor(name, states) - holding).mean(axis=2),
            np.zeros(len(keys)),
        )
        for slot in (slot for slot in slots if not keys[slot].is_nuisance):
            shares[slot] = inertias[
                links.names.index(keys[slot].owner), PARAMETERS.index(keys[slot].name)
            ]
        described = float(np.sum(inertias * links.bodies))
        return cls(shares / described) if described > 0 else None

    def __call__(self, x: Vector) -> float:
        return 1 / max(float(self.shares @ np.nan_to_num(x)), LEAST)

    def jacobian(self, x: Vector, slots: Integers, error: Vector, jacobian: Matrix) -> Matrix:
        """Return the Jacobian of the error times the factor, from that error and its own."""
        return self(x) * (jacobian - self(x) * np.outer(self.shares[slots], error))


def inertial_effort(robot: Robot, name: str, frames: Frames) -> Vector | float:
    """Return the effort that accelerates a coordinate without a motor, and otherwise zero. It is
    added to both sides of such an equation, to give the error something to be a share of."""
    if _has_motor(robot, name):
        return 0.0
    inertial: Vector = robot.all_links.typical_inertias[name] * frames.motion.acceleration
    return inertial


def _has_motor(robot: Robot, name: str) -> bool:
    return name in robot.joints and not robot.joints[name].passive
