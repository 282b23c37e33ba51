"""From a robot's samples to its motion and efforts in frames, on which the terms are evaluated.

A frame is the weighted mean of a few samples, as many as the fit's band allows.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Integers, Mask, Matrix, Vector
from ..data.motion import Motion
from ..data.signals.differentiation import LOWEST_CUTOFF, motion_of
from ..data.signals.error import is_moving
from ..data.signals.filters import decimated, lagged, low_pass
from ..data.signals.repair import Repaired, repaired
from ..data.signals.source import Source, best_source
from .inputs import Data
from .options import Options

FRAMES_A_CYCLE, ROWS_A_CYCLE = 12, 4
"""At the edge of the band. Terms need the finer of the two, as they are not linear in motion."""
HEADROOM = 3.0
"""The position's filter lies at least this many times above the band, and so leaves it whole."""
RESONANT = 3.0
"""A flexible joint's band reaches this many times further into the noise, for its resonance."""


@dataclass(frozen=True)
class Frames:
    """One joint's. Each signal has a value for each frame."""

    motion: Motion
    effort: Vector
    intact: Mask
    """Away from broken samples and from the ends of a piece."""
    weights: Vector
    """From 0 to 1. They leave out where the joint is not intact, or its friction is unknown."""
    bend: Vector | None
    """The motor's position less that of the link's encoder."""
    loaded: Vector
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
        """The frames in a row."""
        return max(int(1 / (ROWS_A_CYCLE * self.band * self.step) + 1e-9), 1)

    @functools.cached_property
    def moving(self) -> Mask:
        """The frames that the measure of error counts."""
        return is_moving(self.motion.speed) & self.intact

    def rows(self, signals: Matrix) -> Matrix:
        """Weighted, filtered and thinned, as the objective takes them."""
        for _ in range(2 * (self.corner < self.band)):
            signals = lagged(signals, 1 / (2 * np.pi * self.corner * self.step))
        return low_pass(signals * self.weights, self.band, self.step, self.every)


def frames_of(data: Data, lag: float, resonant: bool, options: Options) -> dict[str, Frames]:
    """For each joint in the data. The effort may be up to `lag` early or late, in s. The band of a
    `resonant` joint reaches as far as its noise allows."""
    edges = np.zeros(len(data.time), dtype=bool)
    margin = math.ceil((options.margin + lag) / data.step) + 1
    for edge in (*data.starts.tolist(), len(edges)):
        edges[max(edge - margin, 0) : edge + margin] = True
    joints, nothing = {}, np.full(len(edges), np.nan)
    for name, signals in data.signals.items():
        own = repaired(signals["position"], signals.get("effort", nothing), data.step)
        velocity = signals.get("velocity")
        joints[name] = (
            own,
            best_source(own.position, velocity, own.position_noise, edges, data.step),
        )
    bands = {name: _band(source, resonant, options) for name, (_, source) in joints.items()}
    highest = max(options.band, *(bands[n] for n in bands if "effort" in data.signals[n]))
    samples = max(int(1 / (FRAMES_A_CYCLE * highest * data.step) + 1e-9), 1)
    return {
        name: _frames(
            data,
            data.signals[name],
            own,
            source,
            edges,
            bands[name],
            bands[name] / RESONANT if resonant else math.inf,
            samples,
            options,
        )
        for name, (own, source) in joints.items()
    }


def effort_in_frames(data: Data, effort: Vector, samples: int) -> Vector:
    """An effort holds until the next sample, so that at a sample is the mean of two."""
    pieces = (effort[piece] for piece in data.pieces)
    means = (np.append(piece[0], (piece[1:] + piece[:-1]) / 2) for piece in pieces)
    return np.concatenate([decimated(mean[None], samples)[0] for mean in means])


def _band(source: Source, resonant: bool, options: Options) -> float:
    """In Hz. It holds the motion, and beyond that too little noise to bias the inertia."""
    quiet = source.bandwidth / (2 * np.pi)
    motion = source.acceleration / source.speed / (2 * np.pi) if source.speed else 0.0
    band = max(
        RESONANT * quiet if resonant else min(quiet, options.band), motion, options.least_band
    )
    return min(band, 0.2 / source.step)


def _frames(
    data: Data,
    signals: Mapping[str, Vector],
    own: Repaired,
    source: Source,
    edges: Mask,
    band: float,
    corner: float,
    samples: int,
    options: Options,
) -> Frames:
    link = signals.get("link_position")
    bend = own.position - link if link is not None and np.isfinite(link).all() else None
    broken, lowest, tables = own.broken | edges, max(LOWEST_CUTOFF, HEADROOM * band), []
    for piece in data.pieces:
        part = replace(source, track=source.track[piece])
        motion = motion_of(own.position[piece], data.step, part, lowest)
        rows = [motion.position, motion.velocity, motion.acceleration, motion.direction]
        rows += [broken[piece], *([] if bend is None else [bend[piece]])]
        tables.append(decimated(np.array(rows), samples))
    position, velocity, acceleration, direction, flawed, *bends = np.hstack(tables)
    picked = np.concatenate([np.arange(p.start, p.stop, samples) for p in data.pieces])
    motion = Motion(position, velocity, acceleration, direction, np.abs(velocity))
    motion.step, motion.time = samples * data.step, data.time[picked]
    motion.starts = np.cumsum([0, *(table.shape[1] for table in tables[:-1])])
    intact = flawed == 0
    sliding = is_moving(motion.speed, options.creep) & (np.abs(direction) > 0.999)
    weights = 1.0 * (sliding & intact)
    weights *= np.convolve(weights, [0.5, 0.0, 0.5])[1:-1]
    return Frames(
        motion=motion,
        effort=effort_in_frames(data, own.effort, samples),
        intact=intact,
        weights=weights,
        bend=bends[0] if bends else None,
        loaded=np.ones(len(picked)) if data.loaded is None else data.loaded[picked],
        log=np.searchsorted(data.logs, picked, "right") - 1,
        band=band,
        corner=corner,
        effort_noise=own.effort_noise * math.sqrt(2 * band * data.step),
        noise_share=source.noise_share(min(corner, band)),
        repaired=own.counts,
        samples=samples,
    )
