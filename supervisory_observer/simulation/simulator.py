"""Data with known true values, for any configuration."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ..compiled import Cube, Matrix, Vector
from ..config.schema import Config
from ..data.batch import TRUE, Batch
from ..errors import ConfigError
from ..model.bounds import check_value, configured_space
from ..model.configured import configured_robot
from ..model.urdf import Urdf
from ..paper.models.base import DiscreteModel
from .paths import JointRun, Multisine, paper_input
from .plant import JointPlant

BATCH_STEPS = 2000
Path = Callable[[Vector], Cube]
"""Gives `[derivative, time, joint]`."""


class Simulator:
    """Simulates the configured joints, each alone or as an arm, or the configured model.

    An arm follows `path`, or by default a random one within its limits.
    """

    def __init__(self, config: Config, path: Path | None = None) -> None:
        self._config = config
        self._robot = configured_robot(config.model_copy(update={"gains_file": None}))
        self._robot.refuse_unbolted("The simulator")
        self.model = self._robot.model
        self.layout = self.model.layout
        self.truth: dict[str, dict[str, float]] = {}
        self._values: dict[str, Mapping[str, float]] = {}
        self._noises: dict[str, np.random.Generator] = {}
        self._joints: dict[str, JointRun] = {}
        self._state = np.zeros(len(self.layout.states))
        self._step = 0
        urdf = self._robot.urdf
        if path and not urdf:
            raise ConfigError("urdf: a simulation needs it to follow a trajectory.")
        for index, name in enumerate(self._robot.joints):
            rng = np.random.default_rng([config.simulation.seed, index])
            self._draw_truth(name, rng)
            self._noises[name] = rng.spawn(1)[0]
            if not (urdf or isinstance(self.model, DiscreteModel)):
                plant = JointPlant(self._values[name], config.sample_time)
                amplitude = config.simulation.amplitude
                self._joints[name] = JointRun(plant, config.sample_time, amplitude, rng)
        self._arm = None
        if urdf:
            from .arm_plant import ArmPlant  # Pinocchio is optional

            self._arm = ArmPlant(config, urdf, self._values, path or _random_path(config, urdf))

    def next(self, steps: int) -> Batch:
        config, layout, inputs = self._config, self.layout, len(self.layout.inputs)
        index = np.arange(self._step, self._step + steps)
        self._step += steps
        shape = steps, len(layout.required)
        uniform = np.array([rng.uniform(-1, 1, shape) for rng in self._noises.values()])
        disturbances = config.noise.input * uniform[:, :, :inputs]
        noises = config.noise.measurement * uniform[:, :, inputs:]
        tables = self._run(index.astype(float) * config.sample_time, disturbances, noises)
        joints = {}
        for name, table in zip(self.truth, tables, strict=True):
            if not np.isfinite(table).all():
                raise ConfigError(
                    f"simulation.truth: the simulation diverges at {self.truth[name]}."
                )
            if not isinstance(self.model, DiscreteModel):
                own_scale = self._values[name].get("effort_scale", 1)
                table[:, 0] /= self._robot.sensors[name].effort_scale * own_scale
            channels = [*layout.required, *(TRUE + state for state in layout.states)]
            joints[name] = dict(zip(channels, table.T, strict=False))
            joints[name] |= {TRUE + key: np.full(steps, v) for key, v in self.truth[name].items()}
        return Batch(np.rint(index * (config.sample_time * 1e9)).astype(np.int64), joints)

    def batches(self) -> Iterator[Batch]:
        """Yield batches for the rest of `simulation.duration`."""
        total = max(1, round(self._config.simulation.duration / self._config.sample_time))
        while self._step < total:
            yield self.next(min(BATCH_STEPS, total - self._step))

    def _draw_truth(self, joint: str, rng: np.random.Generator) -> None:
        given = self._config.simulation.truth
        space = configured_space(self._config, self._robot, joint)
        parameters = {p.name: p for p in self.layout.parameters if not p.hidden}
        for key, value in given.items():
            check_value("simulation.truth", key, value, parameters)
        point = space.from_unit(rng.uniform(0.1, 0.9, space.dimension))
        drawn = zip(space.names, point.tolist(), strict=True)
        self.truth[joint] = {name: value for name, value in drawn if name in parameters} | given
        values = {**space.known, **self.truth[joint]}
        self._values[joint] = {
            name: value
            for name, value in values.items()
            if name in parameters
            and (name in self.truth[joint] or value != parameters[name].default)
        }

    def _run(self, time: Vector, disturbances: Cube, noises: Cube) -> list[Matrix]:
        """Return, for each joint, rows of its inputs, its outputs and its true states."""
        if self._arm:
            rows = self._arm.run(time, disturbances[:, :, 0].T, noises[:, :, 0].T)
            return list(rows.swapaxes(0, 1))
        if not isinstance(self.model, DiscreteModel):
            each = zip(self._joints.values(), disturbances, noises, strict=True)
            return [
                joint.run(time, push[:, 0].copy(), noise[:, 0].copy())
                for joint, push, noise in each
            ]
        inputs = self._config.simulation.amplitude * paper_input(time, len(self.layout.inputs))
        (values,) = self._values.values()
        with np.errstate(all="ignore"):
            states, outputs = self.model.simulate(
                self._state, values, inputs + disturbances[0], self._config.sample_time
            )
        return [np.hstack([inputs, outputs + noises[0], states])]


def _random_path(config: Config, urdf: Urdf) -> Path:
    rng = np.random.default_rng(config.simulation.seed)
    waves = [Multisine.random(rng, 0.6, 5.0, 5) for _ in config.joints]
    limits = [urdf.limits(name) for name in config.joints]
    ends = [[own.get(end, 0.0) for own in limits] for end in ("lower", "upper")]
    size = config.simulation.amplitude * np.minimum(np.ptp(ends, axis=0) / 6, 0.6)

    def path(time: Vector) -> Cube:
        unit = np.array([[wave(time, order) for wave in waves] for order in range(3)])
        motion: Cube = size * unit.swapaxes(1, 2)
        motion[0] += np.mean(ends, axis=0)
        return motion

    return path
