"""Chooses between the measured position and the measured velocity as the source of the motion."""

import math
from dataclasses import dataclass

import numpy as np

from ...compiled import Integers, Mask, Matrix, Vector, kernel
from .noise import noise_level

NOISE_SHARE = 1e-4
"""The part of the acceleration's power that may be noise. It is also the bias of the inertia."""
NOISE_GAIN = 0.2
"""White noise of variance `s^2` on the position reaches a bin as an acceleration of variance
`NOISE_GAIN s^2 dt bandwidth^5`, and on the velocity with the third power."""


@dataclass(frozen=True)
class Source:
    """The signal that a joint's motion is derived from, with its noise and usable bandwidth."""

    step: float
    track: Vector
    """The position, or the integral of the velocity."""
    integrated: bool
    noise: float
    """The standard deviation of the position's noise, or of one step's integrated velocity."""
    speed: float
    acceleration: float
    """The root mean square, as is `speed`. It is zero if it is lost in noise."""
    bandwidth: float
    """In rad/s: the highest at which noise is at most the allowed share of the acceleration."""

    def cutoff(self, lowest: float) -> float:
        """Return the cutoff, in Hz, of a filter that takes off no more than the noise demands."""
        return min(max(1.5 * self.bandwidth / (2 * math.pi), lowest), 0.4 / self.step)

    def noise_share(self, cutoff: float) -> float:
        """Return the part of the acceleration's power below `cutoff`, in Hz, that is noise."""
        ratio = 2 * math.pi * cutoff / max(self.bandwidth, 1e-9)
        noise = NOISE_SHARE * ratio ** (3 if self.integrated else 5)
        return float(noise / (1 + noise))

    def speed_noise(self, cutoff: float) -> float:
        """Return the standard deviation of the velocity's noise below `cutoff`, in Hz."""
        rate = 2 * math.pi * cutoff
        if self.integrated:
            return self.noise * math.sqrt(rate / (math.pi * self.step))
        return self.noise * math.sqrt(self.step * rate**3 / (3 * math.pi))


def best_source(
    position: Vector, velocity: Vector, noise: float, broken: Mask, dt: float, starts: Integers
) -> Source:
    """Return the velocity if it agrees with the position and is cleaner, else the position."""
    source = measure_source(position, False, noise, broken, dt)
    if not np.isfinite(velocity).all():
        return source
    track = _integral(np.ascontiguousarray(velocity), dt)
    other = measure_source(track, True, dt * noise_level(velocity, starts), broken, dt)
    if other.bandwidth > source.bandwidth and _agree(position, track, broken):
        return other
    return source


def measure_source(
    track: Vector, integrated: bool, noise: float, broken: Mask, dt: float
) -> Source:
    """Return a track as a source, with its speed, acceleration and bandwidth measured."""
    speed, acceleration = 0.0, 0.0
    for stride in (2**power for power in range(10)):
        slope, bend = _mean_squares(track, broken, stride)
        floor = noise**2 * (2 * stride if integrated else 6)
        if not slope or (stride > 4 and stride * dt > 0.5):
            break
        if not speed and slope > 30 * floor:
            speed = math.sqrt(slope) / (2 * stride * dt)
        if bend > 30 * floor:
            acceleration = math.sqrt(bend) / (stride * dt) ** 2
            break
    density = NOISE_GAIN * dt * max(noise / dt if integrated else noise, 1e-30) ** 2
    bandwidth = (NOISE_SHARE * acceleration**2 / density) ** (1 / (3 if integrated else 5))
    return Source(dt, track, integrated, noise, speed, acceleration, bandwidth)


def _agree(position: Vector, track: Vector, broken: Mask) -> bool:
    """Return whether the velocity fits the position. A wrong unit or a lag would bias the fit."""
    stride = int(np.clip(len(track) // 200, 4, 64))
    sums = _comparison(position, track, broken, stride)
    inverse = np.linalg.pinv(sums[:2, :2])
    fitted = inverse @ sums[:2, 2]
    unexplained = max(sums[2, 2] - fitted @ sums[:2, 2], 0.0) / sums[2, 2]
    chance = np.sqrt(np.diag(inverse) * sums[2, 2] * unexplained * stride / len(track))
    scale_error, lag = np.abs(fitted - [1.0, 0.0]) - 2 * chance
    return bool(scale_error < 0.01 and lag < 0.25 and unexplained < 0.25)


@kernel
def _integral(velocity: Vector, dt: float) -> Vector:
    track = np.zeros(len(velocity))
    for k in range(1, len(track)):
        track[k] = track[k - 1] + dt * (velocity[k - 1] + velocity[k]) / 2
    return track


@kernel
def _mean_squares(track: Vector, broken: Mask, stride: int) -> tuple[float, float]:
    """Return the mean squares of the first and second central differences over `stride` steps."""
    slopes, bends, count, clean = 0.0, 0.0, 0, 0
    for k in range(len(track)):
        clean = 0 if broken[k] else clean + 1
        if clean > 2 * stride:
            slopes += (track[k] - track[k - 2 * stride]) ** 2
            bends += (track[k] - 2 * track[k - stride] + track[k - 2 * stride]) ** 2
            count += 1
            clean -= max(stride, 4)
    return slopes / max(count, 1), bends / max(count, 1)


@kernel
def _comparison(position: Vector, track: Vector, broken: Mask, stride: int) -> Matrix:
    """Return the sums for regressing the position's slope on the track's, and on its change."""
    sums, terms, clean = np.zeros((3, 3)), np.zeros(3), 0
    for k in range(len(track)):
        clean = 0 if broken[k] else clean + 1
        if clean > stride + 2:
            end, start = k - 1, k - 1 - stride
            terms[0], terms[2] = track[end] - track[start], position[end] - position[start]
            terms[1] = (track[end + 1] - track[end - 1] - track[start + 1] + track[start - 1]) / 2
            for i in range(3):
                for j in range(3):
                    sums[i, j] += terms[i] * terms[j]
            clean -= stride
    return sums
