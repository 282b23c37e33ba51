"""A pendulum under a PD controller, with hooks at which a distortion can act.

It shares no code with the package. Each log has 20 s at 200 Hz.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

H, EVERY, DURATION = 0.0005, 10, 20.0
"""The simulation's step in s, the steps in a sample, and the length of a log in s."""
PERIOD = H * EVERY
Columns = dict[str, np.ndarray]


@dataclass
class Rig:
    """A random joint. A distortion replaces some of its hooks, which may keep a state: each is
    called once in every step of `H`."""

    rng: np.random.Generator
    truth: dict[str, float] = field(init=False)
    kp: float = field(init=False)
    kd: float = field(init=False)
    setpoint: Callable[[float, float], float] = lambda t, goal: goal
    """From the time and the logged set point to the one that the controller follows."""
    encoder: Callable[[float, float], float] = lambda t, q: q
    """From the time and the true angle to the one that is controlled and logged."""
    error: Callable[[float, float], float] = lambda t, error: error
    """From the time and the position's error to what `kp` multiplies."""
    drive: Callable[[float, float, float, float], float] = lambda t, q, v, effort: effort
    """From the time, the motion and the logged effort to the effort that acts."""
    load: Callable[[float, float, float, float], float] = lambda t, q, v, a: 0.0
    """From the time and the motion to a further effort that the joint needs."""
    log: Callable[[Columns], Columns] = lambda columns: {}
    """From the finished log's `time`, `position`, `setpoint` and `effort` to those that change."""

    def __post_init__(self) -> None:
        sizes = {"inertia": 0.05, "viscous": 0.3, "coulomb": 0.2, "gravity_sin": 1.2}
        self.truth = {name: size * self.draw(0.6, 1.6) for name, size in sizes.items()}
        self.kp = self.truth["inertia"] * self.draw(16, 28) ** 2
        self.kd = self.draw(0.5, 0.9) * math.sqrt(self.kp * self.truth["inertia"])

    def draw(self, lower: float, upper: float) -> float:
        """Return a number between these, evenly on a logarithmic scale."""
        return math.exp(self.rng.uniform(math.log(lower), math.log(upper)))

    def goals(self, time: np.ndarray, in_moves: bool) -> np.ndarray:
        """Return set points: a sum of sines, or smooth moves of random lengths between rests."""
        if not in_moves:
            rates = self.rng.uniform([0.5, 1.5, 4, 8], [1.2, 3, 6, 12])
            return np.sin(rates * time[:, None]) @ [0.6, 0.35, 0.15, 0.05]
        goals, start, here = np.zeros(len(time)), 0.2, 0.0
        while start < DURATION:
            there, length = self.rng.uniform(-1.2, 1.2), self.draw(0.3, 1.5)
            share = ((time - start) / length).clip(0, 1)
            goals += (there - here) * share**3 * (10 - 15 * share + 6 * share**2)
            start, here = start + length + self.rng.uniform(0.0, 0.3), there
        return goals

    def run(self, in_moves: bool = False) -> Columns:
        """Return a log. Its effort is the controller's command, with noise."""
        time = np.arange(round(DURATION / PERIOD)) * PERIOD
        goals, (inertia, viscous, coulomb, weight) = self.goals(time, in_moves), self.truth.values()
        late = np.append(np.zeros(self.rng.integers(4, 20)), goals.repeat(EVERY))
        q = v = a = 0.0
        rows, before = [], None
        for k, goal in enumerate(late[: len(time) * EVERY].tolist()):
            t = k * H
            reading = self.encoder(t, q)
            speed, before = 0.0 if before is None else (reading - before) / H, reading
            effort = self.kp * self.error(t, self.setpoint(t, goal) - reading) - self.kd * speed
            rows.append((reading, effort))
            net = self.drive(t, q, v, effort) - self.load(t, q, v, a)
            free = v + H * (net - viscous * v - weight * math.sin(q)) / inertia
            grip = H * coulomb / inertia
            after = free - min(max(free, -grip), grip)
            q, v, a = q + H * after, after, (after - v) / H
        position, effort = np.array(rows).T.reshape(2, -1, EVERY)
        position = position[:, 0] + self.rng.normal(0, 5e-5, len(time))
        effort = effort.mean(axis=1) + self.rng.normal(0, 0.01, len(time))
        columns = {"time": time, "position": position, "setpoint": goals, "effort": effort}
        return columns | self.log(columns)
