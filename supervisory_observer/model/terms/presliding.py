import math

import numpy as np

from ...compiled import Vector, helper, kernel
from ...data.motion import Motion, Numbers, Signal
from ..needs import REVERSALS
from ..term import DISTANCE, EFFORT, Role, Term, magnitude, shape


def _regressor(motion: Motion, p: Numbers) -> list[Signal]:
    if motion.step is None:
        return [0.0]
    moves = motion.velocity * (motion.step / p["presliding_distance"])
    return [_bristle(moves) - motion.direction]


@helper
def bristle_after(state: float, move: float) -> float:
    """Return Dahl's state, from -1 to 1, after a move of so many presliding distances."""
    goal = math.copysign(1.0, move)
    return goal + (state - goal) * math.exp(-min(abs(move), 25.0))


@kernel
def _bristle(moves: Vector) -> Vector:
    """Return the state halfway through each move."""
    states, state = np.empty(len(moves)), 0.0
    for k in range(len(moves)):
        states[k] = bristle_after(state, moves[k] / 2)
        state = bristle_after(states[k], moves[k] / 2)
    return states


TERM = Term(
    name="presliding",
    equation="presliding (z - sign(q')), where z' = (q' - z |q'|) / presliding_distance",
    summary="This much of the friction builds up over a distance after a reversal (Dahl).",
    parameters=(
        magnitude("presliding", EFFORT, REVERSALS),
        shape("presliding_distance", DISTANCE, REVERSALS),
    ),
    role=Role.OTHER,
    rubbing=("presliding",),
    regressor=_regressor,
    bounds=lambda peak: {
        "presliding": (0.0, peak.effort),
        "presliding_distance": (3e-4 * peak.travel, 0.05 * peak.travel),
    },
    prior=lambda size: [size.effort],
)
