"""`position_unit`: the position swings too far to be in rad."""

from collections.abc import Iterator

from .cause import Cause
from .evidence import StreamEvidence


def find(samples: StreamEvidence) -> Iterator[Cause]:
    if samples.swing:
        likely = "degrees, as seems likely, or encoder ticks"
        yield Cause(
            "position_unit",
            samples.joint,
            f"The position swings over {samples.swing:.0f}, which is much for rad.",
            f"If it is in {likely if samples.swing < 720 else 'encoder ticks or degrees'}, set "
            "position_scale, as by --position-scale deg or 4096ticks, and otherwise set it to 1.",
            "nothing",
        )
