"""A learner that starts from a stored model, and learns nothing from a push."""

import collections
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ...compiled import Matrix
from ...config.schema import Config
from ...data.signals.error import ranges_of
from ...diagnosis.findings import Findings, JointFindings
from ...diagnosis.verdict import doubted
from ...fit.inputs import ARM, Belief, Key
from ...fit.joint import EffortOutput
from ...fit.robot import link_keys
from ...results.covariance import Covariance
from ...results.expected_error import ANOTHER_RUN
from ...results.fitted import FittedJoint
from ...results.results import StoredResults
from ..learner import Learner
from .contacts import Phase
from .external import ExternalEffort, as_settled
from .start import findings_of

HELD_BACK = 1.0
"""Rows wait so long before they are learnt, as a push begins before it is noticed. In s."""
RIPE = 32
"""The blocks of motion from which a fit may take the stored model's place."""


class GuardedLearner(Learner):
    def __init__(
        self,
        results: StoredResults,
        config: Config,
        joints: Sequence[str],
        executor: Executor | None,
    ) -> None:
        super().__init__(config, joints, executor)
        self.learning, self._step = config.learn, config.sample_time
        self.findings = findings_of(results, self.findings)
        self.fitted = {name: as_settled(results, name) for name in joints}
        self.stored = self.external = ExternalEffort(self.fitted, self.channels.names, self._step)
        """By the model that it started from, and by the one that it has now."""
        belief = _belief(list(self.fitted.values()))
        self.prior = replace(self.prior, belief=belief, start=belief.mean)
        self.recent = np.empty((0, len(self.channels.names)))
        """The newest rows since the last break."""
        self.is_relearning = False
        self._phase: Phase = "calm"
        self._held: collections.deque[Matrix | None] = collections.deque()
        """None stands for a break."""
        self._held_rows = 0

    def add(self, rows: Matrix) -> None:
        most = max(self.stored.smoother.rows, self.external.smoother.rows)
        self.recent = np.concatenate([self.recent, rows])[-most:]
        if self.learning:
            self._held.append(rows)
            self._held_rows += len(rows)

    def interrupt(self) -> None:
        self.recent = self.recent[:0]
        if self.learning and (not self._held or self._held[-1] is not None):
            self._held.append(None)

    def set_learning(self, learning: bool) -> None:
        if learning != self.learning:
            self._drop_held()
            self.learning, self._fitting = learning, None

    def follow(self, phase: Phase) -> None:
        """Learns the rows that have waited, keeps them waiting or drops them."""
        before, self._phase = self._phase, "calm" if self.is_relearning else phase
        if not self.learning:
            return
        if self._phase == "changed":
            self.changes, self._fitting = self.changes + 1, None
            self.buffer.forget_before(self.buffer.seen + 1)
            self._schedule.note_change()
            self.prior, self.is_relearning = replace(self.prior, belief=None), True
            self.live, self._phase = False, "calm"  # so that one fit takes all that has waited
            self._release(max(self._held_rows - round(HELD_BACK / self._step), 0), learn=False)
            self._release(0)
            self.live = True
        elif self._phase == "calm" and before == "disturbed":
            self._drop_held()
        elif self._phase == "calm":
            self._release(round(HELD_BACK / self._step))

    def _release(self, kept: int, learn: bool = True) -> None:
        """The oldest rows go, until so many are `kept`."""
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

    def _drop_held(self) -> None:
        self._held, self._held_rows = collections.deque([None]), 0

    def _is_trusted(self) -> bool:
        """A change shows as a contact that lasts, so none is looked for in the buffer."""
        return False

    def _take_up(self, findings: Findings, valuable: list[int]) -> None:
        """A fit has to be as usable as what it replaces. A joint that has not moved stays."""
        fit, before = findings.fit, self.findings.joints
        if not fit or (len(self.buffer.blocks) < RIPE and not self.is_relearning):
            return
        moved = {n: joint for n, joint in findings.joints.items() if n in fit.held_out}
        if any(before[n].verdict.usable and not j.verdict.usable for n, j in moved.items()):
            return
        if not self.is_relearning:
            moved = {name: _no_surer(joint, before[name]) for name, joint in moved.items()}
        super()._take_up(replace(findings, joints={**before, **moved}), valuable)
        robot, covariance = (
            replace(self.robot, arm=findings.arm or self.robot.arm),
            Covariance.of(fit),
        )
        self.fitted = {name: replace(own, robot=robot) for name, own in self.fitted.items()}
        for output in fit.problem.outputs:
            if isinstance(output, EffortOutput) and (name := output.owner) in moved:
                deviation = float(
                    np.fmax(fit.held_out[name].deviation, self.fitted[name].deviation)
                )
                values = {**self.fitted[name].values, **moved[name].values}
                ranges = ranges_of(output.frames.motion)
                self.fitted[name] = FittedJoint(robot, name, values, covariance, deviation, ranges)
        self.external = ExternalEffort(self.fitted, self.channels.names, self._step)
        self.is_relearning = False


def _no_surer(found: JointFindings, before: JointFindings) -> JointFindings:
    """Data without its contacts flatters a fit. So a poor one stays poor, and no error falls."""
    errors = found.verdict.held_out_error or 0.0, before.verdict.held_out_error or 0.0
    verdict = replace(found.verdict, held_out_error=max(errors) or None)
    if before.verdict.status == "poor_fit":
        verdict = doubted(verdict, "poor_fit", before.verdict.advice)
    return replace(found, verdict=verdict)


def _belief(joints: Sequence[FittedJoint]) -> Belief:
    """The joints share one covariance, or have none."""
    known = max((joint.covariance for joint in joints), key=lambda each: len(each.keys))
    values: dict[Key, float] = {}
    for joint in joints:
        values |= {(o, name): x for name, x in joint.values.items() for o in (joint.name, ARM)}
        if arm := joint.robot.arm:
            values |= zip(link_keys(arm.links), arm.bodies.ravel().tolist(), strict=True)
    kept = [k for k, key in enumerate(known.keys) if key in values]
    root = ANOTHER_RUN * known.root[kept]
    return Belief({known.keys[k]: values[known.keys[k]] for k in kept}, root @ root.T)
