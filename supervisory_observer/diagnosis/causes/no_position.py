"""`no_position`: the log has a velocity alone, so nothing can depend on the position."""

from collections.abc import Iterator

from .cause import Cause
from .evidence import StreamEvidence


def find(samples: StreamEvidence) -> Iterator[Cause]:
    if samples.is_blind and samples.verdict.is_unexplained:
        finding = "With a velocity alone, gravity and springs are ruled out."
        remedy = "If the joint has any, log its position."
        yield Cause("no_position", samples.joint, finding, remedy, "nothing")
