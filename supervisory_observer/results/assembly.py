"""Puts the findings on a robot's parts together as results, for `identify` and the node alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..data.activity import MovingJoints
from ..data.stream import Stream
from ..data.trajectory import Trajectory
from ..diagnosis.findings import Findings, link_estimate, with_payload
from ..diagnosis.samples import SampleReview
from ..fit.prior import Prior
from ..model.coupling import COUPLINGS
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
    joints = {}
    # Of the drives that were tried, keep only those that were found.
    for name, joint in robot.joints.items():
        drives = zip(COUPLINGS, joint.drives, strict=False)
        found = [drive if term.name in estimates[name].terms else {} for term, drive in drives]
        joints[name] = replace(joint, drives=found)
    return StoredResults(
        with_payload({name: estimates[name] for name in robot.joints}, findings),
        replace(robot, joints=joints),
        values=Parameters.joined([each.parameters for each in findings]),
        link_estimate=link_estimate(findings, max(estimates[name].steps for name in joints)),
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
