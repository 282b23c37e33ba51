"""The direction in which dry friction acts, from -1 to 1, at rest as well as in motion."""

import numpy as np

from ...compiled import Vector, kernel

SHORTEST_STROKE = 1e-3
"""A move in one direction that travels less than this counts as rest, in rad or m."""
FADING = 0.5
"""The longest time in which friction builds up before a move, or fades after it, in s."""
ONSET = 0.1
"""Friction builds up for as long as the move then takes over this share of its travel."""


def friction_direction(velocity: Vector, track: Vector, creep: float, step: float) -> Vector:
    """Return the sign of a filtered velocity where the joint slides, and a ramp where it rests.

    It slides where it is faster than `creep`, in a stroke that the unfiltered position `track`
    bears out. That leaves out an encoder's last bit, and the filter's ringing at a sudden start.
    """
    signs, last = np.sign(velocity), len(track) - 1
    edges = np.flatnonzero(np.diff(signs, prepend=np.inf, append=np.inf))
    first, end, lengths = edges[:-1], edges[1:], np.diff(edges)

    def travel(reach: int) -> Vector:
        before, after = track[(first - 1 - reach).clip(min=0)], track[(end + reach).clip(max=last)]
        return np.asarray((after - before) * signs[first])

    # A slow move on a coarse encoder falls into many strokes, which count by their sum.
    own, wider = travel(0), travel(round(FADING / step))
    counts = (own > 0) & (np.maximum(own, wider) > SHORTEST_STROKE)
    covered = (track - track[(first - 1).clip(min=0)].repeat(lengths)) * signs
    onsets = np.add.reduceat(covered < (ONSET * own).repeat(lengths), first, dtype=float) + 1
    sliding = signs * (np.abs(velocity) > creep) * counts.repeat(lengths)
    return _ramped(sliding, onsets.repeat(lengths), FADING / step)


@kernel
def _ramped(sliding: Vector, onsets: Vector, fading: float) -> Vector:
    """Fill in each rest. Friction fades from the last move, and gives way to the next."""
    direction, last = sliding.copy(), -1
    for end in range(len(sliding) + 1):
        if end == len(sliding) or sliding[end]:
            span = min(end - last, fading)
            for k in range(last + 1, end):
                if last >= 0:
                    direction[k] += sliding[last] * max(1 - (k - last) / span, 0.0)
                if end < len(sliding):
                    direction[k] += sliding[end] * max(1 - (end - k) / min(span, onsets[end]), 0.0)
            last = end
    return direction
