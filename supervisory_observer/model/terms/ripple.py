import numpy as np

from ...compiled import Vector
from ...data.motion import Motion, Numbers, Signal
from ...paper.model import Ranges
from ..needs import CREEP
from ..term import DISTANCE, EFFORT, Role, Term, shape, signed, within

CELLS = 2048


def _regressor(motion: Motion, p: Numbers) -> list[Signal]:
    phase = motion.position * (2 * np.pi / p["ripple_period"])
    if motion.blur is None:
        return [np.sin(phase), np.cos(phase)]
    gain = np.sinc(motion.blur / p["ripple_period"]) ** 3
    return [gain * np.sin(phase), gain * np.cos(phase)]


def _starts(motion: Motion, unexplained: Vector, ranges: Ranges) -> list[Numbers]:
    """Return the period of the highest peak in the unexplained effort's spectrum over position."""
    (shortest, longest), moving = ranges["ripple_period"], unexplained != 0
    position = motion.position[moving]
    if not len(position) or not (cell := np.ptp(position) / (CELLS - 1)):
        return [{"ripple_period": longest}]
    sums = np.bincount(np.rint((position - position.min()) / cell).astype(int), unexplained[moving])
    frequencies = np.fft.rfftfreq(8 * CELLS, cell)
    allowed = (frequencies >= 1 / longest) & (frequencies <= 1 / shortest)
    peak = frequencies[np.argmax(np.abs(np.fft.rfft(sums, 8 * CELLS)) * allowed)]
    return [{"ripple_period": 1 / float(peak) if peak else longest}]


TERM = Term(
    name="ripple",
    equation="ripple_sin sin(2 pi q / ripple_period) + ripple_cos cos(2 pi q / ripple_period)",
    summary="Cogging, or a gear's error that repeats with the position.",
    parameters=(
        signed("ripple_sin", EFFORT, CREEP),
        signed("ripple_cos", EFFORT, CREEP),
        shape("ripple_period", DISTANCE, CREEP),
    ),
    role=Role.OTHER,
    regressor=_regressor,
    bounds=lambda peak: {
        "ripple_sin": within(0.5 * peak.effort),
        "ripple_cos": within(0.5 * peak.effort),
        "ripple_period": (peak.travel / 500, peak.travel / 3),
    },
    starts=_starts,
    prior=lambda size: 2 * [size.effort],
    rarity=lambda _: 100.0,
)
