"""What a `model_file` leaves open, from the first samples: the joints and the sample time of a bare
description, and whether a robot with legs walks."""

from collections.abc import Collection, Mapping
from typing import Any

from ..config.schema import Config
from ..data.batch import Batch
from ..data.recording import Recording, collected, in_batches
from ..online.watch.start import bare_description
from .legs import as_it_stands, described_legs
from .survey import Survey, survey, usual_step

DURATION, SAMPLES, MOST = 0.3e9, 10, 2000
"""A look lasts so many ns and so many samples, but no longer than the last number of samples."""


def open_keys(given: Mapping[str, Any], config: Config) -> list[str]:
    """Return the keys that the data has to settle, in the configuration of these settings."""
    keys = ("joints", "sample_time") if bare_description(given) else ()
    has_legs = bool(config.model_file and described_legs(config))
    return [key for key in keys if key not in given] + ["contacts"] * has_legs


class FirstLook:
    """Holds the first batches until they settle these open `keys` of a configuration."""

    def __init__(self, config: Config, keys: Collection[str]) -> None:
        self._config, self._keys, self._joints = config, keys, config.joints
        self._held, self._stamps = list[Batch](), list[int]()
        self.found: dict[str, Any] = {}
        """The settings, once a look has shown them."""
        self.warning = ""
        self.imu_is_published = False
        """Whether an IMU is known to be there, even if it has not been heard."""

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
            self._settle(collected(early))
        return held

    def _settle(self, seen: Recording) -> None:
        config, surveys = self._config, survey(in_batches(seen))
        usable = {
            name: surveys[name]
            for name in self._joints
            if _is_usable(surveys.get(name, Survey()), config.of_joint(name).passive)
        }
        if not (step := usual_step(usable.values())):
            return
        found = {"joints": list(usable), "sample_time": step}
        self.found = {key: value for key, value in found.items() if key in self._keys}
        if "contacts" in self._keys:
            legs = described_legs(config)
            settings, self.warning = as_it_stands(config, legs, seen, self.imu_is_published)
            self.found |= settings


def _is_usable(joint: Survey, is_passive: bool) -> bool:
    is_driven = "effort" in joint.channels or joint.has_setpoints
    return "position" in joint.channels and (is_driven or is_passive)
