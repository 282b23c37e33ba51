"""The terms for drives that turn with other joints as well as with this one.

Such a drive is at `d = q + ratio q_other`, with any number of others. Each joint that it moves
estimates it for itself.
"""

import functools

import numpy as np

from ..compiled import Vector
from ..data.motion import Motion, Numbers, Signal, smooth_sign
from ..paper.model import Ranges
from .needs import ACCELERATION, BOTH_WAYS, SPEEDS
from .term import DAMPING, EFFORT, INERTIA, Role, Term, magnitude
from .terms import curvature

DRIVES = 4
"""For each joint: enough for a differential with the joint before it, and one with the next."""
CREEP = 0.03
"""Relative to its usual speed. Below this a drive's direction is in doubt."""
PARTS = ("inertia", "viscous", "coulomb", "viscous_root")
"""A drive has these as a joint has its own."""


def _regressor(drive: int, motion: Motion, _: Numbers) -> list[Signal]:
    velocity, acceleration = motion.others(drive)
    velocity = motion.velocity + velocity
    direction = smooth_sign(velocity, motion.width)
    if motion.step:
        direction = np.tanh(velocity / (CREEP * np.std(velocity) + 1e-12))
    root = direction * abs(velocity) ** 0.5
    return [motion.acceleration + acceleration, velocity, direction, root]


def _starts(drive: int, motion: Motion, _: Vector, __: Ranges) -> list[Numbers]:
    """Return a start only if others turn the drive both with and against the joint's own motion."""
    others = motion.others(drive)[0]
    both = motion.velocity * others * (np.abs(others) > CREEP * np.std(motion.velocity))
    return [{}] if min(np.mean(both > 0), np.mean(both < 0)) > 0.05 else []


def _term(drive: int) -> Term:
    name = f"coupling_{drive + 1}"
    inertia, viscous, coulomb, root = (f"{name}_{part}" for part in PARTS)
    return Term(
        name=name,
        equation=f"{inertia} d'' + {viscous} d' + ({coulomb} + {root} sqrt(|d'|)) sign(d')",
        summary="A drive that also turns with other joints.",
        parameters=(
            magnitude(inertia, INERTIA, ACCELERATION),
            magnitude(viscous, DAMPING, SPEEDS),
            magnitude(coulomb, EFFORT, BOTH_WAYS),
            magnitude(root, curvature.TERM.parameters[0].unit, SPEEDS),
        ),
        role=Role.OTHER,
        rubbing=(viscous, coulomb, root),
        regressor=functools.partial(_regressor, drive),
        bounds=lambda peak: {
            inertia: (0.0, 2 * peak.effort / peak.acceleration),
            viscous: (0.0, 2 * peak.effort / peak.speed),
            coulomb: (0.0, 2 * peak.effort),
            root: (0.0, 2 * peak.effort / peak.speed**0.5),
        },
        starts=functools.partial(_starts, drive),
        prior=lambda size: [
            size.effort / scale for scale in (size.acceleration, size.speed, 1.0, size.speed**0.5)
        ],
        rarity=lambda _: 15.0,
    )


COUPLINGS = tuple(map(_term, range(DRIVES)))
