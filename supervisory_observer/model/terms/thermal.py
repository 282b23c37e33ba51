import math
from dataclasses import replace

import numpy as np

from ...compiled import Vector
from ...data.batch import TEMPERATURE
from ...data.motion import Motion, Numbers, Signal
from ...paper.model import Parameter, Ranges
from ..needs import TEMPERATURES
from ..term import Role, Term, signed, within
from . import drift

SLOPE, REFERENCE = "friction_per_kelvin", "reference_temperature"
STEEPEST = 0.05
"""The most that friction is taken to change by for each kelvin, as a share of itself."""
NATURAL = 0.03
"""The natural size of that share, for its prior. A greased gear has about a third of it."""
MOST = 2.0
"""However far the temperature goes, friction is multiplied or divided by no more than this."""
NARROWEST = 2.0
"""In K. Over less, a sensor's steps and its lag behind the gear hide what the temperature does."""


def _warmer_by(temperature: Signal, reference: Signal, slope: Signal) -> Signal:
    """Return the kelvins above the reference that count: none where either is unknown, and no
    more than take friction to its limit."""
    kelvins = temperature - reference
    kelvins = np.where(np.isfinite(kelvins), kelvins, 0.0)
    share = slope * kelvins
    return kelvins / np.maximum(np.maximum(share / (MOST - 1), share / (1 / MOST - 1)), 1.0)


def _regressor(motion: Motion, p: Numbers) -> list[Signal]:
    if TEMPERATURE not in motion.signals:
        return [0.0]
    kelvins = _warmer_by(motion.signals[TEMPERATURE], p[REFERENCE], p[SLOPE])
    return [kelvins * motion.friction(motion)]


def _starts(motion: Motion, _: Vector, __: Ranges) -> list[Numbers]:
    """Return a start only if the temperature varies, and by more than a few wild samples."""
    low, high = np.percentile(motion.signals.get(TEMPERATURE, 0.0), [2, 98])
    return [{}] if high - low >= NARROWEST else []


def _given(motion: Motion, weights: Vector) -> dict[str, float]:
    if TEMPERATURE not in motion.signals:
        return {}
    return {REFERENCE: round(float(np.average(motion.signals[TEMPERATURE], weights=weights)), 1)}


def valid_temperature(motion: Motion, weights: Vector, values: Numbers) -> float:
    """Return the temperature for which a fit's values hold, or NaN if none was logged. Under a
    drift alone they are those at the end of the run."""
    if values.get(SLOPE):
        return float(values[REFERENCE])
    if TEMPERATURE in motion.signals and values.get(drift.TERM.sizes[0]):
        return round(float(motion.signals[TEMPERATURE][-1]), 1)
    return _given(motion, weights).get(REFERENCE, math.nan)


TERM = Term(
    name="thermal",
    equation=f"{SLOPE} (temperature - {REFERENCE}) (all the friction)",
    summary=(
        f"Friction that follows the logged temperature, to between half and twice itself. "
        f"`{REFERENCE}` is the mean of the fitted run. The other values are for that, and so is "
        "a prediction that has no temperature."
    ),
    parameters=(
        replace(signed(SLOPE, "1/K", TEMPERATURES), minimum=-STEEPEST, maximum=STEEPEST),
        Parameter(REFERENCE, "degC", default=math.inf, needs=TEMPERATURES),
    ),
    role=Role.OTHER,
    signals=(TEMPERATURE,),
    regressor=_regressor,
    starts=_starts,
    given=_given,
    bounds=lambda _: {SLOPE: within(STEEPEST)},
    prior=lambda _: [NATURAL],
    dependent=True,
    scales_friction=True,
)
