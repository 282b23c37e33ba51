"""The public estimator: arrays of samples in, parameters and state out."""

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Matrix
from ..errors import SupervisoryObserverError
from .estimate import Estimate
from .model import Layout
from .policy import Policy
from .stepper import Stepper


class Estimator:
    """Estimates one system's parameters and state. Make one with `create_estimator`.

    The result depends on the samples alone, not on how they are split over calls.
    """

    def __init__(self, layout: Layout, policy: Policy) -> None:
        self._layout, self._policy = layout, policy
        self._stepper = Stepper(layout, policy)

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
        self._stepper.consume(np.hstack([applied, measured]), inputs_precede=False)

    def restart(self) -> None:
        """Declares a break in the data: the state starts anew and the parameters are kept."""
        self._stepper.restart()

    def estimate(self) -> Estimate:
        return self._stepper.estimate()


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
