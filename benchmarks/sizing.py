"""How often the paper's policies do what `size` says.

python -m benchmarks.sizing [joints] [case_study] [--runs 10]
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np

from supervisory_observer import load_config
from supervisory_observer.online.tracker import Tracker
from supervisory_observer.simulation.simulator import Simulator
from supervisory_observer.sizing.sizer import Sizing, size

from .case import values
from .simulations import log_uniform

CONFIGS = Path(__file__).parent.parent / "config"
BOUNDS = {
    "inertia": (0.05, 20.0),
    "viscous": (0.0, 20.0),
    "coulomb": (0.0, 10.0),
    "offset": (-5.0, 5.0),
    "gravity_sin": (-30.0, 30.0),
    "gravity_cos": (-30.0, 30.0),
}
"""Those of config/simulated_joint.yaml."""
TOLERANCE = {
    "inertia": 0.05,
    "gravity_sin": 0.05,
    "gravity_cos": 0.05,
    "viscous": 0.1,
    "coulomb": 0.1,
}


def random_joint(seed: int) -> dict[str, Any]:
    rng = np.random.default_rng([6, seed])
    truth = {
        "inertia": log_uniform(rng, 0.2, 8),
        "viscous": log_uniform(rng, 1, 12),
        "coulomb": log_uniform(rng, 0.5, 6),
        "offset": rng.uniform(-3, 3),
    }
    truth |= {
        name: float(rng.choice([-1, 1])) * log_uniform(rng, 2, 20)
        for name in ("gravity_sin", "gravity_cos")
    }
    return {
        "model": "rigid_joint",
        "sample_time": 0.001,
        "joints": ["joint"],
        "bounds": BOUNDS,
        "sampling": {"policy": "dynamic"},
        "noise": {"input": 0.3, "measurement": 5e-5},
        "simulation": {"truth": truth, "seed": seed},
    }


def case_study(seed: int, policy: str) -> dict[str, Any]:
    return {
        "model": "case_study",
        "sample_time": 0.01,
        "bounds": {"p": (1.0, 50.0)},
        "sampling": {"policy": policy},
        "noise": {"input": 0.01, "measurement": 0.01},
        "simulation": {"seed": seed},
    }


def sized_run(
    settings: dict[str, Any], margin: float, duration: float
) -> tuple[Sizing, float, dict[str, float], dict[str, float]]:
    """Sized on 30 s, and run on the time after that. Gives the seconds of CPU that sizing took,
    the estimate and the truth."""
    simulator, steps = Simulator(load_config(settings)), round(1 / settings["sample_time"])
    log, start = simulator.next(30 * steps), time.process_time()
    found = size(load_config(settings), [log], margin, lambda _: None)
    seconds, tracker = (
        time.process_time() - start,
        Tracker(load_config(settings | {"sampling": found.sampling})),
    )
    for _ in range(round(duration / 10)):
        tracker.push(simulator.next(10 * steps))
    ((name, truth),) = simulator.truth.items()
    return found, seconds, values(tracker.estimates()[name]), truth


def joints(seeds: range) -> None:
    met = 0
    for seed in seeds:
        found, seconds, estimate, truth = sized_run(random_joint(seed), 0.01, 300)
        errors = {name: abs(estimate[name] / truth[name] - 1) for name in TOLERANCE}
        met += (good := all(errors[name] <= TOLERANCE[name] for name in errors))
        print(
            f"{seed}: {'met' if good else 'MISSED'}, errors",
            *(f"{e:.1%}" for e in errors.values()),
            f"; sized in {seconds:.0f} s, {found.core_share:.2g} of a core,",
            found.sampling,
            found.limit,
            flush=True,
        )
    print(f"Joints within 5 % and 10 %: {met} of {len(seeds)}")


def case_studies(seeds: range) -> None:
    for policy in ("static", "dynamic"):
        for margin in (3 / 49, 0.02):
            runs = [sized_run(case_study(seed, policy), margin, 120) for seed in seeds]
            met = sum(
                abs(estimate["p"] - truth["p"]) <= 49 * margin for *_, estimate, truth in runs
            )
            counts = sorted({found.sampling["observers"] for found, *_ in runs})
            print(
                f"{policy}, margin {margin:.3g}: {met} of {len(runs)}, with {counts} observers",
                flush=True,
            )
    shipped, errors = load_config(CONFIGS / "paper_example.yaml"), []
    for seed in seeds:
        simulation = shipped.simulation.model_copy(update={"truth": {}, "seed": seed})
        config = shipped.model_copy(update={"simulation": simulation})
        simulator, tracker = Simulator(config), Tracker(config)
        for batch in simulator.batches():
            tracker.push(batch)
        ((name, truth),) = simulator.truth.items()
        errors.append(abs(values(tracker.estimates()[name])["p"] - truth["p"]) / 49)
    print(f"The paper's own settings end within {max(errors):.2g} of the range.")


if __name__ == "__main__":
    parts = {"joints": joints, "case_study": case_studies}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    for word in arguments.parts or parts:
        parts[word](range(arguments.first_seed, arguments.first_seed + arguments.runs))
