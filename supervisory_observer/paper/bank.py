"""The multi-observer with its monitoring signals, and the supervisor that picks from it."""

import functools
import itertools
import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..compiled import Matrix, Vector
from .model import Observers, Sweep

THREADED_FROM = 3_000_000
"""Observer steps in one call from which a second thread saves more than it costs."""
OBSERVERS_PER_THREAD = 512


class Bank:
    """Observers that run side by side, one for each column of `coefficients`."""

    def __init__(self, observers: Observers, coefficients: Matrix, forgetting: float) -> None:
        self.observers = observers
        self.forgetting = forgetting
        self.coefficients = coefficients
        self.monitors: Vector = np.zeros(coefficients.shape[1])
        self.states: Matrix = np.empty((0, len(self.monitors)))
        self.threads = _usable_cores()
        self._past: Matrix = np.empty((0, 0))

    @property
    def selected(self) -> int:
        """The supervisor's choice: the first observer with the least monitoring signal."""
        least = int(self.monitors.argmin())
        if math.isfinite(self.monitors[least] + sum(self.states[:, least].tolist())):
            return least
        return int(self.scores.argmin())

    @property
    def scores(self) -> Vector:
        """The monitoring signals, with infinity for an observer that has diverged."""
        alive = np.isfinite(self.monitors) & np.isfinite(self.states).all(axis=0)
        return np.where(alive, self.monitors, np.inf)

    @property
    def state(self) -> Vector:
        """The selected observer's state."""
        return self.states[:, self.selected]

    def start(self, row: Vector) -> None:
        """Start every state anew from `row`. The monitoring signals stay."""
        initial = self.observers.initial_state(row)
        self.states = np.repeat(initial[:, None], len(self.monitors), axis=1)
        self._past = np.tile(row, (max(self.observers.history, 1), 1))

    def step(self, rows: Matrix) -> None:
        work = len(rows) * len(self.monitors)
        if history := self.observers.history:
            rows = np.concatenate([self._past[-history:], rows])
        self._past = rows[-max(history, 1) :]
        count, forgetting = len(self.monitors), self.forgetting
        sweep = Sweep(self.coefficients, self.states, self.monitors, rows, forgetting, 0, count)
        threads = min(self.threads, count // OBSERVERS_PER_THREAD)
        if threads < 2 or work < THREADED_FROM:
            self.observers.run(sweep)
            return
        edges = itertools.pairwise(count * part // threads for part in range(threads + 1))
        own, *others = (sweep._replace(first=first, last=last) for first, last in edges)
        jobs = [_pool(os.getpid()).submit(self.observers.run, part) for part in others]
        self.observers.run(own)
        for job in jobs:
            job.result()

    def retune(self, observers: Observers, coefficients: Matrix) -> None:
        """Switch to other observers, keeping the states and the monitoring signals."""
        self.observers, self.coefficients = observers, coefficients
        lacking = max(observers.history - len(self._past), 0)
        self._past = np.concatenate([self._past[:1].repeat(lacking, axis=0), self._past])

    def revive(self, row: Vector) -> None:
        """Restart diverged observers with the worst score, or all observers if all are lost."""
        if self.observers.are_lost(self.monitors.min() * (1 - self.forgetting), self._past):
            self.start(row)
            self.monitors[:] = 0.0
        if np.isfinite(self.monitors.max()):  # a state that has diverged shows there a step later
            return
        scores = self.scores
        diverged = np.isinf(scores)
        if diverged.any():
            self.states[:, diverged] = self.observers.initial_state(row)[:, None]
            self.monitors[diverged] = min(2 * float(scores[~diverged].max(initial=0.0)), 1e300)

    def resample(self, coefficients: Matrix) -> None:
        """Give the observers new parameters, and reset the monitoring signals.

        States carry over. Observers beyond the former number take the selected one's state.
        """
        added = coefficients.shape[1] - len(self.monitors)
        if added:
            self.states = np.hstack([self.states, np.repeat(self.state[:, None], added, axis=1)])
        self.coefficients = coefficients
        self.monitors = np.zeros(coefficients.shape[1])


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return the process's thread pool. Each has its own, as threads do not survive a fork."""
    return ThreadPoolExecutor(_usable_cores())
