"""All the configured joints."""

import functools
from collections.abc import Callable, Iterable

import numpy as np

from ..assembly import joint_names, links_of, model_of
from ..config.schema import PAYLOAD, Config
from ..config.units import position_scale
from ..core.adaptive.judgement import doubted
from ..core.adaptive.policy import AdaptivePolicy
from ..core.estimate import Estimate
from ..robot.description import dynamics_of
from ..robot.link_estimate import LinkEstimate, LinkJudge
from ..signals.batch import Batch
from ..signals.faults import Fault
from .arm_stream import ArmStream
from .intake import Intake
from .payload import carried_payload, fuse_payload
from .position_unit import UnitCheck
from .track import Track

MOVED = 0.05
"""The travel from which a joint counts as moving, in rad or m."""


class Tracker:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.model = model_of(config)
        self.layout = self.model.layout
        dynamics = dynamics_of(config)
        names = joint_names(config)
        self.links = links_of(config)
        self.arm = ArmStream(config, dynamics, self.links) if dynamics else None
        stream = self.arm.stream if self.arm else None
        self.tracks = {name: Track(config, self.layout, name, stream, self.links) for name in names}
        self._changes = dict.fromkeys(names, 0)
        self._judge = LinkJudge(self.links, names) if self.links else None
        spaces = [track.policy.space for track in self.tracks.values()]
        self._gains_given = all(space.known.get("effort_scale") == 1.0 for space in spaces)
        self._intake = Intake(config)
        if self.arm and dynamics:
            logged = not any(track.controller for track in self.tracks.values())
            for name, track in self.tracks.items():
                if self._gains_given and logged:
                    track.cause = self.arm.advice
                if not position_scale(config, name):
                    column = self.arm.positions.start + dynamics.names.index(name)
                    track.unit_check = UnitCheck(self.arm.excerpt, column)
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
            if track.controller and batch.kp:
                track.controller.kp = batch.kp
        if self.arm:
            return self.arm.deal(batch, self.tracks, self._exchange)
        if self.model.transport.named and batch.role != "input":
            self._watch_others(batch)
        return [functools.partial(track.push, batch) for track in self.tracks.values()]

    def conclude(self, progress: Callable[[float], None] = lambda _: None) -> None:
        """Uses all the data that is kept. With shared links, the joints take their rounds in turn,
        and then choose their terms again in the light of what all have found."""
        policies, passes = list(self.adaptive_policies.values()), 2 if self.links else 1
        for done in range(passes):
            busy = [policy.concluding() for policy in policies]
            while busy:
                busy = [rounds for rounds in busy if next(rounds, True) is None]
                self._exchange()
                progress((done + 1 - len(busy) / len(policies)) / passes)

    def _exchange(self) -> None:
        if not (links := self.links):
            return
        policies = self.adaptive_policies
        changed = [
            name for name, policy in policies.items() if policy.changes > self._changes[name]
        ]
        if changed and len(links.carried):  # all carry the payload, though some feel little of it
            block = max(policies[name].rounds.changed_at for name in changed)
            links.change_payload(block)
            for name in policies.keys() - set(changed):
                policies[name].restart_from(block)
        for name in changed:
            links.withdraw(name)
        self._changes = {name: policy.changes for name, policy in policies.items()}
        links.update()

    def estimates(self) -> dict[str, Estimate]:
        estimates = {name: track.estimate() for name, track in self.tracks.items()}
        for name, payload in self.payload().items():
            if payload.status == "poor_fit":  # a gain is estimated along with it, and falls with it
                for joint, estimate in estimates.items():
                    if "effort_scale" in estimate.parameters:
                        estimates[joint] = doubted(estimate, "poor_fit", payload.advice)
            estimates[name] = payload
        return estimates

    def payload(self) -> dict[str, Estimate]:
        """The payload's estimate by its name, if there is one."""
        if not self.config.payload.link or "payload_mass" in self.config.known:
            return {}
        if self.links and (found := self.link_estimate()):
            doubt = found.weight_error * self._gains_given
            return {PAYLOAD: carried_payload(self.config, self.links, doubt, self._steps)}
        return {PAYLOAD: fuse_payload(self.config, self.adaptive_policies.values(), self._steps)}

    def link_estimate(self) -> LinkEstimate | None:
        if not self._judge:
            return None
        ample = not any(policy.live for policy in self.adaptive_policies.values())
        return self._judge.estimate(self._steps, next(iter(self.tracks.values())).cause(), ample)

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
                track.neighbours = ", ".join(others[:6])
