"""The joints and the sample time that a bare description leaves open, from the first samples."""

from collections.abc import Mapping
from typing import Any

from ..data.batch import Batch
from ..data.recording import collected, in_batches
from ..online.watch.start import bare_description
from .survey import Survey, survey, usual_step

DURATION, SAMPLES, MOST = 0.3e9, 10, 2000
"""A look lasts so many ns and so many samples, but no longer than the last number of samples."""


def open_keys(given: Mapping[str, Any]) -> list[str]:
    """Return the keys that the data has to settle, if `model_file` is a bare description."""
    keys = ("joints", "sample_time") if bare_description(given) else ()
    return [key for key in keys if key not in given]


class FirstLook:
    """Holds the first batches until they show which of these joints have data, and how often."""

    def __init__(self, joints: tuple[str, ...]) -> None:
        self._joints, self._held, self._stamps = joints, list[Batch](), list[int]()
        self.found: dict[str, Any] = {}
        """`joints` and `sample_time`, once a look has shown them."""

    def add(self, batch: Batch) -> list[Batch]:
        """Take a batch, and return those that are no longer held. If a look ends and has found
        nothing, the next begins."""
        if self.found:
            return [batch]
        if batch.role in ("all", "measurement") and batch.joints.keys() & set(self._joints):
            self._stamps += batch.stamps.tolist()
        self._held.append(batch)
        stamps, count = self._stamps, max(len(self._stamps), len(self._held))
        is_short = stamps and (len(stamps) < SAMPLES or max(stamps) - stamps[0] <= DURATION)
        return [] if is_short and count < MOST else self.conclude()

    def conclude(self) -> list[Batch]:
        """End the look, and return its batches. Only a fixed span of them counts, so that the node
        and `replay` agree."""
        held, stamps, self._held, self._stamps = self._held, self._stamps, [], []
        if stamps:
            end = max(stamps[0] + int(DURATION), *stamps[:SAMPLES])
            early = (batch.part(0, int((batch.stamps <= end).cumprod().sum())) for batch in held)
            surveys = survey(in_batches(collected(early)))
            usable = {n: surveys[n] for n in self._joints if _is_usable(surveys.get(n, Survey()))}
            if step := usual_step(usable.values()):
                self.found = {"joints": list(usable), "sample_time": step}
        return held


def _is_usable(joint: Survey) -> bool:
    return "position" in joint.channels and ("effort" in joint.channels or joint.has_setpoints)
