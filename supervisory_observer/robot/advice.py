"""What advice says of a joint: its words, and what its motion and its error look like."""

import numpy as np

from ..core.compiled import Vector
from ..core.wording import Wording
from .needs import BOTH_WAYS, SPEEDS, Seen

PATTERN = 0.25
"""The share of the error's power from which a pattern in it is worth naming."""

WORDING = Wording(
    system="joint",
    signal="effort",
    dead_input=(
        "The effort does not change while the joint moves: a dead input. Check the driver, or "
        "supply the command on the input topic."
    ),
    still="There is too little motion to learn from. Move it both ways, at changing speed.",
    negative=(
        "The data points to a negative {name}. The effort may have the wrong sign: try a negative "
        "effort_scale."
    ),
    undriven=(
        "The data points to no {name} at all, so it is not the effort that moves the joint. Check "
        "that the effort is the one applied, and that nothing else pushes."
    ),
    lag="The effort seems to act {lag:+.1f} samples after its stamp. Give bounds for delay.",
    curves=(
        "Friction",
        "The effort less the model's other terms, against speed and against load. A bend, a slope "
        "or a loop that the line misses is something that the model lacks.",
    ),
    units=" (revolute | prismatic)",
    comparison=(
        "Both are low-pass filtered. Rest and reversals are left out, because friction is unknown "
        "there."
    ),
)


def narrowness(seen: Seen) -> str:
    if seen.lacks(BOTH_WAYS):
        return "It has moved one way only, so the model says nothing of the other."
    if seen.lacks(SPEEDS):
        return "It has moved at one speed only, so the model says nothing of others."
    return ""


def describe(seen: Seen, errors: Vector, span: int) -> str:
    """`errors` go with `seen`. Those `span` apart share no noise."""
    power = float(errors @ errors)
    if len(errors) < 24 or not power:
        return ""
    patterns = {
        "follows the position, as from a cable or a load that the model lacks": seen.position,
        "follows the velocity, as from friction that the model lacks": seen.velocity,
        "follows the acceleration, as from an inertia that changes or gives way": seen.acceleration,
        "drifts with time, as when a joint warms up": seen.time,
    }
    shares = {words: _explained(errors, signal) for words, signal in patterns.items()}
    if shares[words := max(shares, key=shares.__getitem__)] > PATTERN:
        return f"The error {words}."
    largest = np.argsort(errors**2)[-len(errors) // 10 :]
    if errors[largest] @ errors[largest] > 0.7 * power:
        if np.median(np.abs(seen.velocity[largest])) < 0.4 * np.median(np.abs(seen.velocity)):
            return "The error gathers at low speed and reversals, as from stiction or backlash."
        return "The error comes in bursts, as from contact or impacts."
    if errors[span:] @ errors[:-span] < PATTERN * power:
        return "The error is noise or vibration."
    return (
        "The error is slow and follows none of this joint's own motion, as from other joints or "
        "a force from outside."
    )


def _explained(errors: Vector, signal: Vector) -> float:
    """The share of the errors' power that a staircase over the signal takes off, beyond chance."""
    steps = min(max(len(errors) // 20, 2), 12)
    means = [
        part.sum() ** 2 / len(part) for part in np.array_split(errors[np.argsort(signal)], steps)
    ]
    return float(sum(means) / (errors @ errors) - 3 * steps / len(errors))
