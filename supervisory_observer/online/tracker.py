"""All the configured joints."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..config.schema import PAYLOAD, Config
from ..config.units import position_scale
from ..data.batch import Batch
from ..data.signals.faults import Fault
from ..diagnosis.causes import Cause
from ..diagnosis.links import LinkEstimate
from ..diagnosis.verdict import doubted
from ..model.configured import joint_names, model_of
from ..model.description import dynamics_of
from ..paper.estimate import Estimate
from .adaptive import AdaptivePolicy
from .arm_stream import ArmStream
from .intake import Intake
from .learner import Learner
from .policies import policy_of
from .swing import Swing
from .track import Track

if TYPE_CHECKING:
    from ..fit.positions.runs import Run

MOVED = 0.05
"""The travel from which a joint counts as moving, in rad or m."""


class Tracker:
    def __init__(
        self,
        config: Config,
        executor: Executor | None = None,
        learner_of: Callable[[Config, Sequence[str], Executor | None], Learner] = Learner,
    ) -> None:
        """Fits run on `executor` if there is one, which changes no result."""
        self.config = config
        self.model = model_of(config)
        self.layout = self.model.layout
        dynamics, names = dynamics_of(config), joint_names(config)
        learner, learners = None, dict[str, Learner]()
        if config.sampling.policy == "adaptive":
            learner = learner_of(config, names, executor) if dynamics else None
            learners = {name: learner or learner_of(config, [name], executor) for name in names}
        self.arm = ArmStream(config, dynamics, learner) if dynamics else None
        stream = self.arm.stream if self.arm else None
        self.tracks = {
            name: Track(config, name, policy_of(config, name, learners.get(name)), stream)
            for name in names
        }
        self._intake = Intake(config)
        if self.arm and dynamics:
            for name, track in self.tracks.items():
                if not position_scale(config, name):
                    column = self.arm.positions.start + dynamics.names.index(name)
                    track.swing = Swing(self.arm.excerpt, column)
        self.runs: Sequence[Run] = ()
        """Of logs with set points, once `identify` has replayed them."""
        self.stored: Mapping[str, Any] = {}
        """The `model` of any results that it started from."""
        self._fed: list[Track] = []
        self._first_positions: dict[str, float] = {}
        self._moving: list[str] = []

    @property
    def stamp(self) -> int:
        """Of the newest sample used in the last batch, in ns. Time may have jumped back."""
        return max((track.stamp for track in self._fed), default=0)

    @property
    def adaptive_policies(self) -> dict[str, AdaptivePolicy]:
        return {name: track.adaptive for name, track in self.tracks.items() if track.adaptive}

    @property
    def learners(self) -> list[Learner]:
        """An arm has one, and otherwise each joint has."""
        return list(dict.fromkeys(policy.learner for policy in self.adaptive_policies.values()))

    def expect_input_topic(self) -> None:
        for track in self.tracks.values():
            track.stream.expect_input_topic()

    def forget_input_topic(self) -> None:
        for track in self.tracks.values():
            track.stream.forget_input_topic()

    def interrupt(self) -> None:
        for track in self.tracks.values():
            track.stream.interrupt()

    def count_dropped(self, messages: int) -> None:
        for track in self.tracks.values():
            track.own_faults[Fault.dropped] += messages

    def push(self, batch: Batch) -> None:
        for job in self.deal(batch):
            job()

    def deal(self, batch: Batch) -> Iterable[Callable[[], None]]:
        """The work of `push` in small jobs, for a caller that wants to pause between them. Each
        has to be done before the next is asked for."""
        fed = [track for name, track in self.tracks.items() if name in batch.joints]
        if batch.role == "truth":
            return []
        self._fed, batch = fed or self._fed, self._intake(batch)
        for track in fed if batch.kp else ():
            if track.controller:
                track.controller.follow(batch)
        if self.arm:
            return self.arm.deal(batch, self.tracks)
        if self.model.layout.is_joint and batch.role != "input":
            self._watch_others(batch)
        return [functools.partial(track.push, batch) for track in self.tracks.values()]

    def conclude(self, progress: Callable[[float], None] = lambda _: None) -> None:
        """Fits all the data that is kept, and waits for the result."""
        for done, learner in enumerate(self.learners, 1):
            learner.conclude()
            progress(done / len(self.learners))
        for policy in self.adaptive_policies.values():
            policy.review()

    def estimates(self) -> dict[str, Estimate]:
        estimates = {name: track.estimate() for name, track in self.tracks.items()}
        for name, payload in self.payload().items():
            if payload.status == "poor_fit":  # a gain is estimated along with it, and falls with it
                for joint, estimate in estimates.items():
                    if "effort_scale" in estimate.parameters:
                        estimates[joint] = doubted(estimate, "poor_fit", payload.advice)
            estimates[name] = payload
        return estimates

    def causes(self, joint: str) -> list[Cause]:
        """Those that trials on the fit's data have shown of this joint, or of its whole arm."""
        policy = self.tracks[joint].adaptive
        return [
            c for c in (policy.learner.findings.causes if policy else ()) if c.joint in (joint, "")
        ]

    def payload(self) -> dict[str, Estimate]:
        """The payload's estimate by its name, if there is one."""
        if not (self.arm and self.arm.learner and (found := self.arm.learner.findings.payload)):
            return {}
        waiting = not self._steps and found.status == "converging"
        status = "no_data" if waiting else found.status
        return {PAYLOAD: replace(found, steps=self._steps, status=status)}

    def link_estimate(self) -> LinkEstimate | None:
        if not (self.arm and self.arm.learner and (found := self.arm.learner.findings.links)):
            return None
        bending = (c for c in self.arm.learner.findings.causes if c.bends != "nothing")
        return found.after(self._steps, next((cause.advice for cause in bending), ""))

    @property
    def _steps(self) -> int:
        return max(track.estimate().steps for track in self.tracks.values())

    def _watch_others(self, batch: Batch) -> None:
        for name, columns in batch.joints.items():
            if (
                name in self._moving
                or "position" not in columns
                or len(self._first_positions) > 999
            ):
                continue
            positions = columns["position"][np.isfinite(columns["position"])]
            if not len(positions):
                continue
            if (
                np.abs(positions - self._first_positions.setdefault(name, positions[0])).max()
                > MOVED
            ):
                self._moving.append(name)
                self._blame_the_moving()

    def _blame_the_moving(self) -> None:
        links = {own.link_joint for own in self.config.joint.values()}
        for name, track in self.tracks.items():
            if others := sorted(set(self._moving) - links - {name}):
                track.neighbours = others
