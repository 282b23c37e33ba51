"""From a robot's samples to its motion and efforts in frames, on which the terms are evaluated.

A frame is the weighted mean of a few samples, as many as the fit's band allows.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Cube, Integers, Mask, Matrix, Vector
from ..data.error import is_moving
from ..data.motion import Motion
from ..data.signals.differentiation import LOWEST_CUTOFF, differentiate
from ..data.signals.filters import centred_mean, decimated, lagged, low_pass
from ..data.signals.further import without_wild_readings
from ..data.signals.repair import Repaired, bridged_over, repaired
from ..data.signals.source import Source, best_source
from ..data.trajectory import Trajectory, end_to_end, pieces_in, shared_time
from ..model.base import as_motions
from ..model.robot import Robot
from .options import Options

FRAMES_A_CYCLE, ROWS_A_CYCLE = 12, 4
"""At the edge of the band. Terms need the finer of the two, as they are not linear in motion."""
HEADROOM = 3.0
"""The position's filter lies at least this many times above the band, and so leaves it whole."""
AT_IMPACTS = 7.0
"""So many times beside feet. A lower filter would ring for long after each step, while the foot
counts as free."""
AT_REST, AT_SPEED = 0.2, 0.7
"""A joint sets off when its speed goes from below the first share of its top to over the second."""
RESONANT = 3.0
"""A flexible joint's band reaches this many times further into the noise, for its resonance."""


@dataclass(frozen=True)
class Frames:
    """One joint's signals over all the trajectories, end to end, with a value for each frame."""

    motion: Motion
    effort: Vector
    intact: Mask
    """Away from broken samples and from the ends of a piece."""
    weights: Vector
    """From 0 to 1. They leave out where the joint is not intact, or its friction is unknown."""
    bend: Vector | None
    """The motor's position less that of the link's encoder."""
    loaded: Mask
    """Whether the payload is on."""
    log: Integers
    """The number of the log that it comes from."""
    band: float
    """In Hz."""
    corner: float
    """In Hz. Where the band reaches into the position's noise, that is made white from here on."""
    effort_noise: float
    """The standard deviation of the effort's white noise within the band."""
    noise_share: float
    """Of the acceleration's power within the band. The inertia is biased by as much."""
    repaired: Mapping[str, int]
    samples: int
    """In a frame."""

    @property
    def step(self) -> float:
        return self.motion.step or 1.0

    @property
    def every(self) -> int:
        """The number of frames in one row of the objective."""
        return max(int(1 / (ROWS_A_CYCLE * self.band * self.step) + 1e-9), 1)

    @functools.cached_property
    def moving(self) -> Mask:
        """The frames that the measure of error counts."""
        return is_moving(self.motion.speed) & self.intact

    def rows(self, signals: Matrix) -> Matrix:
        """Return signals weighted, filtered and decimated to rows, as the objective takes them."""
        for _ in range(2 * (self.corner < self.band)):
            signals = lagged(signals, 1 / (2 * np.pi * self.corner * self.step))
        return low_pass(signals * self.weights, self.band, self.step, self.every)


def in_frames(
    trajectories: Sequence[Trajectory], robot: Robot, lag: float, resonant: bool, options: Options
) -> dict[str, Frames]:
    """Return the frames of each joint that bears on the robot's efforts, and of a base that moves.

    The effort may be up to `lag` early or late, in s. The band of a `resonant` joint reaches as far
    as its noise allows.
    """
    step, starts = trajectories[0].step, np.cumsum([0, *map(len, trajectories)])
    edges_of = functools.partial(_edges, starts, step, options.margin + lag)
    joints = {}
    for name in robot.coordinates:
        position, effort, velocity = (
            end_to_end(trajectories, signal, name) for signal in ("position", "effort", "velocity")
        )
        effort = robot.sensors[name].within_range(effort, robot.sensors[name].effort_scale)
        own = repaired(position, effort, step, starts)
        edges = edges_of(own.position, 0.0)
        source = best_source(own.position, velocity, own.position_noise, edges, step, starts)
        joints[name] = own, source, _band(source, resonant, options)
    highest = max(options.band, *(joints[name][2] for name in robot.joints))
    samples = max(int(1 / (FRAMES_A_CYCLE * highest * step) + 1e-9), 1)
    further = [signal for signal in robot.layout.optional_outputs if signal != "velocity"]
    frames, missed = {}, np.zeros(starts[-1], dtype=bool)
    if robot.base and not robot.feet:
        options = replace(options, creep=options.carried_creep)
    if robot.base:
        cutoff = _lowest(options.band, robot)
        states, masks = zip(
            *(robot.base.along(t, robot.gravity, cutoff) for t in trajectories), strict=True
        )
        missed = np.concatenate(masks)
    for name, (own, source, band) in joints.items():
        logged = {
            s: x for s in further if np.isfinite(x := end_to_end(trajectories, s, name)).any()
        }
        corner = band / RESONANT if resonant else math.inf
        law = robot.sensors[name].controller  # whose first command is not the one in force
        settling = options.settling / source.cutoff(_lowest(band, robot)) + (
            law.delay[1] if law else 0.0
        )
        frames[name] = _frames(
            trajectories,
            logged,
            own,
            source,
            edges_of(own.position, settling + lag) | missed,
            band,
            _lowest(band, robot),
            corner,
            samples,
            robot.is_prismatic(name),
            robot.sensors[name].motion_window or 0.0,
            options,
        )
    return frames | (_of_the_base(states, frames, options) if robot.base else {})


def _of_the_base(
    states: Sequence[Cube], joints: Mapping[str, Frames], options: Options
) -> dict[str, Frames]:
    """Return the frames of the base's coordinates, from its states along each trajectory."""
    like = next(iter(joints.values()))
    table = np.hstack([decimated(each.reshape(-1, each.shape[2]), like.samples) for each in states])
    count, band = table.shape[1], min(options.band, max(own.band for own in joints.values()))
    like = replace(like, effort=np.zeros(count), intact=np.ones(count, dtype=bool), band=band)
    return {
        name: replace(like, motion=replace(own, time=like.motion.time), weights=np.ones(count))
        for name, own in as_motions(table.reshape(3, -1, count), like.step).items()
    }


def effort_in_frames(trajectories: Sequence[Trajectory], effort: Vector, samples: int) -> Vector:
    """Return an effort over all the trajectories in frames. It holds until the next sample, so that
    at a sample is the mean of two."""
    pieces = (effort[piece] for piece in pieces_in(trajectories))
    means = (np.append(piece[0], (piece[1:] + piece[:-1]) / 2) for piece in pieces)
    return np.concatenate([decimated(mean[None], samples)[0] for mean in means])


def _edges(starts: Integers, step: float, margin: float, position: Vector, settling: float) -> Mask:
    """Return a mask of the samples within the `margin` of either end of a piece, in s. Where the
    joint sets off from rest within that, as in a step test, only the time of `settling` goes."""
    edges = np.zeros(len(position), dtype=bool)
    usual, short = (math.ceil(time / step) + 1 for time in (margin, min(settling, margin)))
    for first, end in itertools.pairwise(starts.tolist()):
        moves = np.abs(np.diff(position[first:end], append=position[end - 1]))
        # The third largest of the moves is a speed, where the largest may be a leap.
        early, top = (np.sort(each)[-3:][0] for each in (moves[:usual], moves))
        sets_off = moves[0] < AT_REST * top and early > AT_SPEED * top
        edges[first : first + (short if sets_off else usual)] = True
        edges[max(end - usual, 0) : end] = True
    return edges


def _lowest(band: float, robot: Robot) -> float:
    """Return the lowest cutoff of the position's filter that leaves this band whole, in Hz."""
    return max(LOWEST_CUTOFF, (AT_IMPACTS if robot.feet else HEADROOM) * band)


def _band(source: Source, resonant: bool, options: Options) -> float:
    """Return the band in Hz. It holds the motion, and too little noise to bias the inertia."""
    quiet = source.bandwidth / (2 * np.pi)
    motion = source.acceleration / source.speed / (2 * np.pi) if source.speed else 0.0
    widest = RESONANT * quiet if resonant else min(quiet, options.band)
    return min(max(widest, motion, options.least_band), 0.2 / source.step)


def _mended(name: str, signal: Vector, pieces: Sequence[slice], step: float) -> Vector:
    """Return a further signal without gaps or wild samples. A piece that lacks it gets its mean,
    where it says least about how the effort depends on it."""
    mended = np.full(len(signal), np.nanmean(signal))
    for piece in pieces:
        if (known := np.isfinite(signal[piece])).any():
            mended[piece] = without_wild_readings(name, bridged_over(signal[piece], ~known), step)
    return mended


def _frames(
    trajectories: Sequence[Trajectory],
    signals: Mapping[str, Vector],
    own: Repaired,
    source: Source,
    edges: Mask,
    band: float,
    lowest: float,
    corner: float,
    samples: int,
    prismatic: bool,
    window: float,
    options: Options,
) -> Frames:
    step, pieces = trajectories[0].step, pieces_in(trajectories)
    link = signals.get("link_position")
    further = {n: _mended(n, x, pieces, step) for n, x in signals.items() if x is not link}
    if link is not None and np.isfinite(link).all():
        further["bend"] = own.position - link
    broken = own.broken | edges
    tables, efforts = [], []
    for piece in pieces:
        piece_source = replace(source, track=source.track[piece])
        motion = differentiate(own.position[piece], step, piece_source, lowest, prismatic)
        # Under the motion's own filter, a sudden effort matches the acceleration that it causes.
        both = np.array([own.effort[piece], motion.direction])
        effort, direction = low_pass(both, source.cutoff(lowest), step)
        rows = [motion.position, motion.velocity, motion.acceleration, direction, motion.direction]
        rows += [broken[piece], *(signal[piece] for signal in further.values())]
        tables.append(decimated(np.array(rows), samples))
        efforts.append(effort)
    position, velocity, acceleration, direction, sign, flawed, *framed = np.hstack(tables)
    lengths, further = [table.shape[1] for table in tables], dict(zip(further, framed, strict=True))
    bend = further.pop("bend", None)
    motion = Motion(position, velocity, acceleration, direction, np.abs(velocity), samples * step)
    motion.time, motion.signals = shared_time(trajectories, samples), further
    motion.starts = np.cumsum([0, *lengths[:-1]])
    intact = flawed == 0
    sliding = is_moving(motion.speed, options.creep) & (np.abs(sign) > 0.999)
    if reach := round(window / (samples * step)):
        # An average spreads a reversal evenly, but hides when a move began or ended.
        motion.direction = centred_mean(direction, window / (samples * step))
        resting = centred_mean((~sliding).astype(float), reach / 2) > 0.9
        sliding = centred_mean(resting.astype(float), 2.5 * reach) < 1e-9
    weights = 1.0 * (sliding & intact)
    weights *= np.convolve(weights, [0.5, 0.0, 0.5])[1:-1]
    return Frames(
        motion=motion,
        effort=effort_in_frames(trajectories, np.concatenate(efforts), samples),
        intact=intact,
        weights=weights,
        bend=bend,
        loaded=np.repeat([each.loaded for each in trajectories], lengths),
        log=np.repeat([each.log for each in trajectories], lengths),
        band=band,
        corner=corner,
        effort_noise=own.effort_noise * math.sqrt(2 * band * step),
        noise_share=source.noise_share(min(corner, band)),
        repaired=own.counts,
        samples=samples,
    )
