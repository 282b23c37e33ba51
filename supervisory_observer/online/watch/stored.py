"""A tracker and its learners that start from a stored model, and may improve on it."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ...compiled import Matrix
from ...config.schema import Config
from ...data.trajectory import Channel
from ...diagnosis.findings import Findings, JointFindings
from ...diagnosis.verdict import doubted
from ...errors import ConfigError, choices
from ...model.parameters import Parameters
from ...model.robot import Robot
from ...results.assembly import ExaminedPart
from ...results.expected_error import ANOTHER_RUN
from ...results.results import StoredResults
from ..learner import Learner
from ..tracker import Tracker
from .start import starting_model, stored_findings

RIPE = 32
"""The blocks of motion from which a fit may take the stored model's place."""


class StoredLearner(Learner):
    """Keeps a stored model until a fit is as usable, and takes that model as the fit's prior."""

    def __init__(
        self,
        results: StoredResults,
        config: Config,
        robot: Robot,
        channels: Sequence[Channel],
        executor: Executor | None,
    ) -> None:
        super().__init__(config, robot, channels, executor)
        self.learning, self.is_relearning, self._began_bare = config.learn, False, results.is_bare
        self.findings = stored_findings(results, robot, self.findings)
        self.trusted_parameters = known = self.findings.parameters
        start = {key: known[key] for key in known.estimated}
        if robot.base:  # what that carries may have changed since
            known = known.marginal({key for key in start if key.owner != robot.base.name})
        belief = replace(known, root=ANOTHER_RUN * known.root)
        self.prior = replace(self.prior, belief=belief, start=start)

    def add(self, rows: Matrix) -> None:
        if self.learning:
            super().add(rows)

    def set_learning(self, learning: bool) -> None:
        """Go on learning, or keep the model as it is now."""
        if learning != self.learning:
            self.learning, self._fitting, self._watching = learning, None, None
            self.buffer.interrupt()

    def _next_fit(self) -> Callable[[], tuple[Findings, list[int]]]:
        """Return a function that gives the findings to go on with: the fit's if they are to be
        adopted."""
        fit, before, has_changed = super()._next_fit(), self.findings, self.is_relearning
        if not self._is_ripe():
            return lambda: (before, [])

        def work() -> tuple[Findings, list[int]]:
            found, valuable = fit()
            adopted = self._adopted(found, before, has_changed)
            return (adopted, valuable) if adopted else (before, [])

        return work

    def _is_ripe(self) -> bool:
        return len(self.buffer.blocks) >= RIPE or self.is_relearning

    def _adopted(self, found: Findings, before: Findings, has_changed: bool) -> Findings | None:
        """Return a fit if it is as usable as the last. Joints that have not moved stay the same."""
        if not (fit := found.fit):
            return None
        last = before.joints
        moved = {n: joint for n, joint in found.joints.items() if n in fit.held_out}
        if any(last[n].verdict.usable and not j.verdict.usable for n, j in moved.items()):
            return None
        if not self._began_bare:
            moved = {n: _no_surer(own, last[n], has_changed) for n, own in moved.items()}
        new, old = found.parameters, before.parameters
        carried = {key.name: new[key] for key in new.estimated if key.kind == "payload"}
        idle = {name: {**old.joints[name], **carried} for name in last if name not in moved}
        kept = old.marginal({k for k in old.estimated if k.kind == "joint" and k.owner in idle})
        parameters = Parameters.joined([new, replace(kept, joints=idle, bodies={})])
        return replace(found, parameters=parameters, joints={**last, **moved})

    def _take_up(self, findings: Findings, valuable: list[int]) -> None:
        if findings.fit is not self.findings.fit:
            super()._take_up(findings, valuable)
            self.is_relearning = False

    def _begin_anew(self, first_block: int) -> None:
        super()._begin_anew(first_block)
        self.prior, self.is_relearning = replace(self.prior, belief=None), True


class StoredTracker(Tracker):
    """A tracker that starts from the configuration's `model_file`."""

    def __init__(
        self,
        config: Config,
        executor: Executor | None = None,
        learner: type[StoredLearner] = StoredLearner,
    ) -> None:
        self.stored = results = starting_model(config)
        if config.sampling.policy != "adaptive":
            raise ConfigError("sampling.policy: model_file goes with adaptive.")
        if config.resume:
            raise ConfigError("resume: start either from model_file or from results_file.")
        for name in (name for name in config.joints if name not in results.joints):
            raise ConfigError(f"joints: the model has no '{name}'. {choices(name, results.joints)}")
        super().__init__(config, executor, functools.partial(learner, results))

    @property
    def unwatched(self) -> str:
        """What is not watched for on this robot and why, in a sentence. Empty if all is."""
        said = "Pushes, payloads and wear are not watched for on a robot with "
        said += f"{self.robot.unbolted_by()}."
        return said * (not self.robot.is_bolted)

    def set_learning(self, learning: bool) -> None:
        for learner in self.learners:
            assert isinstance(learner, StoredLearner)
            learner.set_learning(learning)

    def examined(self) -> list[ExaminedPart]:
        """Return the parts. One that has not been fitted anew keeps its stored model's motion."""
        parts = super().examined()
        for k, part in enumerate(parts):
            if not part.findings.fit:
                motion = self.stored.motion.get(next(iter(part.robot.joints)), ())
                parts[k] = replace(part, motion=motion)
        return parts


def _no_surer(found: JointFindings, before: JointFindings, has_changed: bool) -> JointFindings:
    """Return the new findings on a joint. Data without its contacts flatters a fit, so its
    deviation does not fall. Unless the robot `has_changed`, nor does its error, and a poor fit
    stays poor."""
    deviation = float(np.fmax(found.evidence.deviation, before.evidence.deviation))
    found = replace(found, evidence=replace(found.evidence, deviation=deviation))
    if has_changed:
        return found
    errors = found.verdict.held_out_error or 0.0, before.verdict.held_out_error or 0.0
    verdict = replace(found.verdict, held_out_error=max(errors) or None)
    if before.verdict.status == "poor_fit":
        verdict = doubted(verdict, "poor_fit", before.verdict.advice)
    return replace(found, verdict=verdict)
