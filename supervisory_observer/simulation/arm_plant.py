"""The simulated arm: forward dynamics with sticking friction, under a sampled controller."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from ..compiled import Cube, Integers, Matrix, Vector, kernel
from ..config.schema import Config
from ..errors import ConfigError, choices
from ..model.urdf import Urdf
from .mishaps import push
from .pinocchio_arm import PinocchioArm

SUBSTEP = 5e-4
DRIVE = ("inertia", "viscous", "coulomb", "offset")


class ArmPlant:
    """A simulated arm whose configured joints follow `path(time)`, `[derivative, time, joint]`.

    The URDF's other joints are locked at zero.
    """

    def __init__(
        self,
        config: Config,
        urdf: Urdf,
        values: Mapping[str, Mapping[str, float]],
        path: Callable[[Vector], Cube],
    ) -> None:
        for own in values.values():
            for name in own.keys() - {*DRIVE, "effort_scale"}:
                raise ConfigError(f"bounds.{name}: a simulated arm does not have it.")
        self._config, self._path = config, path
        self._dynamics = PinocchioArm(config, urdf)
        self._slots = np.array([self._dynamics.names.index(name) for name in config.joints])
        self._drive = np.array([[own.get(name, 0.0) for own in values.values()] for name in DRIVE])
        self._position, self._velocity = np.zeros((2, len(self._dynamics.names)))
        self._position[self._slots], self._velocity[self._slots] = path(np.zeros(1))[:2, 0]
        last_move = config.sample_time * self._velocity[self._slots]
        self._measured = self._position[self._slots] - last_move
        self._friction = np.zeros(len(self._slots))
        self._carrying = False
        if config.simulation.payload_mass and not config.payload.link:
            raise ConfigError("simulation.payload_mass: it needs payload.link.")
        link = config.simulation.push_link
        if any(config.simulation.push_force) and not link:
            raise ConfigError("simulation.push_force: it needs simulation.push_link.")
        if link and link not in urdf.links:
            options = choices(link, urdf.links)
            raise ConfigError(f"simulation.push_link: the {urdf.kind} has no '{link}'. {options}")

    def run(self, time: Vector, disturbance: Matrix, noise: Matrix) -> Cube:
        """Return `[time, joint, 4]`: the effort, the measured position and the two true states."""
        dt, slots, simulation = self._config.sample_time, self._slots, self._config.simulation
        substeps, bandwidth = max(2, round(dt / SUBSTEP)), min(20.0, 0.15 / dt)
        rows, reference = np.empty((len(time), len(slots), 4)), self._path(time)
        q, v, h = self._position, self._velocity, dt / substeps
        pushing = push(time, simulation.push_time, simulation.push_duration)
        forces = np.outer(pushing, simulation.push_force)
        for k, now in enumerate(time):
            self._pick_or_release(now)
            outside = disturbance[k]
            if simulation.push_link and pushing[k]:
                outside = outside + self._dynamics.felt(q, simulation.push_link, forces[k])[slots]
            measured = q[slots] + noise[k]
            rate, self._measured = (measured - self._measured) / dt, measured
            goal, speed, acceleration = reference[:, k]
            wanted = acceleration + bandwidth * (
                1.6 * (speed - rate) + bandwidth * (goal - measured)
            )
            rows[k, :, 1:] = np.array([measured, q[slots], v[slots]]).T
            for substep in range(substeps):
                mass, bias = self._dynamics.mass_and_bias(q + h / 2 * v, v)
                if not substep:
                    inertia, viscous, coulomb, _ = self._drive
                    drive = inertia * wanted + viscous * speed + coulomb * np.sign(speed)
                    rows[k, :, 0] = mass[np.ix_(slots, slots)] @ wanted + bias[slots] + drive
                    effort = rows[k, :, 0] + outside
                _advance(mass, bias, slots, self._drive, effort, h, self._friction, q, v)
        return rows

    def _pick_or_release(self, now: float) -> None:
        simulation, link = self._config.simulation, self._config.payload.link or ""
        carrying = 0 <= now - simulation.payload_time < (simulation.payload_duration or math.inf)
        if simulation.payload_mass and carrying != self._carrying:
            self._carrying = carrying
            mass = simulation.payload_mass * (1 if carrying else -1)
            self._dynamics.attach(link, mass, np.array(simulation.payload_centre))


@kernel
def _advance(
    mass: Matrix,
    bias: Vector,
    slots: Integers,
    drive: Matrix,
    effort: Vector,
    h: float,
    friction: Vector,
    q: Vector,
    v: Vector,
) -> None:
    """Take a substep. Coulomb friction is what comes nearest to stopping within its limits."""
    count = len(slots)
    inertia, free = np.empty((count, count)), np.empty(count)
    for i in range(count):
        for j in range(count):
            inertia[i, j] = mass[min(slots[i], slots[j]), max(slots[i], slots[j])]
        inertia[i, i] += drive[0, i] + h * drive[1, i] / 2
        free[i] = effort[i] - bias[slots[i]] - drive[1, i] * v[slots[i]] - drive[3, i] - friction[i]
    response = h * np.linalg.inv(inertia)
    following = np.array([v[slots[i]] + (response[i] * free).sum() for i in range(count)])
    for _ in range(8):
        for i in range(count):
            held = min(max(friction[i] + following[i] / response[i, i], -drive[2, i]), drive[2, i])
            for j in range(count):
                following[j] -= response[j, i] * (held - friction[i])
            friction[i] = held
    for i in range(count):
        q[slots[i]] += h * (v[slots[i]] + following[i]) / 2
        v[slots[i]] = following[i]
