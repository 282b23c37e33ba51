"""`dead_effort`: the joint moves, and its effort stays at zero or at one value."""

from collections.abc import Iterator

from .cause import Cause
from .evidence import StreamEvidence


def find(samples: StreamEvidence) -> Iterator[Cause]:
    if samples.is_dead:
        finding = "The effort does not change while the joint moves: a dead input."
        remedy = (
            "Check the driver, supply the command on the input topic, or declare it "
            "passive if it has no motor."
        )
        yield Cause("dead_effort", samples.joint, finding, remedy, "nothing")
