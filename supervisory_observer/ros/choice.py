"""Chooses among the input topics by the data that flows on them."""

import collections
from collections.abc import Mapping, Sequence

import numpy as np

from ..compiled import Vector
from ..data.batch import COMMAND, Batch, Role

BRIEF = 2.0
"""An `input` that has run for less than this has hardly shaped an estimate. In s."""
ALIKE = 0.25
"""Two efforts are the same signal if they differ by less than this share of its size."""
FURTHEST_AHEAD = 30_000_000_000
"""In ns. An input stamped further ahead of the measurements is on another clock."""


class _Standby:
    """Batches that are kept while the preferred topic is silent, so that a change loses none."""

    def __init__(self, longest_step: float) -> None:
        self._batches: collections.deque[Batch] = collections.deque(maxlen=2000)
        self._longest_step, self.seconds = longest_step, 0.0

    def keep(self, batch: Batch) -> None:
        before = (self._batches[-1].stamps[-1] if self._batches else batch.stamps[0]).item()
        steps = np.diff(batch.stamps, prepend=before) * 1e-9
        self.seconds += steps.clip(0, self._longest_step).sum()
        self._batches.append(batch)

    def release(self) -> list[Batch]:
        batches, self.seconds = list(self._batches), 0.0
        self._batches.clear()
        return batches


class Choice:
    """Chooses the topics to use. `measurement` and `input` take over with their first message, and
    `joint_states` again once it has gone on without them for a while. That is told by stamps, so a
    pause changes nothing."""

    def __init__(self, joints: Sequence[str], max_gap: float, needs_input: bool) -> None:
        self.measured: Role = "all"
        self.on_input = self._needs_input = needs_input
        self.refuses_effort = False
        """`input` has stopped, and the effort that comes with the measurement is another signal."""
        self._joints, self._patience = joints, max(1.0, 2 * max_gap)
        self._states, self._waiting = _Standby(max_gap), _Standby(max_gap)
        self._input_stamp, self._input_seconds = 0, 0.0
        self._squares = np.zeros((2, len(joints)))
        """The summed squares of each joint's input, and of the measured effort's gap to it."""

    def __call__(self, arrived: Mapping[Role, Batch]) -> list[Batch]:
        """Take what each topic has brought since the last call, and return the batches to use."""
        ours = {r: b for r, b in arrived.items() if not b.joints.keys().isdisjoint(self._joints)}
        measurements = self._measurements(ours.get("measurement"), arrived.get("all"))
        inputs = ours.get("input")
        if inputs and (self._needs_input or not self._is_bare_command(inputs)):
            measurements = self._waiting.release() + measurements
            self._note(inputs, measurements)
            return [inputs, *measurements]
        if self._needs_input and measurements and not self._input_stamp:
            channels = (measurements[-1].joints.get(joint, {}) for joint in self._joints)
            self.on_input = all(own.keys().isdisjoint(COMMAND) for own in channels)
        if self._needs_input or not self.on_input:
            return measurements
        return [ready for batch in measurements for ready in self._without_input(batch)]

    def _measurements(self, preferred: Batch | None, states: Batch | None) -> list[Batch]:
        if preferred:
            self.measured = "measurement"
            self._states.release()
            return [preferred]
        if not states or self.measured == "all":
            return [states] if states else []
        self._states.keep(states)
        if self._states.seconds < self._patience:
            return []
        self.measured = "all"
        return self._states.release()

    def _note(self, inputs: Batch, measurements: list[Batch]) -> None:
        step = (int(inputs.stamps[-1]) - self._input_stamp) * 1e-9
        self._input_seconds += step if 0 < step < self._patience else 0.0
        self._input_stamp, self.on_input, self.refuses_effort = int(inputs.stamps[-1]), True, False
        if measurements and not self._needs_input:
            given, own = self._efforts(inputs), self._efforts(measurements[-1])
            self._squares += np.nan_to_num([given, own - given]).clip(-1e12, 1e12) ** 2

    def _without_input(self, batch: Batch) -> list[Batch]:
        if self.refuses_effort or not np.nan_to_num(self._efforts(batch)).any():
            return [*self._waiting.release(), batch]
        ahead = self._input_stamp - batch.stamps
        covered = int(np.cumprod((ahead >= 0) & (ahead < FURTHEST_AHEAD)).sum())
        if covered < len(ahead):
            self._waiting.keep(batch.part(covered, len(ahead)))
        ready = [batch.part(0, covered)] if covered else []
        if self._waiting.seconds < self._patience:
            return ready
        size, difference = self._squares
        if self._input_seconds < BRIEF or (difference <= ALIKE**2 * size).all():
            self.on_input, self._input_seconds, self._squares[:] = False, 0.0, 0.0
        else:
            self.refuses_effort = True
        return ready + self._waiting.release()

    def _is_bare_command(self, batch: Batch) -> bool:
        """Return whether an input has set points and no effort, which only a controller can use."""
        joints = [batch.joints[joint] for joint in self._joints if joint in batch.joints]
        filled = {name for own in joints for name, x in own.items() if not np.isnan(x).all()}
        return "effort" not in filled and not filled.isdisjoint(("position", *COMMAND))

    def _efforts(self, batch: Batch) -> Vector:
        """Return each joint's latest effort in a batch, or NaN if it has none."""
        columns = (batch.joints.get(joint, {}).get("effort") for joint in self._joints)
        return np.array([np.nan if column is None else column[-1] for column in columns])
