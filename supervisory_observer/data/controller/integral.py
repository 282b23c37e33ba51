"""Integral action: the effort gains `ki` times the integral of the error, up to `integral_limit`.

The error is the position's or, in a velocity loop, the velocity's. This part feeds the motion back,
so it has a state in the loop itself, and leaves the command alone.
"""

import math

import numpy as np

from ...compiled import Vector, helper, kernel
from .part import Guess, Part, Setting, Tracking

INTEGRAL = "integral"
"""The signal with the effort that the integral adds, where a fit has worked that out. A log does
not say what it was at the start."""


@helper
def wound(effort: float, change: float, limit: float) -> float:
    """Return the integral's effort after a change, within the limit on its wind-up."""
    return min(max(effort + change, -limit), limit)


@kernel
def integrated(changes: Vector, known: Vector, state: Vector, limit: float) -> Vector:
    """Return the integral's mean effort over each step, from the change that each asks for.

    It takes the `known` values wherever those are not NaN. `state` holds its last value.
    """
    means = np.empty(len(changes))
    for k in range(len(changes)):
        half = changes[k] / 2 if math.isfinite(changes[k]) else 0.0
        means[k] = wound(state[0], half, limit) if math.isnan(known[k]) else known[k]
        state[0] = wound(means[k], half, limit)
    return means


def _guesses(seen: Tracking) -> list[Guess]:
    """Return integral times from 0.02 to 30 s, and limits up to the peak effort."""
    gain = seen.kp or seen.kd
    gains = [{"ki": gain / time} for time in (5.0, 1.5, 0.5, 0.15, 0.05)]
    limits = [{"integral_limit": share * seen.effort} for share in (0.05, 0.1, 0.2, 0.35, 0.6)]
    of_ki, of_limit = (
        {"ki": (gain / 30, gain / 0.02)},
        {"integral_limit": (0.01 * seen.effort, 2 * seen.effort)},
    )
    both = [each | limit for each in gains[1::2] for limit in limits[1:4:2]]
    return [Guess(of_ki, gains), Guess(of_limit, limits, needs="ki"), Guess(of_ki | of_limit, both)]


PART = Part(
    name="integral_action",
    settings={
        "ki": Setting(0.0, "N m/(rad s) | N/(m s)", of_an_effort=True),
        "integral_limit": Setting(math.inf, "N m | N", of_an_effort=True),
    },
    guesses=_guesses,
    shown_by="ki",
    finding=lambda _: "The controller has integral action.",
)
