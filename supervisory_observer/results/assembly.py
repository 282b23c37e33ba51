"""Puts the findings on a robot's parts together as results, for `identify` and the node alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..data.activity import MovingJoints
from ..data.stream import Stream
from ..data.trajectory import Trajectory
from ..diagnosis.findings import Findings, link_estimate, with_payload
from ..diagnosis.samples import SampleReview
from ..fit.prior import Prior
from ..model.parameters import Parameters
from ..model.robot import Robot
from ..paper.estimate import Estimate
from .results import StoredResults


@dataclass(frozen=True)
class ExaminedPart:
    """One part of a robot, with its data and what has been found in that."""

    robot: Robot
    findings: Findings
    reviews: Mapping[str, SampleReview]
    """For each of its joints."""
    motion: Sequence[Trajectory]
    """The stretches that results keep."""


def assemble(
    robot: Robot, parts: Sequence[ExaminedPart], estimates: Mapping[str, Estimate]
) -> StoredResults:
    """Return the results for a robot whose joints have these estimates."""
    findings = [part.findings for part in parts]
    return StoredResults(
        with_payload({name: estimates[name] for name in robot.joints}, findings),
        robot.with_drives({name: estimates[name].terms for name in robot.joints}),
        values=Parameters.joined([each.parameters for each in findings]),
        link_estimate=link_estimate(findings, max(estimates[name].steps for name in robot.joints)),
        evidence={name: own.evidence for each in findings for name, own in each.joints.items()},
        motion={name: part.motion for part in parts for name in part.robot.joints},
    )


def examined(
    robot: Robot, prior: Prior, findings: Findings, stream: Stream, moving: MovingJoints
) -> ExaminedPart:
    """Return a part of a robot whose samples came through this stream."""
    reviews = {
        n: SampleReview(robot, n, stream, prior.spaces[n], moving, prior.selecting)
        for n in robot.joints
    }
    return ExaminedPart(robot, findings, reviews, stream.stretches())
