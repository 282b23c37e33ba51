"""Random joints in closed loop, with a 16-bit encoder and 1 % effort noise, at 1 kHz.

They run for 20 s. The truth comes from Runge-Kutta substeps with stop and breakaway events, which
share no code with the observers.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from supervisory_observer.simulation.paths import JointRun
from supervisory_observer.simulation.plant import JointPlant

from .case import Case

DT = 0.001
RESOLUTION = 2 * math.pi / 2**16

RIGID_BOUNDS = {
    "inertia": (0.01, 20.0),
    "viscous": (0.0, 100.0),
    "coulomb": (0.0, 100.0),
    "offset": (-50.0, 50.0),
    "gravity_sin": (-400.0, 400.0),
    "gravity_cos": (-400.0, 400.0),
}
RIGID_TOLERANCE = {"inertia": 0.02, "gravity_sin": 0.02, "gravity_cos": 0.02}
RIGID_TOLERANCE |= {"viscous": 0.05, "coulomb": 0.05}
FLEXIBLE_BOUNDS = {
    "motor_inertia": (0.05, 5.0),
    "link_inertia": (0.05, 5.0),
    "stiffness": (20.0, 20_000.0),
    "damping": (0.0, 20.0),
    "viscous": (0.0, 20.0),
    "coulomb": (0.0, 10.0),
    "gravity_sin": (-50.0, 50.0),
}


def log_uniform(rng: np.random.Generator, lower: float, upper: float) -> float:
    return math.exp(rng.uniform(math.log(lower), math.log(upper)))


def rigid_truth(rng: np.random.Generator) -> dict[str, float]:
    inertia = log_uniform(rng, 0.03, 10.0)
    truth = {"viscous": log_uniform(rng, 0.5, 8), "coulomb": log_uniform(rng, 0.5, 6)}
    truth["offset"] = rng.uniform(-2, 2)
    truth |= {
        name: rng.choice([-1, 1]) * log_uniform(rng, 3, 25)
        for name in ("gravity_sin", "gravity_cos")
    }
    return {"inertia": inertia} | {name: float(inertia * value) for name, value in truth.items()}


def rigid(seed: int, duration: float = 20.0) -> Case:
    rng = np.random.default_rng([1, seed])
    return simulate(rigid_truth(rng), RIGID_BOUNDS, RIGID_TOLERANCE, rng, duration)


def rigid_with_step(seed: int, at: float = 20.0, duration: float = 25.0) -> Case:
    """Inertia and gravity grow by half. The truth is what holds afterwards."""
    rng = np.random.default_rng([2, seed])
    truth = rigid_truth(rng)
    change = {name: 1.5 * truth[name] for name in ("inertia", "gravity_sin", "gravity_cos")}
    return simulate(truth, RIGID_BOUNDS, dict.fromkeys(change, 0.05), rng, duration, (at, change))


def flexible(seed: int, duration: float = 20.0, link_encoder: bool = False) -> Case:
    rng = np.random.default_rng([3, seed])
    motor, link = log_uniform(rng, 0.2, 1.5), log_uniform(rng, 0.2, 1.5)
    stiffness = log_uniform(rng, *FLEXIBLE_BOUNDS["stiffness"])
    truth = {
        "motor_inertia": motor,
        "link_inertia": link,
        "stiffness": stiffness,
        "damping": 2 * log_uniform(rng, 0.01, 0.05) * math.sqrt(stiffness * link),
        "viscous": log_uniform(rng, 0.5, 5),
        "coulomb": log_uniform(rng, 0.3, 3),
        "gravity_sin": link * rng.uniform(2, 10),
    }
    return simulate(
        truth, FLEXIBLE_BOUNDS, {"stiffness": 0.05}, rng, duration, link_encoder=link_encoder
    )


def stribeck_and_delay(seed: int, duration: float = 20.0) -> Case:
    rng = np.random.default_rng([4, seed])
    truth = rigid_truth(rng)
    truth["stribeck"] = truth["coulomb"] * rng.uniform(0.5, 1.0)
    truth |= {"stribeck_speed": log_uniform(rng, 0.3, 1.0), "delay": rng.uniform(0.002, 0.012)}
    bounds = RIGID_BOUNDS | {"stribeck": (0, 100), "stribeck_speed": (0.02, 5), "delay": (0, 0.03)}
    tolerance = RIGID_TOLERANCE | {"stribeck": 0.1, "stribeck_speed": 0.1, "delay": 0.05}
    return simulate(truth, bounds, tolerance, rng, duration)


def simulate(
    truth: dict[str, float],
    bounds: Mapping[str, tuple[float, float]],
    tolerance: dict[str, float],
    rng: np.random.Generator,
    duration: float,
    step: tuple[float, dict[str, float]] = (math.inf, {}),
    link_encoder: bool = False,
) -> Case:
    """The effort noise is the sensor's in half of the runs, and acts on the joint in the rest."""
    time = np.arange(round(duration / DT)) * DT
    seed, quiet = rng.integers(2**32), np.zeros(5000)

    def start() -> JointRun:
        return JointRun(JointPlant(truth, DT, RESOLUTION), DT, 1.0, np.random.default_rng(seed))

    size = np.sqrt(np.mean(start().run(np.arange(5000) * DT, quiet, quiet)[:, 0] ** 2))
    noise, acts = 0.01 * size * rng.standard_normal(len(time)), rng.integers(2)
    run, parts = start(), []
    for part in filter(np.any, (time < step[0], time >= step[0])):
        parts.append(run.run(time[part], acts * noise[part], np.zeros(part.sum())))
        run.plant.values |= step[1]
    rows = np.vstack(parts)
    columns = {"effort": rows[:, 0] + (1 - acts) * noise, "position": rows[:, 1]}
    if link_encoder:
        columns["link_position"] = np.round(rows[:, 4] / RESOLUTION) * RESOLUTION
    return Case(DT, bounds, time, columns, truth | step[1], tolerance, rows[:, 3])


def tracking(
    path: Callable[[np.ndarray], np.ndarray], seed: int, duration: float = 20.0, acts: bool = False
) -> Case:
    """A random rigid joint that follows `path`, a function of time, under PD control alone."""
    rng = np.random.default_rng([5, seed])
    truth, time = rigid_truth(rng), np.arange(round(duration / DT)) * DT
    reference = np.column_stack([path(time), np.gradient(path(time), DT)])
    plant, quiet = JointPlant(truth, DT, RESOLUTION), np.zeros(len(time))
    plant.state[:2] = reference[0]
    noise = 0.1 * truth["inertia"] * rng.standard_normal(len(time))
    rows = plant.run(reference, quiet, acts * noise, quiet)
    columns = {"effort": rows[:, 0] + (not acts) * noise, "position": rows[:, 1]}
    return Case(DT, RIGID_BOUNDS, time, columns, truth, RIGID_TOLERANCE, rows[:, 3])
