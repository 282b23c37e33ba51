"""`other_joints`: other joints move and load this one, and no URDF says how."""

from collections.abc import Iterator

from .cause import Cause
from .evidence import StreamEvidence


def find(samples: StreamEvidence) -> Iterator[Cause]:
    if samples.neighbours and samples.verdict.is_unexplained:
        names = ", ".join(samples.neighbours[:6])
        finding = f"The likely cause is that other joints move ({names}) and load this one."
        remedy = "Set urdf, as by --urdf, or move one joint at a time."
        yield Cause("other_joints", samples.joint, finding, remedy, "nothing")
