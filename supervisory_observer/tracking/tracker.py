"""All the configured joints."""

import functools
from collections.abc import Callable

import numpy as np

from ..arm.description import dynamics_of
from ..assembly import joint_names, model_of
from ..config.schema import PAYLOAD, Config
from ..core.adaptive.judgement import doubted
from ..core.adaptive.policy import AdaptivePolicy
from ..core.estimate import Estimate
from ..signals.batch import Batch
from ..signals.faults import Fault
from .coupling import Coupling
from .payload import fuse_payload
from .track import Track

MOVED = 0.05
"""The travel from which a joint counts as moving, in rad or m."""


class Tracker:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.model = model_of(config)
        self.layout = self.model.layout
        dynamics = dynamics_of(config)
        self.coupling = Coupling(config, dynamics) if dynamics else None
        arm = self.coupling.stream if self.coupling else None
        self.tracks = {name: Track(config, self.layout, name, arm) for name in joint_names(config)}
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

    def interrupt(self) -> None:
        for track in self.tracks.values():
            track.stream.interrupt()

    def count_dropped(self, messages: int) -> None:
        for track in self.tracks.values():
            track.own_faults[Fault.dropped] += messages

    def push(self, batch: Batch) -> None:
        for job in self.deal(batch):
            job()

    def deal(self, batch: Batch) -> list[Callable[[], None]]:
        """The work of `push` in small jobs, for a caller that wants to pause between them."""
        fed = [track for name, track in self.tracks.items() if name in batch.joints]
        if batch.role == "truth":
            return []
        self._fed = fed or self._fed
        if self.coupling:
            return self.coupling.deal(batch, self.tracks)
        if self.model.transport.named and batch.role != "input":
            self._watch_others(batch)
        return [functools.partial(track.push, batch) for track in fed]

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
        steps = max(track.estimate().steps for track in self.tracks.values())
        return {PAYLOAD: fuse_payload(self.config, self.adaptive_policies.values(), steps)}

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
                track.hint = (
                    f"The likely cause is that other joints move ({', '.join(others[:6])}) and "
                    "load this one. Set urdf, or move one joint at a time."
                )
