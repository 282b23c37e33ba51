"""The estimator: uniform steps in, parameters and state out."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import SupervisoryObserverError
from .compiled import Matrix
from .estimate import Estimate
from .model import Layout
from .policy import Policy


class Estimator:
    """Estimates one system's parameters and state. Make one with `create_estimator`.

    The result depends on the samples alone, not on how they are split over calls.
    """

    def __init__(self, layout: Layout, policy: Policy) -> None:
        self._layout = layout
        self._policy = policy
        self._samples = 0
        self._until_review = policy.period
        # The observers step from a sample once the next has come, so the state is that of the
        # last sample: the paper's estimate at time k.
        self._last: Matrix | None = None

    def update(self, inputs: ArrayLike, outputs: ArrayLike) -> None:
        """Takes samples that lie one sample time apart, one in each row.

        Args:
            inputs: The input held from each sample until the next. For a joint, the effort.
            outputs: The measurements. For a joint, the position and optionally the velocity.

        A flat array is a series of samples where the model has one such signal, and a single
        sample otherwise.
        """
        layout = self._layout
        applied = _table("inputs", inputs, layout.inputs, ())
        measured = _table("outputs", outputs, layout.outputs, layout.optional_outputs)
        if not layout.inputs:
            applied = np.empty((len(measured), 0))
        if len(applied) != len(measured):
            raise SupervisoryObserverError(
                f"{len(applied)} samples of the inputs do not match {len(measured)} of the outputs."
            )
        self._consume(np.hstack([applied, measured]), inputs_precede=False)

    def restart(self) -> None:
        """Declares a break in the data: the state starts anew and the parameters are kept."""
        self._last = None

    def estimate(self) -> Estimate:
        verdict = self._policy.verdict()
        parameters = self._layout.shown(verdict.parameters)
        if not self._samples:
            return Estimate("no_data", parameters, "No samples have arrived.", 0, {})
        state = dict(zip(self._layout.states, self._policy.bank.state.tolist(), strict=True))
        return Estimate(verdict.status, parameters, verdict.advice, self._samples, state)

    def _consume(self, rows: Matrix, inputs_precede: bool) -> None:
        """With `inputs_precede`, each row's inputs are those held since the row before it."""
        if not len(rows):
            return
        self._samples += len(rows)
        if self._last is None:
            rows = rows.copy()
            self._policy.start(rows[0])
        else:
            rows = np.concatenate([self._last, rows])
        if inputs_precede:
            inputs = len(self._layout.inputs)
            rows[:-1, :inputs] = rows[1:, :inputs]
        rows, self._last = rows[:-1], rows[-1:]
        while len(rows):
            if not self._until_review:
                self._policy.bank.revive(rows[0])
                self._policy.review()
                self._until_review = self._policy.period
            piece, rows = rows[: self._until_review], rows[self._until_review :]
            self._policy.observe(piece)
            self._until_review -= len(piece)


def _table(
    kind: str, data: ArrayLike, required: tuple[str, ...], optional: tuple[str, ...]
) -> Matrix:
    table = np.atleast_1d(np.asarray(data, dtype=float))
    if table.ndim == 1:
        table = table[:, None] if len(required) == 1 else table[None, :]
    absent = len(required) + len(optional) - table.shape[-1]
    if table.ndim != 2 or not 0 <= absent <= len(optional):
        raise SupervisoryObserverError(
            f"The {kind} have shape {table.shape}, but need a column for each of "
            f"{', '.join(required) or 'nothing'}."
        )
    if not np.isfinite(table[:, : len(required)]).all():
        raise SupervisoryObserverError(
            f"The {kind} are not all finite. Leave those samples out and call restart()."
        )
    return np.hstack([table, np.full((len(table), absent), np.nan)])
