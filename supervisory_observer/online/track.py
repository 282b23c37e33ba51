"""One joint's estimator, with its stream of samples and its counters."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..compiled import Integers, Matrix
from ..config.schema import Config
from ..config.units import Units, unit_of_results
from ..data.batch import Batch
from ..data.signals.bursts import Retimer
from ..data.signals.faults import Fault, explain
from ..data.signals.interleaving import Interleaving
from ..data.stream import Stream
from ..diagnosis.causes import Cause, Samples, explained, of_the_stream
from ..errors import ConfigError
from ..model.configured import effort_scale, model_of, others_of, setup_of
from ..model.coupling import COUPLINGS
from ..model.description import is_prismatic
from ..model.joint_model import JointModel
from ..model.live_residual import LiveResidual
from ..model.transmission import Drive, drives_of
from ..paper.estimate import Estimate, SampleSet, Verdict
from ..paper.policy import Policy
from ..paper.stepper import Stepper
from .adaptive import AdaptivePolicy
from .controller import Controller, gain_of
from .excerpt import Excerpt
from .feedforward import feedforward
from .partners import Partners
from .swing import Swing

if TYPE_CHECKING:
    from ..fit.positions.refinement import Loop

UNSET = 1e-20
"""A smaller effort is memory that the driver never wrote to."""
LONGEST_GAP = 10_000
"""In sample times."""


def max_gap_of(config: Config) -> float:
    given = config.stream.max_gap
    if given and not 1 < given / config.sample_time <= LONGEST_GAP:
        raise ConfigError(f"stream.max_gap: it must be 1 to {LONGEST_GAP:,} sample times.")
    return given or min(max(0.05, 5 * config.sample_time), LONGEST_GAP * config.sample_time)


class Track:
    """It has a stream of its own, or that of its whole arm."""

    def __init__(self, config: Config, name: str, policy: Policy, arm: Stream | None) -> None:
        self.name, self.policy, self._model = name, policy, model_of(config)
        self.layout = layout = self._model.layout
        self._stepper = Stepper(layout, policy)
        self._setup = setup_of(config, self._model, name)
        self._drives = drives_of(config).get(name, [])
        self._partners = Partners([] if arm else others_of(config, name))
        alone = isinstance(self._model, JointModel) and not arm
        self.excerpt = Excerpt(config.sample_time, slice(1, 2)) if alone else None
        self._live: tuple[object, LiveResidual] | None = None
        self._recent = np.empty((0, len(layout.channels)))
        self.units = Units(unit_of_results(config), is_prismatic(config, name))
        self.received = 0
        self.own_faults: Integers = np.zeros(len(Fault), dtype=np.int64)
        """Beside those of the stream."""
        self.unseen: list[str] = []
        """Joints of its arm that have not been in the data."""
        self.neighbours: list[str] = []
        """Other joints that move, with no URDF to say how they load this one."""
        self.mended: Sequence[Cause] = ()
        """What an earlier fit found wrong with the data, and the configuration now allows for."""
        self.loop: Loop | None = None
        """What `identify` has found by replaying its set points."""
        self._sample_time = config.sample_time
        self._blind = config.measured == "velocity" and "gravity_sin" not in self.policy.space.names
        self._link = config.of_joint(name).link_joint or ""
        if self._link and "link_position" not in layout.channels:
            raise ConfigError(f"joint.{name}.link_joint: only a flexible_joint has a link encoder.")
        self._input_scale = effort_scale(config, name)
        self.max_gap = max_gap_of(config)
        turning = replace(layout, angles=()) if config.measured == "velocity" else layout
        self.stream = arm or Stream(turning, config.sample_time, self.max_gap)
        self.controller = Controller(config, name) if gain_of(config, name) else None
        named = self._model.layout.is_joint
        self.sources = Interleaving() if named else None
        self.retimer = Retimer(config.sample_time) if named else None
        in_doubt = self.excerpt and self._setup.unit_in_doubt
        self.swing = Swing(self.excerpt, 1) if self.excerpt and in_doubt else None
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
        if self.name not in batch.joints:
            self._partners.fill(batch, self.name, None)
            return
        if self._link in batch.joints:
            own = batch.joints[self.name] | {"link_position": batch.joints[self._link]["position"]}
            batch = replace(batch, joints={self.name: own})
        stamps, samples = batch.of(self.name, self.layout.channels)
        self._partners.fill(batch, self.name, samples)
        self.received += len(stamps) * (batch.role != "input")
        if self.sources and self.retimer and batch.role != "input":
            self.sources.add(stamps, samples)
            stamps = self.retimer(stamps, samples[:, 1])
        for broken, rows in self.stream.push(stamps, samples, batch.role == "input"):
            self.feed(broken, rows)

    def feed(self, broken: bool, rows: Matrix) -> None:
        """Takes uniform rows, whose inputs are those since the row before. It turns their efforts
        into those that act, in place."""
        if broken:
            self._stepper.restart()
        if self.controller:
            self.controller.apply(broken, rows)
        if self.sources:
            rows[np.abs(rows[:, 0]) < UNSET, 0] = 0.0
        if self._input_scale != 1:
            rows[:, 0] *= self._input_scale
        if self.excerpt:
            self.excerpt.add(broken, rows)
        if self._live:
            recent = rows if broken else np.concatenate([self._recent, rows])
            self._recent = recent[-self._live[1].rows :]
        self._stepper.consume(rows, inputs_precede=True)

    def estimate(self) -> Estimate:
        estimate = self._stepper.estimate()
        if estimate.steps <= 1 and (problems := self.problems()):  # one sample is no series
            return replace(estimate, status="no_data", advice=" ".join(problems.values()))
        if self.controller:
            estimate = self.controller.widened(estimate, self._input_scale)
        if self.loop:
            estimate = replace(
                estimate, controller=self.loop.controller, position_error=self.loop.error
            )
        return explained(estimate, self.name, [*self.causes(estimate), *self.mended])

    def causes(self, verdict: Verdict) -> list[Cause]:
        """Those that its stream of samples shows."""
        is_dead = bool(self.sources and self.adaptive and self.adaptive.learner.is_dead(self.name))
        swing = self.swing() if self.swing else 0.0
        facts = self.sources, swing, is_dead, self._blind, self.neighbours
        return of_the_stream(Samples(self.name, verdict, *facts))

    def values(self) -> dict[str, float]:
        """Of every parameter of the model: known, estimated or hidden."""
        if self.adaptive:
            return self.adaptive.values
        found = self.policy.verdict().parameters
        return {**self.policy.space.known, **{name: p.value for name, p in found.items()}}

    def drives(self) -> dict[str, Drive]:
        """The coupled drives in its model, by their terms."""
        terms, names = self._stepper.estimate().terms, (term.name for term in COUPLINGS)
        return {n: drive for n, drive in zip(names, self._drives, strict=False) if n in terms}

    def feedforward(self) -> dict[str, float]:
        """Empty unless its results are in volts."""
        model = self._model
        if self.units.effort != "V" or not (isinstance(model, JointModel) and self.excerpt):
            return {}
        moves = [np.diff(rows[:, 1]) for rows in self.excerpt.stretches]
        velocities = np.concatenate([[], *moves]) / self.excerpt.step
        return feedforward(model.rigid_equation, model.as_rigid(self.values()), velocities)

    def samples(self) -> SampleSet:
        return self.policy.samples()

    def motion(self) -> tuple[float, float] | None:
        """A joint's filtered position, wrapped as its measurement is, and its velocity."""
        if not len(self.policy.bank.states):
            return None
        position, velocity = self._stepper.state()[:2]
        return position - self.stream.resampler.unwrapped_by(self._position), velocity

    def residual(self) -> tuple[int, float] | None:
        """A stamp, and a joint's measured less its predicted effort then. The rows for it are kept
        from the first call on."""
        verdict = self.policy.verdict()
        if not isinstance(self._model, JointModel) or (
            self.adaptive and verdict.held_out_error is None
        ):
            return None
        if self._live is None or self._live[0] != verdict.parameters:
            self._live = (
                verdict.parameters,
                LiveResidual(
                    self._model.rigid_equation, self._model.as_rigid(self.values()), self._setup
                ),
            )
        live = self._live[1]
        if len(self._recent) < live.rows:
            return None
        return self.stamp - round(1e9 * live.age * self._sample_time), live(self._recent)

    def remarks(self) -> list[str]:
        """What is amiss with the data as a whole, or with the settings."""
        remarks = [self.policy.caution] if self.policy.caution else []
        if (period := self.stream.resampler.period) and not 0.04 < period / self._sample_time < 1.8:
            remarks.append(f"A sample comes every {period:.2g} s. Set sample_time to that.")
        if self.sources and (mixed := self.sources.advice()):
            remarks.append(mixed)
        if self.retimer and self.retimer.count > self.received / 10:
            remarks.append("The stamps come in bursts, and have been evened out.")
        learner = self.adaptive.learner if self.adaptive else None
        if learner and not learner.live and learner.buffer.kept > len(learner.buffer.blocks):
            kept = len(learner.buffer.blocks) * learner.buffer.block_steps * self._sample_time
            remarks.append(f"Only the last {kept:,.0f} s of its motion are used.")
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
