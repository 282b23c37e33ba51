"""Repairs what a bus or a slow driver does to a joint's signals."""

import math
from dataclasses import dataclass

import numpy as np

from ...compiled import Integers, Mask, Vector, kernel
from .faults import LARGEST
from .noise import noise_level

WILD = 8.0
"""A reading is wild when it lies this many of its neighbours' steps beyond them all."""
LONGEST_HOLD = 0.25
"""A value that stands for longer than this, in s, is taken for rest."""
LONGEST_BRIDGE = 0.02
"""A hold longer than this, in s, and than twice the usual one, is bridged but left out."""
SPIKE = 20.0
"""A wild reading also stands out by this many standard deviations of the noise."""


@dataclass(frozen=True)
class Repaired:
    """A joint's mended signals, with the standard deviations of their noise."""

    position: Vector
    effort: Vector
    """Zero where it is missing."""
    broken: Mask
    """The samples that are not to be trusted."""
    position_noise: float
    effort_noise: float
    counts: dict[str, int]
    """The samples that were repaired, by the reason."""


def repaired(position: Vector, effort: Vector, step: float, starts: Integers) -> Repaired:
    """Return a joint's signals with their faults mended. `starts` are the edges of their pieces.

    A missing position is bridged. A missing effort is NaN, and leaves its sample broken.
    """
    missing = ~np.isfinite(effort)
    logged = bridged_over(position, ~np.isfinite(position))
    position, wild = without_wild(logged, max(SPIKE * noise_level(logged, starts), 1e-3))
    position, holds = without_holds(position, step)
    # Where holding is the rule, the true rate is lower, and each value counts once.
    habit = int(np.median(holds)) if 2 * np.count_nonzero(holds) > len(holds) else 1
    noise = math.sqrt(habit) * noise_level(position[::habit], -(-starts // habit))
    effort, spikes, effort_noise = bridged_over(effort, missing), missing[:0], 0.0
    if not missing.all():
        effort_noise = noise_level(effort, starts)
        least = max(SPIKE * effort_noise, float(np.median(np.abs(effort[::16]))))
        effort, spikes = without_wild(effort, least)
        # An effort that is repeated along with the position is as stale as that is.
        stale = np.abs(np.diff(effort, prepend=np.inf)) <= 1e-9 * np.abs(effort)
        stale[1:] &= (logged[1:] == logged[:-1]) & ((holds[1:] > 0) | (habit > 1))
        effort = bridged_over(effort, stale)
    broken = missing | wild | (holds > max(2 * habit, LONGEST_BRIDGE / step))
    faults = {"wild_readings": wild, "held_values": holds, "spikes": spikes}
    counts = {reason: int(np.count_nonzero(samples)) for reason, samples in faults.items()}
    return Repaired(position, effort, broken, noise, effort_noise, counts)


def without_wild(signal: Vector, least: float = 1e-3) -> tuple[Vector, Mask]:
    """Return the signal interpolated over outliers of `least` or more, and a mask of those."""
    signal = np.ascontiguousarray(signal, dtype=float)
    wild = _wild(signal, least)
    return bridged_over(signal, wild), wild


def bridged_over(signal: Vector, gaps: Mask) -> Vector:
    """Return the signal interpolated linearly over the gaps, or zeros if it is all gaps."""
    signal = np.array(signal, dtype=float)
    if gaps.all():
        signal[:] = 0.0
    elif gaps.any():
        signal[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), signal[~gaps])
    return signal


def signed(effort: Vector, span: float) -> Vector:
    """Return the signed value of a count that was read as unsigned, and so wraps at `span`."""
    return np.where(effort > span / 2, effort - span, effort)


def with_sign_bit(effort: Vector, bit: float) -> Vector:
    """Return the signed value of a magnitude that has `bit` added where it is negative."""
    return np.where(effort >= bit * (1 - 1e-9), bit - effort, effort)


def without_holds(position: Vector, step: float) -> tuple[Vector, Integers]:
    """Return the position interpolated over each value that was repeated while the joint moved on,
    and for each sample, the length of the hold that it lies in.

    A run of equal values is a hold if the jump after it makes up for the time, at about the speed
    before it, and is more than an encoder's count.
    """
    x, lengths = position, np.zeros(len(position), dtype=np.int64)
    if not (repeated := x[2:-1] == x[1:-2]).any():
        return x, lengths
    changes = np.flatnonzero(np.diff(repeated, prepend=False, append=False)) + 1
    first, after = changes[::2], changes[1::2] + 1
    levels, following = x[first], x[np.minimum(after + 1, len(x) - 1)]
    # Resampling may have split a jump in two. Where it falls between them tells its time.
    share = (x[after] - levels) / np.where(following == levels, np.inf, following - levels)
    split = np.append(first[1:] == after[:-1] + 1, False) & (share > 0) & (share < 1)
    until, since = np.where(split, after + 1 - share, after), first.astype(float)
    after = after + split
    chained = np.flatnonzero(first[1:] == after[:-1])
    since[chained + 1] = until[chained]
    jumps = x[after] - levels
    slopes, before = jumps / (until - since), levels - x[first - 1]
    before[chained + 1] = slopes[chained]
    apart = np.abs(np.diff(levels if len(first) >= 10 else x))
    count = apart[apart > 0].min(initial=np.inf)
    held = (np.abs(jumps) > 3.5 * count) & (np.abs(slopes) < 4 * (np.abs(before) + count))
    held = np.flatnonzero(held & (after - first <= LONGEST_HOLD / step))
    sizes = (after - first)[held]
    run = held.repeat(sizes)
    index = first[run] + np.arange(len(run)) - (np.cumsum(sizes) - sizes).repeat(sizes)
    x = x.copy()
    x[index], lengths[index] = levels[run] + slopes[run] * (index - since[run]), sizes.repeat(sizes)
    if len(held) and 1 < len(x) - after[held[-1]] <= 2 * sizes[-1] + 2:  # the data ends in a hold
        last = held[-1]
        elapsed = np.arange(after[last], len(x)) - since[last]
        x[after[last] :] = levels[last] + slopes[last] * elapsed
    return x, lengths


@kernel
def _wild(x: Vector, least: float) -> Mask:
    """Return a mask of the outliers. Resampling may have spread two over three samples."""
    wild = np.zeros(len(x), dtype=np.bool_)
    for k in range(2, len(x) - 3):
        if abs(2 * x[k] - x[k - 1] - x[k + 1]) < least:
            continue
        for end in range(k + 1, min(k + 4, len(x) - 1)):
            usual = abs(x[k - 1] - x[k - 2]) + abs(x[end + 1] - x[end]) + abs(x[end] - x[k - 1])
            farthest = np.abs(x[k:end] - x[end]).max()
            nearest = min(abs(x[k] - x[k - 1]), abs(x[end - 1] - x[end]))
            if farthest > max(WILD * usual / 4, least) and (end == k + 1 or nearest > usual / 2):
                wild[k:end] = True
    return wild


def unwrapped(position: Vector) -> Vector:
    """Return an angle without its wraps. Only a jump that is a turn more than the steps beside it
    counts, since a motor may be that fast."""
    steps = np.diff(position, prepend=position[0])
    usual = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(steps, 2, "edge"), 5), axis=1)
    turns = np.rint((steps - usual) / (2 * np.pi))
    continuous: Vector = position - 2 * np.pi * np.cumsum(turns)
    return continuous


def wraps_round(position: Vector) -> bool:
    """Return whether a logged angle ever wraps round."""
    known = without_wild(position[np.abs(position) < LARGEST])[0]
    return bool(len(known)) and not np.array_equal(unwrapped(known), known)
