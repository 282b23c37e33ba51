"""Follows all the joints of a robot, for the node and for `replay`."""

import functools
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace

from ..config.schema import PAYLOAD, Config
from ..data.activity import MovingJoints
from ..data.batch import Batch
from ..data.signals.faults import Fault
from ..diagnosis.findings import link_estimate, with_payload
from ..diagnosis.links import LinkEstimate
from ..model.configured import configured_robot
from ..model.imu_frame import imu_frame
from ..paper.estimate import Estimate
from ..results.assembly import ExaminedPart, assemble
from ..results.results import StoredResults
from .feet import FeetListener
from .learner import Learner
from .part import LearnerFactory, LivePart
from .track import Track


class Tracker:
    """Takes batches of stamped samples, and gives the estimates so far."""

    def __init__(
        self,
        config: Config,
        executor: Executor | None = None,
        make_learner: LearnerFactory = Learner,
    ) -> None:
        """Set up each part. Fits run on `executor` if there is one, which changes no result."""
        self.config, self.robot, self._moving = config, configured_robot(config), MovingJoints()
        if config.sampling.policy != "adaptive":
            self.robot.refuse_unbolted(f"sampling.policy: {config.sampling.policy}")
        self.layout = self.robot.layout
        self.parts = [
            LivePart(config, p, self._moving, executor, make_learner) for p in self.robot.parts
        ]
        tracks = {name: track for part in self.parts for name, track in part.tracks.items()}
        self.tracks = {name: tracks[name] for name in self.robot.joints}
        self.learners = [part.learner for part in self.parts if part.learner]
        self._fed: list[Track] = []
        self._imu_frame = self.imu_warning = ""
        """Says so if the IMU's messages name another frame than the one that they are taken in."""

    @property
    def stamp(self) -> int:
        """The stamp of the last batch's newest used sample, in ns. Time may have jumped back."""
        return max((track.stamp for track in self._fed), default=0)

    def expect_input_topic(self) -> None:
        """Expect the inputs in batches of their own from now on."""
        for part in self.parts:
            part.stream.expect_input_topic()

    def forget_input_topic(self) -> None:
        """Expect the inputs with the measurements again from now on."""
        for part in self.parts:
            part.stream.forget_input_topic()

    def interrupt(self) -> None:
        """Mark a break in the data: the next batch comes from another log."""
        for part in self.parts:
            part.stream.interrupt()

    def listen_to_feet(self, listener: FeetListener | None) -> None:
        """Give this listener the forces on the feet from now on."""
        for part in self.parts:
            part.feet_listener = listener

    def count_dropped(self, messages: int) -> None:
        """Note messages that never arrived."""
        for part in self.parts:
            part.stream.resampler.faults[Fault.dropped] += messages

    def push(self, batch: Batch) -> None:
        """Take a batch of samples."""
        for job in self.deal(batch):
            job()

    def deal(self, batch: Batch) -> Iterable[Callable[[], None]]:
        """Return the work of `push` in small jobs, for a caller that wants to pause between them.
        Each has to be done before the next is asked for."""
        if batch.role == "truth":
            return []
        fed = [track for name, track in self.tracks.items() if name in batch.joints]
        self._fed = fed or self._fed
        if batch.role != "input":
            self._moving.add(batch)
        if batch.imu_frame and batch.imu_frame != self._imu_frame:
            self._check_imu(batch.imu_frame)
        return [functools.partial(part.push, batch) for part in self.parts]

    def _check_imu(self, stated: str) -> None:
        self._imu_frame, base, urdf = stated, self.robot.base, self.robot.urdf
        if base and urdf and imu_frame(urdf, stated, "imu")[0] != base.imu:
            self.imu_warning = (
                f"The IMU's messages name the frame '{stated}', and are taken to be in "
                f"'{base.imu}'. If that is wrong, set imu, or pick another with reading.imu_topic."
            )

    def conclude(self) -> None:
        """Fit all the data that is kept, and wait for the result."""
        for learner in self.learners:
            learner.conclude()
        for track in self.tracks.values():
            if track.adaptive:
                track.adaptive.review()

    def estimates(self) -> dict[str, Estimate]:
        """Return each joint's estimate, and any payload's."""
        own = {name: track.estimate() for name, track in self.tracks.items()}
        return with_payload(own, [learner.findings for learner in self.learners])

    def payload(self) -> dict[str, Estimate]:
        """Return the payload's estimate by its name, if there is one."""
        if not any(learner.findings.payload for learner in self.learners):
            return {}
        return {PAYLOAD: self.estimates()[PAYLOAD]}

    def link_estimate(self) -> LinkEstimate | None:
        """Return the estimate of the links, if those are estimated."""
        steps = max(track.stepper.estimate().steps for track in self.tracks.values())
        return link_estimate([learner.findings for learner in self.learners], steps)

    def examined(self) -> list[ExaminedPart]:
        """Return the parts as results and reports take them."""
        return [part.examined() for part in self.parts]

    def results(self) -> StoredResults:
        """Return the results so far."""
        parts, urdf = self.examined(), self.robot.urdf
        results = assemble(self.robot, parts, {n: t.estimate() for n, t in self.tracks.items()})
        return replace(results, warnings=urdf.warnings if urdf else ())
