"""The terms that the supervisor may add, with bounds and starts from the window in hand."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..core.compiled import Vector
from ..core.model import Ranges
from ..core.residuals import Candidate
from ..signals.motion import Motion, Numbers
from .needs import Seen
from .term import Definition, Role, Scales, Term

STARTS = 5


def scales_of(seen: Seen, sample_time: float, duration: float) -> Scales:
    effort, speed, acceleration = (
        float(np.abs(signal).max(initial=0.0)) or 1.0
        for signal in (seen.effort, seen.velocity, seen.acceleration)
    )
    travel = float(np.ptp(seen.position)) or 1.0
    inertia = max(seen.estimate["inertia"], 0.01 * effort / acceleration)
    return Scales(
        effort, travel, speed, acceleration, sample_time, inertia, duration, seen.estimate
    )


def candidates_of(
    term: Definition, scales: Scales, motion: Motion, unexplained: Vector, loads: tuple[str, ...]
) -> Iterator[Candidate]:
    """`loads` are the estimated parameters of the link's load."""
    ranges = term.bounds(scales)
    if any(lower >= upper for lower, upper in ranges.values()):
        return
    of_the_link = isinstance(term, Term) and term.role is Role.TRANSMISSION
    candidate = Candidate(
        term=term.name,
        ranges=ranges,
        sizes=term.amplitude[:1] or term.proof or term.sizes,
        in_proportion=term.amplitude[1:],
        starts=_starts(term, motion, unexplained, ranges),
        excludes=frozenset(term.excludes),
        contests=term.contests and not term.usual,  # those were left out on purpose
        stakes=term.stakes,
        widenings=0 if term.like_load else Candidate.widenings,
        filters=of_the_link,
        may_win=not (term.like_load and loads),
    )
    yield candidate
    if loads and of_the_link:
        # A rigid fit may have made up a load in place of the link, and that load would swing it.
        yield replace(candidate, instead_of=loads)


def _starts(
    term: Definition, motion: Motion, unexplained: Vector, ranges: Ranges
) -> Sequence[Numbers]:
    if term.starts:
        return term.starts(motion, unexplained, ranges)
    if not term.nonlinear:
        return [{}]
    middles = {name: float(np.mean(ranges[name])) for name in term.nonlinear}
    name, (lower, upper) = term.nonlinear[0], ranges[term.nonlinear[0]]
    spread = (np.geomspace if lower > 0 else np.linspace)(lower, upper, 2 * STARTS + 1)
    return [middles | {name: value} for value in spread[1::2].tolist() if value]
