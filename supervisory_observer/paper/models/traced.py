"""Observers that can hand out their output errors as well as sum them."""

from abc import abstractmethod

import numpy as np

from ...compiled import Cube
from ..model import Layout, Observers, Sweep

SETTLING_STEPS = 200
"""At the start of each piece of data the state is unknown, and errors do not count."""
_NO_TRACE = np.empty((0, 0, 0))


class TracedObservers(Observers):
    layout: Layout

    @abstractmethod
    def trace(self, sweep: Sweep, errors: Cube) -> None:
        """Step as `run` does, and fill `errors[step, output, observer]` unless that is empty."""

    def run(self, sweep: Sweep) -> None:
        self.trace(sweep, _NO_TRACE)
