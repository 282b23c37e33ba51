"""Observers that can hand out their output errors as well as sum them."""

from abc import abstractmethod

import numpy as np

from ..core.compiled import Cube, Matrix, Vector
from ..core.model import Layout, Observers

_NO_RECORD = np.empty((0, 0, 0))


class RecordingObservers(Observers):
    layout: Layout
    step_cost: int
    """The time of one observer's step, roughly, in units of a rigid joint's."""

    @abstractmethod
    def record(
        self,
        coefficients: Matrix,
        states: Matrix,
        monitors: Vector,
        rows: Matrix,
        forgetting: float,
        first: int,
        last: int,
        errors: Cube,
    ) -> None:
        """As `run`, and fills `errors[step, output, observer]` unless that is empty."""

    def run(
        self,
        coefficients: Matrix,
        states: Matrix,
        monitors: Vector,
        rows: Matrix,
        forgetting: float,
        first: int,
        last: int,
    ) -> None:
        self.record(coefficients, states, monitors, rows, forgetting, first, last, _NO_RECORD)
