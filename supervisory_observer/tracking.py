"""Stamped samples in, estimates out: everything that the node and replay share."""

from dataclasses import replace

import numpy as np

from .assembly import create_estimator, effort_scale, joint_names, model_of
from .config.schema import Config
from .core.adaptive.policy import AdaptivePolicy
from .core.compiled import Integers, Matrix
from .core.estimate import Estimate, SampleSet
from .core.model import Layout
from .errors import ConfigError
from .signals.alignment import Aligner
from .signals.batch import Batch
from .signals.faults import Fault, explain
from .signals.resampler import Resampler

LONGEST_GAP = 10_000
"""In sample times."""


class Track:
    """One joint, with its own clock, counters and estimator."""

    def __init__(self, config: Config, layout: Layout, name: str) -> None:
        self.name = name
        self.layout = layout
        self._estimator = create_estimator(config, name)
        self.policy = self._estimator._policy
        self.received = 0
        self._sample_time = config.sample_time
        self._link = config._of_joint(name).link_joint or ""
        if self._link and "link_position" not in layout.channels:
            raise ConfigError(f"joint.{name}.link_joint: only a flexible_joint has a link encoder.")
        self._input_scale = effort_scale(config, name)
        self.max_gap = config.stream.max_gap or max(0.05, 5 * config.sample_time)
        if config.stream.max_gap and not 1 < self.max_gap / config.sample_time <= LONGEST_GAP:
            raise ConfigError(f"stream.max_gap: it must be 1 to {LONGEST_GAP:,} sample times.")
        angles = np.array([layout.is_joint and "position" in c for c in layout.channels])
        self._resampler = Resampler(layout, config.sample_time, self.max_gap, angles)
        self._aligner: Aligner | None = None

    @property
    def stamp(self) -> int:
        """Of the last sample used, in ns."""
        return self._resampler.stamp

    def expect_input_topic(self) -> None:
        """From now on inputs come in batches of their own."""
        inputs, width = len(self.layout.inputs), len(self.layout.channels)
        if inputs and self._aligner is None:
            self._aligner = Aligner(inputs, width, self.max_gap, self._resampler.faults)

    def push(self, batch: Batch) -> None:
        if batch.role == "input":
            self.expect_input_topic()
            if self._aligner:
                self._resample(self._aligner.push_inputs(*batch.of(self.name, self.layout.inputs)))
            return
        if self._link in batch.joints:
            own = batch.joints[self.name] | {"link_position": batch.joints[self._link]["position"]}
            batch = replace(batch, joints={self.name: own})
        stamps, samples = batch.of(self.name, self.layout.channels)
        self.received += len(stamps)
        aligner = self._aligner
        self._resample(
            aligner.push_measurements(stamps, samples) if aligner else [(stamps, samples)]
        )

    @property
    def adaptive(self) -> AdaptivePolicy | None:
        return self.policy if isinstance(self.policy, AdaptivePolicy) else None

    def interrupt(self) -> None:
        """What is pushed next comes from another log."""
        self._resampler.interrupt()
        self._aligner = None

    def estimate(self) -> Estimate:
        estimate = self._estimator.estimate()
        if estimate.steps <= 1 and (problems := self.problems()):  # one sample is no series
            return replace(estimate, status="no_data", advice=" ".join(problems.values()))
        return estimate

    def samples(self) -> SampleSet:
        return self.policy.samples()

    def motion(self) -> tuple[float, float]:
        """A joint's filtered position, wrapped as its measurement is, and its velocity."""
        position, velocity = self.policy.bank.state[:2].tolist()
        return position - self._resampler.unwrapped_by("position"), velocity

    def count_dropped(self, messages: int) -> None:
        self._resampler.faults[Fault.dropped] += messages

    def rate_mismatch(self) -> str | None:
        """Advice, if the data comes much more slowly than the estimator steps."""
        if (period := self._resampler.period) and period > 1.8 * self._sample_time:
            return f"A sample comes every {period:.2g} s. Set sample_time to that."
        return None

    def faults(self) -> dict[Fault, int]:
        return dict(zip(Fault, self._resampler.faults.tolist(), strict=True))

    def problems(self) -> dict[Fault, str]:
        """The faults that have occurred, in words."""
        return {
            fault: explain(fault, count, self.layout.inputs, self.layout.outputs)
            for fault, count in self.faults().items()
            if count
        }

    def _resample(self, pieces: list[tuple[Integers, Matrix]]) -> None:
        for stamps, samples in pieces:
            for broken, rows in self._resampler.push(stamps, samples, self._aligner is not None):
                if broken:
                    self._estimator.restart()
                if self._input_scale != 1:
                    rows[:, 0] *= self._input_scale
                self._estimator._consume(rows, inputs_precede=True)


class Tracker:
    """All the configured joints."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.layout = model_of(config).layout
        self.tracks = {name: Track(config, self.layout, name) for name in joint_names(config)}
        self._fed: list[Track] = []

    def expect_input_topic(self) -> None:
        for track in self.tracks.values():
            track.expect_input_topic()

    @property
    def stamp(self) -> int:
        """Of the newest sample used in the last batch, in ns. Time may have jumped back."""
        return max((track.stamp for track in self._fed), default=0)

    @property
    def adaptive_policies(self) -> dict[str, AdaptivePolicy]:
        return {name: track.adaptive for name, track in self.tracks.items() if track.adaptive}

    def interrupt(self) -> None:
        for track in self.tracks.values():
            track.interrupt()

    def count_dropped(self, messages: int) -> None:
        for track in self.tracks.values():
            track.count_dropped(messages)

    def push(self, batch: Batch) -> None:
        for track, part in self.deal(batch):
            track.push(part)

    def deal(self, batch: Batch) -> list[tuple[Track, Batch]]:
        """What `push` would give to each track, for a caller that wants to pause between them."""
        fed = [
            track
            for name, track in self.tracks.items()
            if name in batch.joints and batch.role != "truth"
        ]
        self._fed = fed or self._fed
        return [(track, batch) for track in fed]

    def estimates(self) -> dict[str, Estimate]:
        return {name: track.estimate() for name, track in self.tracks.items()}
