"""`tight_bounds`: a configured bound holds a value back."""

from collections.abc import Iterator

from ..parameters import parameters_of
from .cause import Cause
from .evidence import Trial

COSTLY = 2.0
"""Bounds spoil the fit when they make its squared residual this many times as large."""


def find(trial: Trial) -> Iterator[Cause]:
    shown = trial.robot.model.layout.shown(parameters_of(trial.fit, trial.joint))
    configured = trial.robot.space(trial.joint).names
    # Beside added terms, the usual ones may well come to nothing.
    may_be_zero = trial.residual.bounds_cost <= COSTLY or bool(shown.keys() - set(configured))
    pressed = [
        name
        for name, p in shown.items()
        if p.status == "at_bound" and name in configured and not (may_be_zero and p.lower == 0)
    ]
    if pressed:
        yield Cause(
            "tight_bounds",
            trial.joint,
            f"The best fit lies outside the bounds of {', '.join(pressed)}.",
            "Widen them, or fix the value under known.",
            "joint" if trial.residual.bounds_cost > COSTLY else "nothing",
        )
