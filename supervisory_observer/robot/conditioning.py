"""From a window of a joint's raw samples to the motion that all its observers share.

The bandwidth follows from the measured noise. A taper leaves out where friction is unknown (at
rest, and in part at a reversal) or the data is broken.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..core.compiled import Cube, Mask, Matrix, Vector, kernel
from ..core.residuals import Window
from ..core.work import Work
from ..models.base import Setup
from ..signals.filters import bridged, decimated, smoothed
from ..signals.motion import Motion
from ..signals.noise import noise_level
from ..signals.repair import without_holds, without_wild
from ..signals.source import Source, best_source
from .rows import loads_in, others_in

SPIKE = 20.0
"""In standard deviations of the noise."""
LONGEST_BRIDGE = 0.02
"""In s. A longer hold than usual is left out beyond this, and not only mended."""
LOWEST_BANDWIDTH = 6.0
REVERSAL = 0.04
"""In s. Further than this from any motion, a stop is rest."""
RAMP = 2.0
"""The time in which the taper opens, times the bandwidth."""


@dataclass(frozen=True)
class Band:
    """How a model wants its data filtered."""

    wanted: Callable[[Source, Mask], float]
    """The bandwidth in rad/s, from the motion and where that is broken."""
    longest_frame: float
    """Terms are evaluated once a frame, which lasts up to this over the bandwidth."""
    bin_time: float
    """Likewise."""


@dataclass(frozen=True)
class Conditioned:
    """A window in frames of a few steps."""

    window: Window
    sample_time: float
    source: Source
    bandwidth: float
    frame_steps: int
    whole: Mask
    direction: Vector
    speed: Vector
    taper: Vector
    sureness: Vector | None
    """How far friction is known, if reversals count. These five have a value for each frame."""
    effort_noise: float
    mended: dict[str, int]
    mixing: Matrix

    def frames(self, signal: Vector) -> Vector:
        return decimated(signal, self.frame_steps)

    def effort_frames(self, effort: Vector) -> Vector:
        """An effort holds until the next sample, so that at a sample is the mean of two."""
        return self.frames(np.concatenate([effort[:1], (effort[1:] + effort[:-1]) / 2]))

    def motion(self, track: Vector) -> Motion:
        """With the velocity and the acceleration from `track`."""
        dt, columns = self.sample_time, self.window.columns
        velocity, acceleration = self._rates(track)
        loads = np.array([self.frames(x) * self.whole for x in loads_in(columns, self.mixing)])
        return Motion(
            position=self.frames(columns[1]),
            velocity=velocity,
            acceleration=acceleration,
            direction=self.direction,
            speed=self.speed,
            step=dt * self.frame_steps,
            time=-dt * self.window.steps_to_end(self.frame_steps * np.arange(len(velocity))),
            starts=self.window.starts // self.frame_steps,
            loads=loads,
            smoothed=self._smoothed,
            others=lambda drive: self.mixing[drive] @ self.others[1:],
        )

    @functools.cached_property
    def others(self) -> Cube:
        """`[derivative, joint, frame]`, of the other joints. A missing position is bridged."""
        others = others_in(self.window.columns, self.mixing)
        states = np.zeros((3, len(others), len(self.whole)))
        for joint, position in enumerate(others):
            if not (known := np.isfinite(position)).any():
                continue
            if not known.all():
                position = np.interp(np.arange(len(known)), np.flatnonzero(known), position[known])
            position = without_holds(without_wild(position)[0], self.sample_time)[0]
            states[:, joint] = self.frames(position), *self._rates(position)
        return states

    def _rates(self, track: Vector) -> tuple[Vector, Vector]:
        moves, dt = np.diff(_padded(track, 1)), self.sample_time
        velocity = self.frames(moves[1:] + moves[:-1]) * self.whole / (2 * dt)
        return velocity, self.frames(np.diff(moves)) * self.whole / dt**2

    def _smoothed(self, frames: Vector) -> Vector:
        """Over the whole frames alone, so that a signal keeps its size up to a break."""
        return smoothed(frames * self.whole, self._width) / self._share_of_whole

    @property
    def _width(self) -> float:
        return 1.5 / (self.bandwidth * self.sample_time * self.frame_steps)

    @functools.cached_property
    def _share_of_whole(self) -> Vector:
        return np.maximum(smoothed(self.whole.astype(float), self._width), 1e-3)


def condition(
    window: Window, setup: Setup, margin: int, band: Band, reversals: float
) -> Work[Conditioned]:
    """`margin` steps are unusable at either end of a piece of data. `reversals` is their weight."""
    dt, mixing = setup.sample_time, setup.mixing
    window, broken, position_noise, effort_noise, mended = _mended(window, dt, mixing)
    for edge in (*window.starts.tolist(), len(broken)):
        broken[max(edge - 1 - margin, 0) : edge + 1 + margin] = True
    yield
    source = best_source(window, position_noise, broken, dt)
    yield
    motion = source.acceleration / source.speed if source.speed else 0.0
    bandwidth = min(max(band.wanted(source, broken), 3 * motion, LOWEST_BANDWIDTH), 0.5 / dt)
    frame = max(int(band.longest_frame / bandwidth / dt + 1e-9), 1)
    stride = 1
    while stride * dt < 0.1 and 4 * source.step_noise(stride) > 0.1 * source.speed * stride * dt:
        stride += 1 + stride // 4
    threshold = max(4 * source.step_noise(stride), 0.01 * source.speed * stride * dt)
    direction = _direction(source.track, broken, stride, threshold)
    ramp = math.ceil(RAMP / bandwidth / dt)
    strict = taper = _taper(direction, ramp)
    whole, sureness = decimated(broken.astype(float), frame) == 0, None
    if reversals:
        through = _taper(_near_motion(direction, broken, round(REVERSAL / dt)), ramp)
        taper = strict + reversals * (through - strict)
        sureness = decimated((strict + 1e-9) / (taper + 1e-9), frame) * whole
    _balance(taper, direction)
    yield
    taper, direction = (decimated(x, frame) * whole for x in (taper, bridged(direction, dt)))
    track = _padded(source.track, stride)
    speed = np.abs(decimated(track[2 * stride :] - track[: -2 * stride], frame)) / (2 * stride * dt)
    yield
    return Conditioned(
        *(window, dt, source, bandwidth, frame),
        *(whole, direction, speed, taper, sureness),
        *(effort_noise, mended, mixing),
    )


def _padded(track: Vector, steps: int) -> Vector:
    """As `np.pad` at the edges, which costs several times as much."""
    return np.concatenate([track[:1].repeat(steps), track, track[-1:].repeat(steps)])


def _mended(
    window: Window, dt: float, mixing: Matrix
) -> tuple[Window, Mask, float, float, dict[str, int]]:
    """The repaired window, where it is not to be trusted, the two noises and what was repaired."""
    columns, edges = window.columns.copy(), window.edges
    effort = columns[0]
    position_noise = noise_level(columns[1], edges)
    position, wild = without_wild(columns[1], position_noise)
    columns[1], holds = without_holds(position, dt)
    # Where holding is the rule, the true rate is lower, and each value counts once.
    habit = int(np.median(holds)) if 2 * np.count_nonzero(holds) > len(holds) else 1
    sparse = np.unique(edges[:: 1 + habit // 2] // habit) if habit > 1 else edges[:0]
    if len(sparse) > 1 and np.diff(sparse).min() > 4:
        position_noise = math.sqrt(habit) * noise_level(columns[1, ::habit].copy(), sparse)
    elif wild.any() or holds.any():
        position_noise = noise_level(columns[1], edges)
    effort_noise = noise_level(effort, edges)
    largest = max(SPIKE * effort_noise, float(np.median(np.abs(effort[::16]))))
    broken = _spikes(columns[1], SPIKE * position_noise, effort, largest)
    for load in loads_in(columns, mixing)[:1]:  # it has the other joints' spikes
        broken |= _spikes(position, np.inf, load, max(SPIKE * noise_level(load, edges), largest))
    if 0 < np.count_nonzero(broken) < len(broken):  # a lag would carry a spike further
        effort[broken] = np.interp(np.flatnonzero(broken), np.flatnonzero(~broken), effort[~broken])
    spikes = broken.copy()
    for edge in window.starts[1:].tolist():
        spikes[edge - 3 : edge + 3] = False
    counts = {"wild_readings": wild, "held_values": holds, "spikes": spikes}
    mended = {reason: int(np.count_nonzero(where)) for reason, where in counts.items()}
    broken |= wild | (holds > max(2 * habit, LONGEST_BRIDGE / dt))
    return replace(window, columns=columns), broken, position_noise, effort_noise, mended


@kernel
def _spikes(position: Vector, jump: float, effort: Vector, kick: float) -> Mask:
    """Where the position steps or spikes, as no acceleration makes it, or the effort spikes."""
    found = np.zeros(len(position), dtype=np.bool_)
    for k in range(1, len(position) - 2):
        bend = position[k - 1] - 2 * position[k] + position[k + 1]
        following = position[k] - 2 * position[k + 1] + position[k + 2]
        up, down = effort[k] - effort[k - 1], effort[k] - effort[k + 1]
        if (min(abs(bend), abs(following)) > jump and bend * following < 0) or (
            min(abs(up), abs(down)) > kick and up * down > 0
        ):
            found[k - 1 : k + 3] = True
    return found


@kernel
def _direction(track: Vector, broken: Mask, stride: int, threshold: float) -> Vector:
    """Plus or minus one where the joint clearly moves that way both before and after. Else zero."""
    direction = np.zeros(len(track))
    clean = 0
    for ahead in range(len(track)):
        clean = 0 if broken[ahead] else clean + 1
        if clean > 2 * stride:
            k = ahead - stride
            before, after = track[k] - track[k - stride], track[ahead] - track[k]
            if min(before, after) > threshold:
                direction[k] = 1.0
            elif max(before, after) < -threshold:
                direction[k] = -1.0
    return direction


def _near_motion(direction: Vector, broken: Mask, steps: int) -> Vector:
    """One within so many steps of clear motion."""
    near = maximum_filter1d(np.abs(direction), 2 * steps + 1)
    return np.where(broken, 0.0, near)


@kernel
def _taper(direction: Vector, ramp: int) -> Vector:
    """Opens and closes smoothly over each run in one direction: a sharp edge would let noise in."""
    rise = np.sin(np.pi / 2 * np.arange(ramp + 1) / ramp) ** 2
    taper = np.zeros(len(direction))
    start = 0
    for end in range(1, len(direction) + 1):
        if end == len(direction) or direction[end] != direction[start]:
            for k in range(start, end if direction[start] else start):
                taper[k] = rise[min(k - start + 1, ramp)] * rise[min(end - k, ramp)]
            start = end
    return taper


@kernel
def _balance(taper: Vector, direction: Vector) -> None:
    """Gives both directions the same weight, within limits.

    Friction is rarely quite symmetric. Without this, its estimate would swing with every stroke.
    """
    forward, backward = 1e-9, 1e-9
    for k in range(len(taper)):
        forward += taper[k] ** 2 * (direction[k] > 0)
        backward += taper[k] ** 2 * (direction[k] < 0)
    ratio = min(max(backward / forward, 1 / 4), 4.0)
    scale = math.sqrt((forward + backward) / (ratio * forward + backward))
    for k in range(len(taper)):
        taper[k] *= scale * math.sqrt(ratio) if direction[k] > 0 else scale
