"""One joint's estimator, with its stream of samples and its counters."""

from dataclasses import replace

import numpy as np

from ..assembly import effort_scale, model_of, policy_of, space_of
from ..config.schema import Config
from ..core.adaptive.policy import AdaptivePolicy
from ..core.compiled import Integers, Matrix
from ..core.estimate import Estimate, SampleSet
from ..core.model import Layout
from ..core.stepper import Stepper
from ..errors import ConfigError
from ..signals.batch import Batch
from ..signals.faults import Fault, explain
from ..signals.stream import Stream

LONGEST_GAP = 10_000
"""In sample times."""


def max_gap_of(config: Config) -> float:
    given = config.stream.max_gap
    if given and not 1 < given / config.sample_time <= LONGEST_GAP:
        raise ConfigError(f"stream.max_gap: it must be 1 to {LONGEST_GAP:,} sample times.")
    return given or min(max(0.05, 5 * config.sample_time), LONGEST_GAP * config.sample_time)


class Track:
    """It has a stream of its own, or that of its whole arm."""

    def __init__(
        self, config: Config, layout: Layout, name: str, arm: Stream | None = None
    ) -> None:
        self.name = name
        self.layout = layout
        self.policy = policy_of(config, name)
        self._stepper = Stepper(layout, self.policy)
        self._known = dict(space_of(config, model_of(config), name).known)
        self.received = 0
        self.own_faults: Integers = np.zeros(len(Fault), dtype=np.int64)
        """Beside those of the stream."""
        self.unseen: list[str] = []
        """Joints of its arm that have not been in the data."""
        self.hint = ""
        """A likely cause of a poor fit, from outside this joint."""
        self._sample_time = config.sample_time
        self._link = config.of_joint(name).link_joint or ""
        if self._link and "link_position" not in layout.channels:
            raise ConfigError(f"joint.{name}.link_joint: only a flexible_joint has a link encoder.")
        self._input_scale = effort_scale(config, name)
        self.max_gap = max_gap_of(config)
        self.stream = arm or Stream(layout, config.sample_time, self.max_gap)
        self._position = f"{name}/position" if arm else "position"
        self._lag = round(1e9 * config.sample_time) if arm else 0

    @property
    def stamp(self) -> int:
        """Of the last sample used, in ns."""
        return (
            max(self.stream.resampler.stamp - self._lag, 0)
            if self._lag
            else self.stream.resampler.stamp
        )

    @property
    def adaptive(self) -> AdaptivePolicy | None:
        return self.policy if isinstance(self.policy, AdaptivePolicy) else None

    def push(self, batch: Batch) -> None:
        if self._link in batch.joints:
            own = batch.joints[self.name] | {"link_position": batch.joints[self._link]["position"]}
            batch = replace(batch, joints={self.name: own})
        stamps, samples = batch.of(self.name, self.layout.channels)
        self.received += len(stamps) * (batch.role != "input")
        for broken, rows in self.stream.push(stamps, samples, batch.role == "input"):
            self.feed(broken, rows)

    def feed(self, broken: bool, rows: Matrix) -> None:
        """Takes uniform rows, whose inputs are those since the row before."""
        if broken:
            self._stepper.restart()
        if self._input_scale != 1:
            rows[:, 0] *= self._input_scale
        self._stepper.consume(rows, inputs_precede=True)

    def estimate(self) -> Estimate:
        estimate = self._stepper.estimate()
        if estimate.steps <= 1 and (problems := self.problems()):  # one sample is no series
            return replace(estimate, status="no_data", advice=" ".join(problems.values()))
        if estimate.status == "poor_fit" and self.hint:
            return replace(estimate, advice=f"{self.hint} {estimate.advice}")
        return estimate

    def values(self) -> dict[str, float]:
        """Of every parameter of the model: known, estimated or hidden."""
        return self._known | {n: p.value for n, p in self.policy.verdict().parameters.items()}

    def samples(self) -> SampleSet:
        return self.policy.samples()

    def motion(self) -> tuple[float, float] | None:
        """A joint's filtered position, wrapped as its measurement is, and its velocity."""
        if not len(self.policy.bank.states):
            return None
        position, velocity = self.policy.bank.state[:2].tolist()
        return position - self.stream.resampler.unwrapped_by(self._position), velocity

    def remarks(self) -> list[str]:
        """What is amiss with the data as a whole."""
        remarks = []
        if (period := self.stream.resampler.period) and not 0.04 < period / self._sample_time < 1.8:
            remarks.append(f"A sample comes every {period:.2g} s. Set sample_time to that.")
        if self.unseen:
            remarks.append(
                f"The data lacks the URDF's {', '.join(self.unseen)}, taken to be at zero."
            )
        return remarks

    def faults(self) -> dict[Fault, int]:
        counts = self.stream.resampler.faults + self.own_faults
        return dict(zip(Fault, counts.tolist(), strict=True))

    def problems(self) -> dict[Fault, str]:
        """The faults that have occurred, in words."""
        return {
            fault: explain(fault, count, self.layout.inputs, self.layout.outputs)
            for fault, count in self.faults().items()
            if count
        }
