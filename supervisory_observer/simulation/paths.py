"""The motions and inputs of simulations."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from ..compiled import Matrix, Vector
from .plant import JointPlant


@dataclass(frozen=True)
class Multisine:
    """A sum of sines. Call it for its value or a derivative at given times."""

    amplitudes: Vector
    frequencies: Vector
    """In rad/s."""
    phases: Vector

    @classmethod
    def random(
        cls, rng: np.random.Generator, lowest: float, highest: float, count: int, slope: float = 1.0
    ) -> "Multisine":
        """Return one of unit mean square, with amplitudes as frequency to the power `-slope`."""
        frequencies = np.geomspace(lowest, highest, count) * rng.uniform(0.85, 1.15, count)
        amplitudes = frequencies**-slope
        amplitudes *= math.sqrt(2) / np.linalg.norm(amplitudes)
        return cls(amplitudes, frequencies, rng.uniform(0, 2 * np.pi, count))

    def __call__(self, time: Vector, derivative: int = 0) -> Vector:
        angles = np.outer(time, self.frequencies) + self.phases + derivative * np.pi / 2
        return np.sin(angles) @ (self.amplitudes * self.frequencies**derivative)


@dataclass(frozen=True)
class PointToPoint:
    """Moves of least jerk from each point to the next, with rests between them."""

    points: Vector
    starts: Vector
    """Of each move, in s."""
    durations: Vector

    @classmethod
    def random(cls, rng: np.random.Generator, duration: float, dwell: float) -> "PointToPoint":
        """Return moves within ±2 rad, at peaks of 4 to 12 rad/s², with rests of about `dwell` s."""
        count, points = math.ceil(2 * duration), [rng.uniform(-2, 2)]
        while len(points) <= count:
            if abs((point := rng.uniform(-2, 2)) - points[-1]) > 0.5:
                points.append(point)
        durations = np.sqrt(10 / math.sqrt(3) * np.abs(np.diff(points)) / rng.uniform(4, 12, count))
        ends = np.cumsum(durations + dwell * rng.uniform(0.5, 1.5, count))
        return cls(np.array(points), ends - durations, durations)

    def __call__(self, time: Vector, derivative: int = 0) -> Vector:
        move = np.maximum(np.searchsorted(self.starts, time) - 1, 0)
        phase = np.clip((time - self.starts[move]) / self.durations[move], 0, 1)
        shape = Polynomial([0, 0, 0, 10, -15, 6]).deriv(derivative)(phase)
        change: Vector = np.diff(self.points)[move] * shape / self.durations[move] ** derivative
        return change if derivative else change + self.points[move]


class JointRun:
    """A joint that follows a path under PD control with rough feedforward.

    By default the path is a random smooth one.
    """

    def __init__(
        self,
        plant: JointPlant,
        dt: float,
        amplitude: float,
        rng: np.random.Generator,
        path: Multisine | PointToPoint | None = None,
    ) -> None:
        self.plant = plant
        self._nominal = dict(plant.values)
        self._amplitude = amplitude
        highest = min(7.0, 0.1 / dt)
        self._path = path or Multisine.random(rng, highest / 10, highest, 5)
        self._shake = Multisine.random(rng, highest, 0.4 / dt, 24, slope=0.0)
        plant.state[:] = np.tile(self._reference(np.zeros(1))[0, :2], 2)
        stops = plant.values.get("stop_lower", -math.inf), plant.values.get("stop_upper", math.inf)
        plant.state[::2] = np.clip(plant.state[::2], *stops)

    def run(self, time: Vector, disturbance: Vector, noise: Vector) -> Matrix:
        """Follow the path over these times, and return the rows of `JointPlant.run`."""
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


def paper_input(time: Vector, count: int) -> Matrix:
    """Return `0.5 sin(2 t) + 0.2 sin(7.1 t)`, a little faster for each further input."""
    scaled = np.outer(time, 1.3 ** np.arange(count))
    inputs: Matrix = 0.5 * np.sin(2 * scaled) + 0.2 * np.sin(7.1 * scaled)
    return inputs
