"""The adaptive policy: a learner's fit gives the parameters, and a bank of observers the state."""

import math
from collections.abc import Mapping

import numpy as np

from ..compiled import Matrix, Vector
from ..paper.bank import Bank
from ..paper.estimate import SampleSet, Verdict
from ..paper.policy import Policy
from .buffer import blocks_in
from .learner import Learner

OBSERVER_MEMORY = 2.0
"""How long an observer's monitoring signal remembers, in s."""


class AdaptivePolicy(Policy):
    """One joint's view of a learner. It feeds the learner, unless an arm does."""

    def __init__(self, learner: Learner, name: str) -> None:
        self.learner, self._name = learner, name
        self._model, self._setup = learner.robot.model, learner.robot.setups[name]
        self.space, self.period = self._setup.space, learner.buffer.block_steps
        self._memory = max(round(OBSERVER_MEMORY / self._setup.sample_time), 200)
        self._tuned_to = self.values
        observers = self._model.state_observers(self._setup, self.values)
        own = observers[0].memory
        steps = max(own / self._setup.sample_time, 10) if own else self._memory
        self._bank = Bank(*observers, math.exp(-1 / steps))
        self._unobserved: list[Matrix] = []
        self._skipped = False

    @property
    def values(self) -> dict[str, float]:
        return self.learner.findings.joints[self._name].values

    @property
    def misfit(self) -> float:
        return self.learner.findings.joints[self._name].misfit

    @property
    def bank(self) -> Bank:  # type: ignore[override]
        """It catches up when it is needed, since a call costs more than a few steps do."""
        if self._unobserved:
            rows, self._unobserved = np.concatenate(self._unobserved), []
            if self._skipped:
                self._bank.start(rows[0])
            self._bank.step(rows)
            self._skipped = False
        return self._bank

    def start(self, row: Vector) -> None:
        if not self.learner.live:
            self._unobserved = []
        super().start(row)
        if not self.learner.robot.arm:
            self.learner.interrupt()

    def observe(self, rows: Matrix) -> None:
        self._unobserved.append(rows)
        if not self.learner.robot.arm:
            self.learner.add(rows)

    def tend(self, row: Vector) -> None:
        if not self.learner.live:  # only the last state is asked for, so earlier rows are skipped
            while sum(map(len, self._unobserved[1:])) > self._memory:
                del self._unobserved[0]
                self._skipped = True
            return
        super().tend(row)
        # An observer's errors under an earlier, wrong estimate must not count against it for long.
        if not self._bank.observers.memory:
            np.minimum(self._bank.monitors, 3 * self._bank.monitors.min(), out=self._bank.monitors)

    def review(self) -> None:
        """Gives the observers the latest fit."""
        if self.values is not self._tuned_to:
            self._tuned_to = self.values
            self._bank.retune(*self._model.state_observers(self._setup, self.values))
            monitors = self._bank.monitors  # errors under the earlier values say little now
            if self._bank.observers.memory:
                np.minimum(monitors, 10 * monitors.min(), out=monitors)
            else:
                monitors *= 0.01

    def verdict(self) -> Verdict:
        return self.learner.verdict(self._name)

    def samples(self) -> SampleSet:
        return self.learner.findings.joints[self._name].samples

    def memory(self) -> dict[str, Vector]:
        """That of an arm is saved once for all its joints."""
        return {} if self.learner.robot.arm else self.learner.buffer.memory()

    def recall(self, memory: Mapping[str, Vector]) -> None:
        self.learner.buffer.recall(blocks_in(memory, len(self._model.layout.channels)))
