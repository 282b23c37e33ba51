"""What a joint's samples show by themselves, whatever the policy: faults, doubts and causes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..data.activity import DEAD_BLOCKS, MovingJoints
from ..data.joint_stream import JointStream
from ..data.signals.faults import Fault, explain
from ..data.stream import Stream
from ..model.robot import Robot
from ..paper.estimate import Estimate, Verdict
from ..paper.model import Layout
from ..paper.space import Space
from .causes import of_the_stream
from .causes.cause import Cause, explained
from .causes.evidence import StreamEvidence
from .controller import with_unsure_delay, with_unsure_offset
from .findings import JointFindings
from .verdict import doubted, starved


@dataclass(frozen=True)
class SampleReview:
    """Reports the faults and causes in one joint's samples, from its part's stream."""

    robot: Robot
    joint: str
    stream: Stream
    space: Space
    moving: MovingJoints
    selecting: bool
    """Whether the terms are chosen, so that the status goes by the equivalent values."""

    def problems(self) -> dict[Fault, str]:
        """Return the faults that have occurred, in words."""
        layout, faults = self.robot.layout, self.stream.faults(self.joint).items()
        return {fault: explain(fault, n, layout.inputs, layout.outputs) for fault, n in faults if n}

    def remarks(self) -> list[str]:
        """Return what is amiss with the data as a whole."""
        remarks, stream = self.stream.remarks(self.joint), self.stream
        unseen = stream.unseen if isinstance(stream, JointStream) and stream.rows else set()
        if lacking := [name for name in self.robot.links.joints if name in unseen]:
            kind, names = self.robot.file_kind, ", ".join(lacking)
            remarks.append(f"The data lacks the {kind}'s {names}, taken to be at zero.")
        return remarks

    def mixed_sources(self) -> str:
        """Return the advice on samples that come from two publishers in turn, or nothing."""
        stream = self.stream
        return stream.interleaving[self.joint].advice() if isinstance(stream, JointStream) else ""

    def causes(self, verdict: Verdict, is_dead: bool) -> list[Cause]:
        """Return the causes that the samples show. A joint that `is_dead` moves without effort."""
        robot, stream = self.robot, self.stream
        if not isinstance(stream, JointStream):
            return []
        sensor = robot.sensors[self.joint]
        swing = stream.excerpt.swing(self.joint) if robot.has_unit_in_doubt(self.joint) else 0.0
        is_blind = sensor.measured == "velocity" and "gravity_sin" not in self.space.names
        encoders = {each.link_joint for each in robot.sensors.values()}
        neighbours = [] if robot.links else sorted(self.moving.names - encoders - {self.joint})
        facts = stream.interleaving[self.joint], swing, is_dead, is_blind, neighbours
        return of_the_stream(StreamEvidence(self.joint, verdict, *facts))

    def reviewed(
        self, estimate: Estimate, is_dead: bool, further: Sequence[Cause] = ()
    ) -> Estimate:
        """Return the estimate with what the samples show, and with any `further` causes."""
        stream = self.stream
        if estimate.steps <= 1 and (problems := self.problems()):  # one sample is no series
            return replace(estimate, status="no_data", advice=" ".join(problems.values()))
        if isinstance(stream, JointStream) and (law := self.robot.sensors[self.joint].controller):
            sensor = self.robot.sensors[self.joint]
            gain = abs(sensor.effort_scale) * stream.rebuilt[self.joint].highest_gain
            estimate = with_unsure_delay(estimate, law, gain, self.selecting)
            estimate = with_unsure_offset(estimate) if law.ki else estimate
        return explained(estimate, self.joint, [*self.causes(estimate, is_dead), *further])


def settled(
    found: JointFindings, dead_blocks: int, layout: Layout, is_final: bool
) -> tuple[Verdict, bool]:
    """Return a joint's verdict, and whether it moves while its effort does not change.

    `dead_blocks` are the latest blocks in which it did. `is_final` says that no more motion comes.
    """
    verdict = found.verdict
    if found.is_dead or dead_blocks >= (DEAD_BLOCKS if verdict.held_out_error else 1):
        return doubted(verdict, "no_excitation", layout.wording.dead_input), True
    if is_final and verdict.status == "converging":
        verdict = starved(verdict, layout)
    return verdict, False
