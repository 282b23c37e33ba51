"""Notices that one joint's samples come from two sources in turn.

Such a signal leaps between two tracks, each of them smooth, and lands where it last left off.
"""

import numpy as np

from ...compiled import Integers, Matrix, Vector, inline, kernel
from .faults import LARGEST

FINDING = (
    "Two publishers seem to send this joint in turn: its {} leaps between two series of values."
)
REMEDY = "Stop one of them, such as a joint_state_publisher, or give each a topic of its own."
LEAP, LANDING = 0.25, 0.2
"""A leap is this share of the signal's size or more, and lands within this share of its length."""
ENOUGH, HARMLESS = 12, 0.01
"""The leaps that it takes to tell, and the share of samples that the fit would shrug off."""
STEADY = 0.3
"""The most that the length of a controller's leaps varies by, relatively."""
MEMORY = 20_000
"""The number of samples over which the counts and scales fade."""
_BEFORE, _HERE, _THERE, _STEP, _SIZE, _ROUGH = range(6)
"""The last two values, the other track's last one, the last interval, and two running scales."""
_SAMPLES, _LEAPS, _RETURNS, _EXACT, _ODD, _UNEVEN = range(6, 12)
"""Counts. The last three: returns to the same value, leaps off the beat, and returns off it."""

_GAPS, _SQUARES = 12, 13
"""The sums of the returns' lengths, and of their squares."""


class Interleaving:
    """Detects that two publishers send one joint's samples in turn."""

    def __init__(self) -> None:
        self._tracks, self._last = np.zeros((2, 14)), np.zeros(1, dtype=np.int64)

    def add(self, stamps: Integers, samples: Matrix) -> None:
        """Take further samples, whose first two columns are the effort and the position."""
        _follow(self._tracks, self._last, stamps, samples)

    def advice(self) -> str:
        """Return the finding and its remedy, or "" if there is only one source."""
        return f"{FINDING.format(signal)} {REMEDY}" if (signal := self.mixed()[0]) else ""

    def mixed(self) -> tuple[str, bool]:
        """Return any signal that shows two sources, and whether that spoils the estimate."""
        for name, track in zip(("effort", "position"), self._tracks.tolist(), strict=True):
            returns = track[_RETURNS]
            if returns < ENOUGH:
                continue
            # A controller that chatters or pulses has two tracks too, but one clock, and they are
            # of a kind, or a steady distance apart.
            constant = round(2 * track[_EXACT] / returns)
            unlike = constant == 1 or (name == "position" and not constant)
            varies = track[_SQUARES] * returns > (1 + STEADY**2) * track[_GAPS] ** 2
            unlike |= not constant and varies and returns > 0.2 * track[_SAMPLES]
            two_clocks = track[_UNEVEN] > max(ENOUGH, 0.7 * track[_ODD], 0.1 * returns)
            if two_clocks or (unlike and returns > 0.7 * track[_LEAPS]):
                return name, returns > 2 * HARMLESS * track[_SAMPLES]
        return "", False


@kernel
def _follow(tracks: Matrix, last: Integers, stamps: Integers, samples: Matrix) -> None:
    for k in range(len(stamps)):
        elapsed, last[0] = float(stamps[k] - last[0]), stamps[k]
        for channel in range(2):
            if abs(samples[k, channel]) < LARGEST:
                _step(tracks[channel], samples[k, channel], elapsed)


@inline
def _step(track: Vector, value: float, elapsed: float) -> None:
    leap, landing = abs(value - track[_HERE]), abs(value - track[_THERE])
    track[_SIZE] = max(track[_SIZE] * (1 - 1 / MEMORY), abs(value) / 4)
    track[_SAMPLES] += 1
    # This follows the median of the steps along one track.
    rougher = min(leap, abs(value - track[_BEFORE])) > track[_ROUGH]
    track[_ROUGH] = max(track[_ROUGH] * (1.05 if rougher else 1 / 1.05), 1e-4 * track[_SIZE])
    if leap > max(LEAP * track[_SIZE], 8 * track[_ROUGH]):
        odd = not 0.75 * track[_STEP] <= elapsed <= 1.33 * track[_STEP]
        track[_LEAPS] += 1
        track[_ODD] += odd
        if landing < LANDING * leap:
            track[_RETURNS] += 1
            track[_GAPS] += leap
            track[_SQUARES] += leap * leap
            track[_UNEVEN] += odd
            track[_EXACT] += landing == 0
        track[_THERE] = track[_HERE]
    track[_BEFORE], track[_HERE], track[_STEP] = track[_HERE], value, elapsed
    if track[_SAMPLES] > MEMORY:
        for count in range(_SAMPLES, len(track)):
            track[count] /= 2
