"""`lag`: the effort acts at another time than its stamp, and the terms do not allow for that."""

from collections.abc import Iterator

from ...model.terms import LAGS
from .cause import Cause
from .evidence import Trial

SHORTEST = 0.4
"""In steps. Noise that goes round the control loop can pass for less than this."""


def find(trial: Trial) -> Iterator[Cause]:
    """Yield the cause if a rejected lag would take off half of the squared residual."""
    for other in trial.fit.alternatives:
        if other.owner == trial.joint and other.term in LAGS and other.saving > 0.5:
            if abs(steps := other.values[other.term] / trial.robot.sample_time) > SHORTEST:
                finding = f"The effort seems to act {steps:+.1f} samples after its stamp."
                yield Cause("lag", trial.joint, finding, "Give bounds for delay.", "nothing")
            return
