"""`sign_bit`: the effort is a magnitude with its sign in one bit, as many servos report a load."""

from collections.abc import Iterator

import numpy as np

from ...data.signals.repair import signed, with_sign_bit
from .arm_trial import CLEARLY
from .cause import Cause
from .evidence import RawSignals


def find(signals: RawSignals) -> Iterator[Cause]:
    """Yield the cause if the effort is far smoother when it is read that way than any other."""
    effort = signals.effort[np.isfinite(signals.effort)]
    if (
        len(effort) < 20
        or effort.min() < 0
        or not (np.abs(np.diff(effort)) > effort.max() / 2).any()
    ):
        return
    levels = np.unique(effort)
    if len(levels) < 10:
        return
    upper = float(levels[levels > levels[-1] / 2][0])
    count = float(np.median(np.diff(levels)))
    whole = count * 2.0 ** np.floor(np.log2(upper / count + 0.5))
    bit = float(whole if upper - 20 * count < whole <= upper else upper)
    rivals = (effort, signed(effort, float(levels[-1])))
    own, *others = (np.linalg.norm(np.diff(x)) for x in (with_sign_bit(effort, bit), *rivals))
    if CLEARLY * own < min(others):
        yield Cause(
            "sign_bit",
            signals.joint,
            f"The effort is a magnitude, with {bit:g} added where it is negative.",
            f"Correct the driver, or set joint.{signals.joint}.effort_sign_bit to that.",
            settings={f"joint.{signals.joint}.effort_sign_bit": bit},
        )
