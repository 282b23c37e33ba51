"""Puts the findings on a robot's parts together as results, for `identify` and the node alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType

from ..data.activity import MovingJoints
from ..data.stream import Stream
from ..data.trajectory import Trajectory
from ..diagnosis.borrowing import Reaches, with_borrowed_values
from ..diagnosis.findings import Findings, link_estimate, with_payload
from ..diagnosis.samples import SampleReview
from ..fit.prior import Prior
from ..model.parameters import Parameters
from ..model.robot import Robot
from ..paper.estimate import Estimate
from .results import StoredResults, known_and_estimated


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
    robot: Robot,
    parts: Sequence[ExaminedPart],
    estimates: Mapping[str, Estimate],
    replayed: Reaches = MappingProxyType({}),
) -> StoredResults:
    """Return the results for a robot whose joints have these estimates by their own data.
    `replayed` is how far their positions under set points leave their values open."""
    findings = [part.findings for part in parts]
    values = Parameters.joined([each.parameters for each in findings])
    estimates = with_borrowed_values(
        robot, {n: estimates[n] for n in robot.joints}, values, replayed
    )
    joints = {
        name: {**values.joints[name], **(known_and_estimated({}, own) if own.borrowed else {})}
        for name, own in estimates.items()
    }
    return StoredResults(
        with_payload(estimates, findings),
        robot.with_drives({name: estimates[name].terms for name in robot.joints}),
        values=replace(values, joints=joints),
        link_estimate=link_estimate(findings, max(estimates[name].steps for name in robot.joints)),
        evidence={name: own.evidence for each in findings for name, own in each.joints.items()},
        learnt=[each.learnt for each in findings if each.learnt],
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
