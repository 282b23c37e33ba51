"""Data with known true values, for any configuration."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..assembly import check_value, effort_scale, joint_names, model_of, space_of
from ..config.schema import Config
from ..core.compiled import Matrix, Vector
from ..errors import ConfigError
from ..models.base import DiscreteModel, Model
from ..signals.batch import TRUE, Batch, Columns
from .plant import JointPlant

BATCH_STEPS = 2000


@dataclass(frozen=True)
class Multisine:
    amplitudes: Vector
    frequencies: Vector
    """In rad/s."""
    phases: Vector

    @classmethod
    def random(
        cls, rng: np.random.Generator, lowest: float, highest: float, count: int, slope: float = 1.0
    ) -> "Multisine":
        """Of unit mean square, with amplitudes that fall as the frequency to the power `slope`."""
        frequencies = np.geomspace(lowest, highest, count) * rng.uniform(0.85, 1.15, count)
        amplitudes = frequencies**-slope
        amplitudes *= math.sqrt(2) / np.linalg.norm(amplitudes)
        return cls(amplitudes, frequencies, rng.uniform(0, 2 * np.pi, count))

    def __call__(self, time: Vector, derivative: int = 0) -> Vector:
        angles = np.outer(time, self.frequencies) + self.phases + derivative * np.pi / 2
        return np.sin(angles) @ (self.amplitudes * self.frequencies**derivative)


class JointRun:
    """A joint that follows a random smooth path under PD control with rough feedforward."""

    def __init__(
        self, plant: JointPlant, dt: float, amplitude: float, rng: np.random.Generator
    ) -> None:
        self.plant = plant
        self._nominal = dict(plant.values)
        self._amplitude = amplitude
        highest = min(7.0, 0.1 / dt)
        self._path = Multisine.random(rng, highest / 10, highest, 5)
        self._shake = Multisine.random(rng, highest, 0.4 / dt, 24, slope=0.0)
        plant.state[:] = np.tile(self._reference(np.zeros(1))[0, :2], 2)

    def run(self, time: Vector, disturbance: Vector, noise: Vector) -> Matrix:
        """The rows of `JointPlant.run`."""
        reference = self._reference(time)
        position, velocity, acceleration = reference.T
        value = self._nominal.get
        push = 0.8 * (
            self.plant.inertia * acceleration
            + value("viscous", 0.0) * velocity
            + value("coulomb", 0.0) * np.sign(velocity)
            + value("gravity_sin", 0.0) * np.sin(position)
            + value("gravity_cos", 0.0) * np.cos(position)
            + value("offset", 0.0)
        )
        if "stiffness" in self._nominal:  # a smooth path alone would not bend the joint
            push += 3.0 * self._amplitude * self.plant.inertia * self._shake(time)
        return self.plant.run(reference[:, :2].copy(), push, disturbance, noise)

    def _reference(self, time: Vector) -> Matrix:
        return self._amplitude * np.column_stack([self._path(time, order) for order in range(3)])


class Simulator:
    """Simulates every configured joint, or the configured model, step by step."""

    def __init__(self, config: Config) -> None:
        self._config = config
        model = model_of(config)
        self.layout = model.layout
        self._systems = {
            name: _System(config, model, name, np.random.default_rng([config.simulation.seed, i]))
            for i, name in enumerate(joint_names(config))
        }
        self.truth = {name: system.truth for name, system in self._systems.items()}
        self._step = 0

    def next(self, steps: int) -> Batch:
        index = np.arange(self._step, self._step + steps)
        self._step += steps
        time: Vector = index.astype(float) * self._config.sample_time
        joints = {name: system.run(time) for name, system in self._systems.items()}
        return Batch(np.rint(index * (self._config.sample_time * 1e9)).astype(np.int64), joints)

    def batches(self) -> Iterator[Batch]:
        """The rest of `simulation.duration`."""
        total = max(1, round(self._config.simulation.duration / self._config.sample_time))
        while self._step < total:
            yield self.next(min(BATCH_STEPS, total - self._step))


class _System:
    def __init__(self, config: Config, model: Model, name: str, rng: np.random.Generator) -> None:
        self._config, self._model = config, model
        space = space_of(config, model, name)
        parameters = {parameter.name: parameter for parameter in model.layout.parameters}
        for key, value in config.simulation.truth.items():
            check_value("simulation.truth", key, value, parameters)
        drawn = space.from_unit(rng.uniform(0.1, 0.9, space.dimension)).tolist()
        self.truth = dict(zip(space.names, drawn, strict=True)) | config.simulation.truth
        self._values: Mapping[str, float] = {**space.known, **self.truth}
        self._scale = effort_scale(config, name)
        self._noise = rng.spawn(1)[0]
        self._state = np.zeros(len(model.layout.states))
        if not isinstance(model, DiscreteModel):
            plant = JointPlant(self._values, config.sample_time)
            self._joint = JointRun(plant, config.sample_time, config.simulation.amplitude, rng)

    def run(self, time: Vector) -> Columns:
        layout, config = self._model.layout, self._config
        uniform = self._noise.uniform(-1, 1, (len(time), len(layout.required)))
        disturbance = config.noise.input * uniform[:, : len(layout.inputs)]
        noise = config.noise.measurement * uniform[:, len(layout.inputs) :]
        if isinstance(self._model, DiscreteModel):
            inputs = config.simulation.amplitude * _test_input(time, len(layout.inputs))
            with np.errstate(all="ignore"):
                states, outputs = self._model.simulate(
                    self._state, self._values, inputs + disturbance, config.sample_time
                )
            signals = np.hstack([inputs, outputs + noise])
        else:
            rows = self._joint.run(time, disturbance[:, 0].copy(), noise[:, 0].copy())
            signals, states = rows[:, :2] / [self._scale, 1.0], rows[:, 2 : 2 + len(layout.states)]
        if not np.isfinite(signals).all():
            raise ConfigError(f"simulation.truth: the simulation diverges at {self.truth}.")
        return (
            dict(zip(layout.required, signals.T, strict=True))
            | {TRUE + name: column for name, column in zip(layout.states, states.T, strict=True)}
            | {TRUE + name: np.full(len(time), value) for name, value in self.truth.items()}
        )


def _test_input(time: Vector, count: int) -> Matrix:
    """`0.5 sin(2 t) + 0.2 sin(7.1 t)`, a little faster for each further input."""
    scaled = np.outer(time, 1.3 ** np.arange(count))
    inputs: Matrix = 0.5 * np.sin(2 * scaled) + 0.2 * np.sin(7.1 * scaled)
    return inputs
