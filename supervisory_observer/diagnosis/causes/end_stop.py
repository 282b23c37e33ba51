"""`end_stop`: the joint meets a stop, which its efforts show and its terms do not have."""

from collections.abc import Iterator

from .cause import Cause
from .evidence import StreamEvidence


def find(samples: StreamEvidence) -> Iterator[Cause]:
    controller = samples.verdict.controller
    stops = [controller[key].value for key in ("lower_stop", "upper_stop") if key in controller]
    if stops:
        finding = (
            f"The joint meets an end stop at {' and '.join(f'{stop:.3g}' for stop in stops)}, "
            "which a simulation has and a predicted effort lacks."
        )
        remedy = "For the efforts, record motion that stays clear of it."
        yield Cause("end_stop", samples.joint, finding, remedy, "nothing")
