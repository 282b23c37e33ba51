"""`tight_bounds`: a configured bound holds a value back."""

from collections.abc import Iterator

from ..parameters import judge_parameters
from ..verdict import POOR_FIT
from .cause import Cause, Harm
from .evidence import Trial

COSTLY = 2.0
"""Bounds spoil the fit when they make its squared residual this many times as large."""


def find(trial: Trial) -> Iterator[Cause]:
    shown = trial.robot.model.layout.shown(judge_parameters(trial.fit, trial.joint))
    configured = trial.prior.spaces[trial.joint].names
    # Where terms are chosen, the usual ones may well come to nothing.
    may_be_zero = trial.residual.bounds_cost <= COSTLY or trial.prior.selecting
    pressed = [
        name
        for name, p in shown.items()
        if p.status == "at_bound" and name in configured and not (may_be_zero and p.lower == 0)
    ]
    explains = trial.residual.model_error < POOR_FIT * trial.residual.bounds_cost**0.5
    if pressed and explains:
        finding = f"At a bound: {', '.join(pressed)}, so the best fit lies outside the bounds."
        remedy = "Widen them, or fix the value under known."
        bends: Harm = "joint" if trial.residual.bounds_cost > COSTLY else "nothing"
        yield Cause("tight_bounds", trial.joint, finding, remedy, bends)
