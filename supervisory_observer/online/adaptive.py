"""The adaptive policy: a learner's fit gives the parameters, and a bank of observers the state."""

from collections.abc import Mapping

import numpy as np

from ..compiled import Matrix, Vector
from ..model.observer_feed import observer_values, state_bank
from ..paper.bank import Bank
from ..paper.estimate import SampleSet, Verdict
from ..paper.models.base import Setup
from ..paper.policy import Policy
from .learner import Learner


class AdaptivePolicy(Policy):
    """One joint's view of the learner of its part of the robot."""

    def __init__(self, learner: Learner, name: str, setup: Setup) -> None:
        self.learner, self._name, self._setup = learner, name, setup
        self.space, self.period = setup.space, learner.buffer.block_steps
        self._tuned_to = self._values
        self._bank = state_bank(learner.robot.model, setup, self._values)
        self._unobserved: list[Matrix] = []

    @property
    def _values(self) -> Mapping[str, float]:
        return self.learner.findings.parameters.joints[self._name]

    @property
    def bank(self) -> Bank:  # type: ignore[override]
        """The observers, stepped only when needed, since a call costs more than a few steps do."""
        if self._unobserved:
            rows, self._unobserved = np.concatenate(self._unobserved), []
            self._bank.step(rows)
        return self._bank

    def observe(self, rows: Matrix) -> None:
        self._unobserved.append(rows)

    def tend(self, row: Vector) -> None:
        super().tend(row)
        # An observer's errors under an earlier, wrong estimate must not count against it for long.
        if not self._bank.observers.memory:
            np.minimum(self._bank.monitors, 3 * self._bank.monitors.min(), out=self._bank.monitors)

    def review(self) -> None:
        """Give the observers the latest fit."""
        if self._values is not self._tuned_to:
            self._tuned_to, model = self._values, self.learner.robot.model
            values = observer_values(model, self.space, self._values)
            self._bank.retune(*model.state_observers(self._setup, values))
            monitors = self._bank.monitors  # errors under the earlier values say little now
            if self._bank.observers.memory:
                np.minimum(monitors, 10 * monitors.min(), out=monitors)
            else:
                monitors *= 0.01

    def verdict(self) -> Verdict:
        return self.learner.verdict(self._name)[0]

    def samples(self) -> SampleSet:
        return self.learner.findings.joints[self._name].samples

    def memory(self) -> dict[str, Vector]:
        """Return nothing: the learner's buffer is saved once for all its joints."""
        return {}

    def recall(self, memory: Mapping[str, Vector]) -> None:
        """Take up nothing, since the learner recalls its own buffer."""
