"""A joint's frequency response from its set point to its position, where the set point is a sweep.

The signals are resampled evenly in the set point's own phase. In each window of two cycles, the
response is then the position's first harmonic over the set point's, as a lock-in amplifier has it.
A window counts only if its set point is a steady wave: a sine, or a triangle whose frequency
glides. Triangles at a few fixed frequencies are ramps at a few speeds.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.ndimage import binary_opening
from scipy.signal import find_peaks

from ..compiled import Matrix, Vector
from .tracking import Track

SWING = 0.02
"""The least swing of a set point that counts as half a cycle, as a share of its range."""
SINE, TRIANGLE = 0.06, 0.16
"""The most that each has of the second and third harmonics, over the first. A true triangle has
0.11, and steps have 0.33."""
GLIDE = 0.001
"""The least change of a gliding period in half a cycle, as a share of it."""
UNSTEADY = 0.15
"""The most that the logarithm of a half cycle's duration bends from one to the next."""
IN_A_ROW = 5
"""Fewer steady windows in a row are chance."""
BANDS, FEWEST = 12, 5
"""The windows are averaged in so many bands to an octave, and a sweep reaches so many bands."""
STUCK = 0.01
"""Below this gain there is no phase to speak of."""
_POINTS = 32
"""The samples in half a cycle."""


@dataclass(frozen=True)
class Response:
    """The gain, and the phase in degrees, of the `real` joint and of each simulation of it."""

    frequency: Vector
    """Those that the sweep went through, in Hz."""
    gain: dict[str, Vector]
    phase: dict[str, Vector]


def frequency_response(track: Track) -> Response | None:
    """Return the response along a track, or None if its set point is no sweep."""
    positions = {"real": track.recorded, **track.simulated}
    signals = np.array([track.setpoint, *positions.values()])
    found = [_windows(track.time[rows], signals[:, rows]) for rows in track.runs]
    frequency, harmonics = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
    counted = np.isfinite(frequency)
    if not counted.any():
        return None
    frequency, harmonics = frequency[counted], harmonics[:, counted]
    bands = np.rint(BANDS * np.log2(frequency))
    members = (np.unique(bands)[:, None] == bands) * np.abs(harmonics[0]) ** 2
    if len(members) < FEWEST:
        return None
    weights = (members / members.sum(axis=1, keepdims=True)).T
    gains, phases = {}, {}
    for name, ratio in zip(positions, (harmonics[1:] / harmonics[0]) @ weights, strict=True):
        gains[name], phases[name] = np.abs(ratio), np.full(len(ratio), np.nan)
        moves = gains[name] > STUCK
        phases[name][moves] = np.degrees(np.unwrap(np.angle(ratio[moves])))
    return Response(frequency @ weights, gains, phases)


def _windows(time: Vector, signals: Matrix) -> tuple[Vector, NDArray[np.complex128]]:
    """Return each window's frequency, or NaN if it does not count, and each signal's first
    harmonic in it. The first signal is the set point."""
    crossings = _crossings(time, signals[0])
    if len(crossings) < 5:
        return np.empty(0), np.empty((len(signals), 0), complex)
    halves = np.arange(_POINTS * (len(crossings) - 1)) / _POINTS
    times = CubicSpline(np.arange(len(crossings)), crossings)(halves)
    resampled = np.array([np.interp(times, time, signal) for signal in signals])
    windows = sliding_window_view(resampled, 4 * _POINTS, axis=1)[:, ::_POINTS]
    # Under this window a constant and each harmonic leave the others' lines alone.
    lines = np.fft.rfft(windows * np.hanning(4 * _POINTS + 1)[:-1])
    distortion = np.hypot(*np.abs(lines[0, :, [4, 6]])) / np.abs(lines[0, :, 2])
    durations = sliding_window_view(np.diff(crossings), 4)
    is_steady = np.abs(np.diff(np.log(durations), 2)).max(axis=1) < UNSTEADY
    periods = durations[:, 1:] + durations[:, :-1]
    changes = np.diff(np.log(periods))
    glides = (changes > GLIDE).all(axis=1) | (changes < -GLIDE).all(axis=1)
    counts = is_steady & (distortion < np.where(glides, TRIANGLE, SINE))
    counts = binary_opening(counts, np.ones(IN_A_ROW))
    return np.where(counts, 1 / periods[:, 1], np.nan), lines[..., 2]


def _crossings(time: Vector, setpoint: Vector) -> Vector:
    """Return the middle of each swing between two turns: the time of a step with the same area.
    That is hardly moved by a set point that is held for a while, or rounded."""
    least = SWING * np.ptp(setpoint)
    turns = np.sort(np.r_[tuple(find_peaks(s * setpoint, prominence=least)[0] for s in (1, -1))])
    turns = turns[np.diff(setpoint[turns], prepend=np.inf) != 0]  # a flat top may count twice
    area = np.append(0.0, np.cumsum((setpoint[1:] + setpoint[:-1]) / 2 * np.diff(time)))
    start, swing = setpoint[turns[:-1]], np.diff(setpoint[turns])
    middles: Vector = (
        time[turns[1:]] - (np.diff(area[turns]) - start * np.diff(time[turns])) / swing
    )
    return middles[middles > np.maximum.accumulate(np.r_[-np.inf, middles])[:-1]]
