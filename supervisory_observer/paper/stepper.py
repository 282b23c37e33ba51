"""Turns uniform rows into parameter and state estimates, however they are split over calls."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..compiled import Matrix, Vector
from .bank import Bank
from .estimate import Estimate, Verdict
from .model import Layout
from .policy import Policy


class Stepper:
    """Runs a policy over uniform rows, and calls its reviews."""

    def __init__(self, layout: Layout, policy: Policy) -> None:
        self.layout = layout
        self.policy = policy
        self._terms = layout.terms_in(policy.space.ranges)
        self._samples = 0
        self._until_review = policy.period
        # The observers step from a sample once the next has come, so the state is that of the
        # last sample: the paper's estimate at time k.
        self._last: Matrix | None = None

    def restart(self) -> None:
        """Declare a break in the data: the state starts anew and the parameters are kept."""
        self._last = None

    def estimate(self) -> Estimate:
        """Return the policy's verdict with the state at the last sample."""
        state = self.state() if self._samples else ()
        return estimate_from(self.policy.verdict(), self.layout, self._terms, self._samples, state)

    def state(self) -> list[float]:
        """Return the state at the last sample. An observer may have further states of its own."""
        row = None if self._last is None else self._last[0]
        return best_state(self.policy.bank, row, self.layout)

    def consume(self, rows: Matrix) -> None:
        """Take further rows, whose inputs are those held since the row before."""
        if not len(rows):
            return
        self._samples += len(rows)
        if self._last is None:
            rows = rows.copy()
            self.policy.start(rows[0])
        else:
            rows = np.concatenate([self._last, rows])
        inputs = len(self.layout.inputs)
        rows[:-1, :inputs] = rows[1:, :inputs]
        rows, self._last = rows[:-1], rows[-1:]
        while len(rows):
            if not self._until_review:
                self.policy.tend(rows[0])
                self.policy.review()
                self._until_review = self.policy.period
            piece, rows = rows[: self._until_review], rows[self._until_review :]
            self.policy.observe(piece)
            self._until_review -= len(piece)


def best_state(bank: Bank, row: Vector | None, layout: Layout) -> list[float]:
    """Return a bank's estimate of the state, given the `row` that it is about to step from."""
    merged = None if row is None else bank.observers.merged(bank.states, bank.monitors, row)
    return list((bank.state if merged is None else merged)[: len(layout.states)].tolist())


def estimate_from(
    verdict: Verdict, layout: Layout, terms: tuple[str, ...], steps: int, state: Sequence[float]
) -> Estimate:
    """Return a verdict as users see it, after so many steps. `terms` are the configured ones."""
    parameters = layout.shown(verdict.parameters)
    shown: dict[str, Any] = {"parameters": parameters, "terms": verdict.terms or terms}
    if not steps:
        shown |= {"status": "no_data", "advice": "No samples have arrived."}
    states = dict(zip(layout.states, state, strict=False))
    return Estimate(**vars(verdict) | shown, steps=steps, state=states)
