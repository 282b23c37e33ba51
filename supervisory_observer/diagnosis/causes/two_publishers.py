"""`two_publishers`: a joint's samples come from two sources in turn."""

from collections.abc import Iterator

from ...data.signals.interleaving import FINDING, REMEDY
from .cause import Cause
from .evidence import StreamEvidence


def find(samples: StreamEvidence) -> Iterator[Cause]:
    signal, spoils = samples.sources.mixed()
    if spoils:
        yield Cause("two_publishers", samples.joint, FINDING.format(signal), REMEDY)
