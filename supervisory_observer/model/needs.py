"""The kinds of motion that show a term, and how to tell that a window is short of each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..compiled import Vector
from ..data.motion import Numbers

ACCELERATION = "harder acceleration, at more than one frequency"
SPEEDS = "several speeds, up to high ones"
BOTH_WAYS = "motion in both directions"
TRAVEL = "a wider range of angles"
CREEP = "slow motion, near standstill"
SHAKING = "faster motion, up to the resonance, such as a chirp"
STEPS = "quick changes of effort"
REVERSALS = "more reversals"
LOADS = "motion both ways under light and heavy loads"
LOAD_REVERSALS = "a load that changes its sign more often"
TIME = "a longer run"
TEMPERATURES = "a run over a wider range of temperatures"
SLOW_REVERSALS = "slow motion in both directions"

OF_THE_EQUIVALENT = {"inertia": ACCELERATION, "viscous": SPEEDS, "coulomb": SLOW_REVERSALS}

ONE_WAY = 0.1
"""The least share of the motion in either direction."""
FEW = 6


@dataclass(frozen=True)
class Seen:
    """The motion in the bins that count, end to end."""

    estimate: Numbers
    time: Vector
    position: Vector
    velocity: Vector
    acceleration: Vector
    load: Vector
    effort: Vector

    def lacks(self, need: str) -> bool:
        return need not in _LACKS or len(self.time) < 2 * FEW or bool(_LACKS[need](self))


def _rms(signal: Vector) -> float:
    return float(np.sqrt(np.mean(signal**2))) + 1e-300


def _one_way(seen: Seen) -> bool:
    return not ONE_WAY < np.mean(seen.velocity > 0) < 1 - ONE_WAY


def _steady(signal: Vector) -> bool:
    low, high = np.percentile(np.abs(signal), [5, 95])
    return bool(low >= 0.5 * high)


def _gentle(seen: Seen) -> bool:
    """Inertia is a small part of the effort, or the motion is a sine, where it acts as a spring."""
    small = seen.estimate["inertia"] * _rms(seen.acceleration) < 0.05 * _rms(seen.effort)
    return bool(small or np.corrcoef(seen.acceleration, seen.position)[0, 1] < -0.95)


def _below_resonance(seen: Seen) -> bool:
    rate = _rms(seen.acceleration) / _rms(seen.velocity)
    return bool(10 * rate**2 * seen.estimate["link_inertia"] < seen.estimate["stiffness"])


def _sign_changes(signal: Vector) -> int:
    return int(np.count_nonzero(np.diff(signal > 0)))


_LACKS: dict[str, Callable[[Seen], object]] = {
    ACCELERATION: _gentle,
    SPEEDS: lambda seen: _steady(seen.velocity),
    BOTH_WAYS: _one_way,
    SLOW_REVERSALS: lambda seen: _one_way(seen) or _steady(seen.velocity),
    TRAVEL: lambda seen: np.ptp(seen.position) < 2.0,
    CREEP: lambda seen: np.mean(np.abs(seen.velocity) < 0.3 * _rms(seen.velocity)) < 0.05,
    SHAKING: _below_resonance,
    STEPS: lambda seen: _rms(np.gradient(seen.effort, seen.time)) < 2.0 * _rms(seen.effort),
    REVERSALS: lambda seen: _sign_changes(seen.velocity) < FEW,
    TIME: lambda seen: np.ptp(seen.time) < 20.0,
    LOADS: lambda seen: _one_way(seen) or _steady(seen.load),
    LOAD_REVERSALS: lambda seen: _sign_changes(seen.load) < FEW,
}
