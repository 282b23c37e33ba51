"""Uniform rows in, parameters and state out, however the rows are split over calls."""

import numpy as np

from ..compiled import Matrix
from .estimate import Estimate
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
        """Declares a break in the data: the state starts anew and the parameters are kept."""
        self._last = None

    def estimate(self) -> Estimate:
        verdict = self.policy.verdict()
        shown = Estimate(
            status=verdict.status if self._samples else "no_data",
            parameters=self.layout.shown(verdict.parameters),
            advice=verdict.advice if self._samples else "No samples have arrived.",
            steps=self._samples,
            state={},
            terms=verdict.terms or self._terms,
            held_out_error=verdict.held_out_error,
            usable=verdict.usable,
            set_aside=verdict.set_aside,
            equivalent=verdict.equivalent,
            causes=verdict.causes,
        )
        if self._samples:
            shown.state.update(zip(self.layout.states, self.state(), strict=True))
        return shown

    def state(self) -> list[float]:
        """At the last sample. An observer may have further states of its own."""
        bank, merged = self.policy.bank, None
        if self._last is not None:
            merged = bank.observers.merged(bank.states, bank.monitors, self._last[0])
        return list((bank.state if merged is None else merged)[: len(self.layout.states)].tolist())

    def consume(self, rows: Matrix, inputs_precede: bool) -> None:
        """With `inputs_precede`, each row's inputs are those held since the row before it."""
        if not len(rows):
            return
        self._samples += len(rows)
        if self._last is None:
            rows = rows.copy()
            self.policy.start(rows[0])
        else:
            rows = np.concatenate([self._last, rows])
        if inputs_precede:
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
