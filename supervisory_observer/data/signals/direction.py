"""The direction in which dry friction acts, from -1 to 1, at rest as well as in motion."""

import numpy as np

from ...compiled import Vector, kernel
from .source import Source

LEAST_TRAVEL = {"revolute": 1e-3, "prismatic": 5e-5}
"""A joint is at rest while it stays within this, in rad or m, or within its encoder's last bit."""
FADING = 0.5
"""The time in which friction builds up before a move, and fades after it, in s."""
SUDDEN = 0.1
"""A move from rest that covers a tenth of its travel within this time is a step, in s. Friction
then builds up just as fast."""


def friction_direction(velocity: Vector, source: Source, creep: float, prismatic: bool) -> Vector:
    """Return the sign of a filtered velocity where the joint slides, and a ramp where it rests.

    It slides where it is faster than `creep`, in a stroke that the unfiltered position bears out.
    That leaves out an encoder's last bit, and the filter's ringing before a sudden start.
    """
    signs, track, fading = np.sign(velocity), source.track, FADING / source.step
    edges = np.flatnonzero(np.diff(signs, prepend=np.inf, append=np.inf))
    first, end, lengths = edges[:-1], edges[1:], np.diff(edges)

    def travel(reach: int) -> Vector:
        before, after = (track.take(k, mode="clip") for k in (first - 1 - reach, end + reach))
        return np.asarray((after - before) * signs[first])

    # A slow move on a coarse encoder falls into many strokes, which count by their sum.
    own, least = (
        travel(0),
        max(LEAST_TRAVEL["prismatic" if prismatic else "revolute"], 5 * source.noise),
    )
    counts = (own > 0) & (np.maximum(own, np.abs(travel(round(fading)))) > least)
    covered = (track - track.take(first - 1, mode="clip").repeat(lengths)) * signs
    onsets = np.add.reduceat(covered < own.repeat(lengths) / 10, first, dtype=float) + 1
    onsets[onsets * source.step > SUDDEN] = fading
    sliding = signs * (np.abs(velocity) > creep) * counts.repeat(lengths)
    return _ramped(sliding, onsets.repeat(lengths), fading)


@kernel
def _ramped(sliding: Vector, onsets: Vector, fading: float) -> Vector:
    """Fill in each rest. Friction fades from the last move, and builds up for the next."""
    direction, last = sliding.copy(), -1
    for end in range(len(sliding) + 1):
        if end == len(sliding) or sliding[end]:
            span = min(end - last, fading)
            for k in range(last + 1, end):
                if last >= 0:
                    direction[k] += sliding[last] * max(1 - (k - last) / span, 0.0)
                if end < len(sliding):
                    lead = min(span, onsets[end]) if last < 0 or span == fading else span
                    direction[k] += sliding[end] * max(1 - (end - k) / lead, 0.0)
            last = end
    return direction
