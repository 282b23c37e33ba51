"""A learner that starts from a stored model, and learns nothing from a push."""

import collections
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace

from ...compiled import Matrix
from ...config.schema import Config
from ...data.trajectory import Channel
from ...diagnosis.findings import Findings
from ...model.learnt import LearntResidual
from ...model.robot import Robot
from ...results.results import StoredResults
from .contacts import Phase
from .external import ExternalEffort, unsettled_deviation
from .lesson import Lesson
from .stored import StoredLearner

HELD_BACK = 1.0
"""Rows wait so long before they are learnt, as a push begins before it is noticed. In s."""


class GuardedLearner(StoredLearner):
    """Holds rows back until it is sure that no contact disturbed them."""

    def __init__(
        self,
        results: StoredResults,
        config: Config,
        robot: Robot,
        channels: Sequence[Channel],
        executor: Executor | None,
    ) -> None:
        super().__init__(results, config, robot, channels, executor)
        self._step = config.sample_time
        self._unsettled = {name: unsettled_deviation(results, name) for name in robot.joints}
        self.stored = self.external = self._external()
        """The external effort by the model that it started from, and by its present one."""
        self._phase: Phase = "calm"
        self._held: collections.deque[Matrix | None] = collections.deque()
        """None stands for a break."""
        self._held_rows = 0
        self._taught = self._being_taught = 0
        """The last block that the residual has seen, and that it will have after the next fit."""

    def add(self, rows: Matrix) -> None:
        if self.learning:
            self._held.append(rows)
            self._held_rows += len(rows)

    def interrupt(self) -> None:
        if self.learning and (not self._held or self._held[-1] is not None):
            self._held.append(None)

    def set_learning(self, learning: bool) -> None:
        if learning != self.learning:
            self.discard_held()
            self.learning, self._fitting = learning, None

    def follow(self, phase: Phase) -> None:
        """Learn, keep or drop the held rows, according to the phase of the contact episode."""
        before, self._phase = self._phase, "calm" if self.is_relearning else phase
        if not self.learning:
            return
        if self._phase == "changed":
            self.changes, self._fitting = self.changes + 1, None
            self.buffer.forget_before(self.buffer.seen + 1)
            self._schedule.note_change()
            self.prior, self.is_relearning = replace(self.prior, belief=None), True
            self._is_paused, self._phase = True, "calm"  # so that one fit takes all that has waited
            self._release(max(self._held_rows - round(HELD_BACK / self._step), 0), learn=False)
            self._release(0)
            self._is_paused = False
        elif self._phase == "calm" and before == "disturbed":
            self.discard_held()
        elif self._phase == "calm":
            self._release(round(HELD_BACK / self._step))

    def _release(self, kept: int, learn: bool = True) -> None:
        """Remove the oldest held rows until `kept` are left, learning them if `learn` is set."""
        while self._held_rows > kept:
            if (piece := self._held.popleft()) is None:
                super().interrupt()
                continue
            if len(rest := piece[self._held_rows - kept :]):
                self._held.appendleft(rest)
                piece = piece[: -len(rest)]
            self._held_rows -= len(piece)
            if learn:
                super().add(piece)

    def discard_held(self) -> None:
        """Drop the rows that wait, since they are not of the robot as the model has it."""
        self._held, self._held_rows = collections.deque([None]), 0

    def _is_trusted(self) -> bool:
        """Return False: a change shows as a lasting contact, so none is sought in the buffer."""
        return False

    def learnt_so_far(self) -> LearntResidual | None:
        """Return the residual with all the motion that has been released, as for saving. The
        learner stays as it is."""
        if self.is_relearning or not (lesson := self._lesson()).trajectories:
            return self.findings.learnt
        return lesson.taught(self.findings).learnt

    def _lesson(self) -> Lesson:
        """Return the motion that the residual has not seen. It begins a block early, since the ends
        of a trajectory are left out."""
        blocks = {n: rows for n, rows in self.buffer.blocks.items() if n >= self._taught}
        unseen = self.trajectories(blocks) if max(blocks, default=0) > self._taught else []
        earlier = (self.buffer.kept - len(blocks)) * self.buffer.block_steps * self._step
        return Lesson(self.robot, None if self.is_relearning else self.findings, unseen, earlier)

    def _next_fit(self) -> Callable[[], tuple[Findings, list[int]]]:
        """Return a function that gives the findings to go on with: the fit's if they are to be
        adopted, and with the residual that goes with them."""
        fit, before, has_changed = super()._next_fit(), self.findings, self.is_relearning
        if not self._is_ripe():
            return fit
        lesson, self._being_taught = self._lesson(), max(self.buffer.blocks, default=0)

        def work() -> tuple[Findings, list[int]]:
            found, valuable = fit()
            is_refused = found is before
            return before if is_refused and has_changed else lesson.taught(found), valuable

        return work

    def _take_up(self, findings: Findings, valuable: list[int]) -> None:
        if findings is self.findings:
            return
        if findings.fit is self.findings.fit:
            self.findings = findings
        else:
            super()._take_up(findings, valuable)
        self._taught = self._being_taught
        self.external, self.is_relearning = self._external(), False

    def _external(self) -> ExternalEffort:
        evidence = {}
        for name, own in self.findings.joints.items():
            deviation = math.hypot(own.evidence.deviation, self._unsettled[name])
            evidence[name] = replace(own.evidence, deviation=deviation)
        parameters, learnt = self.findings.parameters, self.findings.learnt
        return ExternalEffort(self.robot, parameters, evidence, self.channels, learnt)
