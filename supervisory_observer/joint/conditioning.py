"""From a window of a joint's raw samples to the motion that all its observers share.

The bandwidth follows from the measured noise. A taper leaves out where friction is unknown (at
rest and at a reversal) or the data is broken.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.compiled import Mask, Vector, kernel
from ..core.residuals import Window
from ..core.work import Work
from ..models.noise import noise_level
from .filters import decimated
from .motion import Motion
from .motion_source import Source, best_source

FIRST_LOAD = 4
"""A row of a joint in an arm is its effort, position, velocity and acceleration, and its loads."""
SPIKE = 20.0
"""In standard deviations of the noise."""
LOWEST_BANDWIDTH = 6.0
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
    direction: Vector
    speed: Vector
    taper: Vector
    """These three have a value for each frame."""
    effort_noise: float

    def frames(self, signal: Vector) -> Vector:
        return decimated(signal, self.frame_steps)

    def effort_frames(self, effort: Vector) -> Vector:
        """An effort holds until the next sample, so that at a sample is the mean of two."""
        return self.frames(np.concatenate([effort[:1], (effort[1:] + effort[:-1]) / 2]))

    def motion(self, track: Vector) -> Motion:
        """With the velocity and the acceleration from `track`."""
        dt, columns = self.sample_time, self.window.columns
        moves = np.diff(track, prepend=track[0], append=track[-1])
        velocity = self.frames(moves[1:] + moves[:-1]) / (2 * dt)
        loads = np.array([self.frames(load) for load in columns[FIRST_LOAD:]])
        return Motion(
            position=self.frames(columns[1]),
            velocity=velocity,
            acceleration=self.frames(np.diff(moves)) / dt**2,
            direction=self.direction,
            speed=self.speed,
            step=dt * self.frame_steps,
            starts=self.window.starts // self.frame_steps,
            loads=loads,
        )


def condition(window: Window, dt: float, margin: int, band: Band) -> Work[Conditioned]:
    """`margin` steps are unusable at either end of a piece of data."""
    effort, position = window.columns[:2]
    position_noise, effort_noise = (noise_level(x, window.edges) for x in (position, effort))
    largest = max(SPIKE * effort_noise, float(np.median(np.abs(effort[::16]))))
    broken = _spikes(position, SPIKE * position_noise, effort, largest)
    for load in window.columns[FIRST_LOAD : FIRST_LOAD + 1]:  # it has the other joints' spikes
        kick = max(SPIKE * noise_level(load, window.edges), largest)
        broken |= _spikes(position, np.inf, load, kick)
    for edge in (*window.starts.tolist(), len(effort)):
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
    direction = decimated(_direction(source.track, broken, stride, threshold), frame)
    direction = np.trunc(direction * (1 + 1e-12))  # only where it holds throughout the frame
    taper = _taper(direction, math.ceil(RAMP / bandwidth / dt / frame))
    _balance(taper, direction)
    track = np.pad(source.track, stride, mode="edge")
    speed = np.abs(decimated(track[2 * stride :] - track[: -2 * stride], frame)) / (2 * stride * dt)
    yield
    return Conditioned(window, dt, source, bandwidth, frame, direction, speed, taper, effort_noise)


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
