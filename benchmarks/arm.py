"""The whole arm: the UR10e recordings, a simulated arm, and `excite`. For docs/arm.md.

python -m benchmarks.arm [ur10e] [simulated] [excite]
"""

import os
import sys
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal

from supervisory_observer import Estimate, load_config
from supervisory_observer.data.batch import Batch
from supervisory_observer.data.recording import Recording, collected
from supervisory_observer.data.sensor import Sensor
from supervisory_observer.experiment.aims import at_parameters
from supervisory_observer.experiment.belief import Belief
from supervisory_observer.experiment.efforts import Efforts
from supervisory_observer.experiment.information import Information
from supervisory_observer.experiment.path import Limits
from supervisory_observer.experiment.planning import plan
from supervisory_observer.experiment.surroundings import Surroundings
from supervisory_observer.experiment.workspace import roaming
from supervisory_observer.identification.offline import for_calibration, identify
from supervisory_observer.model.configured import configured_robot
from supervisory_observer.model.parameters import Key, Parameters
from supervisory_observer.model.rigid import RigidJoint
from supervisory_observer.model.robot import Joint, Robot
from supervisory_observer.online.tracker import Tracker
from supervisory_observer.simulation.simulator import Simulator

from . import simulations
from .case import final, values
from .recordings import UR10E_GAINS

UR_JOINTS = [
    f"{n}_joint"
    for n in ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")
]
UR_RUNS = {
    "unloaded": ("ur-20_02_19_14harm50sec", 195, 4966),
    "loaded": ("ur-20_02_19_14harm50secLoad", 308, 5071),
    "validation": ("ur-20_02_10-30sec_12harm", 635, 3510),
}
UR_FRICTION = np.array([21.26, 20.22, 10.38, 3.575, 2.491, 3.026]) * 0.5 + [
    12.55,
    13.27,
    4.99,
    1.998,
    2.690,
    2.298,
]
"""The authors', at 0.5 rad/s."""
DRIVE = ("inertia", "viscous", "coulomb", "offset")


def ur_table(data: Path, run: str) -> np.ndarray:
    name, first, last = UR_RUNS[run]
    return np.loadtxt(data / f"ur10e/{name}.csv", delimiter=",")[first:last]


def ur_log(data: Path, run: str) -> Recording:
    table = ur_table(data, run)
    channels = {"position": 1, "velocity": 7, "effort": 13}
    joints = {
        name: {c: table[:, at + j] for c, at in channels.items()}
        for j, name in enumerate(UR_JOINTS)
    }
    return collected([Batch(np.rint(table[:, 0] * 1e9).astype(np.int64), joints)])


def ur_settings(data: Path, gains: dict[str, float] | None) -> dict[str, Any]:
    """Without gains, they are estimated."""
    bounds = {"inertia": (0.001, 20), "viscous": (0, 100), "coulomb": (0, 50), "offset": (-20, 20)}
    return {
        "model": "rigid_joint",
        "sample_time": 0.01,
        "joints": list(gains or UR_JOINTS),
        "urdf": data / "ur10e/ur10e.urdf",
        "bounds": bounds | ({} if gains else {"effort_scale": (2, 40)}),
        "joint": {name: {"effort_scale": gain} for name, gain in (gains or {}).items()},
    }


def ur_regression(data: Path, run: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Zero-phase at 5 Hz: the effort, the URDF's, and `[joint, time, drive parameter]`."""
    table = ur_table(data, run)
    time = np.arange(table[0, 0], table[-1, 0], 0.01)
    table = np.array([np.interp(time, table[:, 0], column) for column in table.T]).T
    sections = scipy.signal.butter(4, 5, fs=100, output="sos")
    smooth = scipy.signal.sosfiltfilt(sections, table, axis=0)
    q, v = table[:, 1:7], smooth[:, 7:13].copy()
    a, sign = np.gradient(v, 0.01, axis=0), scipy.signal.sosfiltfilt(sections, np.sign(v), axis=0)
    links = configured_robot(load_config(ur_settings(data, None))).links
    rigid = links.efforts(np.array([q.T, v.T, a.T]), links.bodies[None])[:, 0].T
    return smooth[:, 13:19] * UR10E_GAINS, rigid, np.array([a, v, sign, np.ones_like(v)]).T


def ur_drives(data: Path) -> dict[str, np.ndarray]:
    """The validation error of ours and of least squares, and our friction over the authors'."""
    settings = ur_settings(data, dict(zip(UR_JOINTS, UR10E_GAINS, strict=True)))
    estimates = identify(load_config(settings), [ur_log(data, "unloaded")]).results.estimates
    ours = np.array([[values(estimate)[name] for name in DRIVE] for estimate in estimates.values()])
    effort, rigid, regressors = ur_regression(data, "unloaded")
    fitted = np.array(
        [
            np.linalg.lstsq(r, y, rcond=None)[0]
            for r, y in zip(regressors, (effort - rigid).T, strict=True)
        ]
    )
    effort, rigid, regressors = ur_regression(data, "validation")

    def error(drives: np.ndarray) -> np.ndarray:
        left = effort - rigid - np.einsum("jtp,jp->tj", regressors, drives)
        return np.linalg.norm(left, axis=0) / np.linalg.norm(effort, axis=0)

    friction = (0.5 * ours[:, 1] + ours[:, 2]) / UR_FRICTION - 1
    return {"effort error": error(ours), "least squares": error(fitted), "friction": friction}


def ur_payload(data: Path) -> tuple[dict[str, float], Estimate]:
    """The gains that the unloaded run identifies, and the payload as those joints see it."""
    unloaded = identify(
        load_config(ur_settings(data, None)), [ur_log(data, "unloaded")]
    ).results.estimates
    scales = {name: estimate.parameters["effort_scale"] for name, estimate in unloaded.items()}
    gains = {name: scale.value for name, scale in scales.items() if scale.status == "identified"}
    settings = ur_settings(data, gains) | {"payload": {"link": "tool0"}}
    return gains, identify(load_config(settings), [ur_log(data, "loaded")]).results.estimates[
        "payload"
    ]


def ur10e() -> None:
    data = Path(os.environ["SUPERVISORY_OBSERVER_DATA"])
    for name, shares in ur_drives(data).items():
        print(f"| {name} |", " | ".join(f"{100 * share:.1f} %" for share in shares), "|")
    gains, payload = ur_payload(data)
    print("Gains from the unloaded run:", {name: round(gain, 2) for name, gain in gains.items()})
    print("Payload:", payload.parameters["mass"])
    for name, gain in gains.items():
        alone = load_config(ur_settings(data, {name: gain}) | {"payload": {"link": "tool0"}})
        payload = identify(alone, [ur_log(data, "loaded")]).results.estimates["payload"]
        print(f"Payload as {name} alone sees it:", payload.parameters["mass"])
    config = load_config(ur_settings(data, None) | {"payload": {"link": "tool0"}})
    logs = [ur_log(data, "unloaded"), ur_log(data, "loaded")]
    print(
        "Payload from both runs at once:",
        identify(config, logs, 1).results.estimates["payload"].parameters["mass"],
    )
    for name, estimate in identify(
        for_calibration(config, 2.805), logs, 1
    ).results.estimates.items():
        print(f"Gain of {name} from the known payload:", estimate.parameters["effort_scale"])


def six_joints(seed: int, **simulation: Any) -> dict[str, Any]:
    """At 500 Hz with a 16-bit encoder's noise. The true drives are drawn from the bounds."""
    sizes = {f"joint{n + 1}": size for n, size in enumerate((1, 1, 0.5, 0.1, 0.1, 0.1))}
    ranges = {
        "inertia": (0.2, 5.0),
        "viscous": (0.0, 15.0),
        "coulomb": (0.0, 10.0),
        "offset": (-2.0, 2.0),
    }
    return {
        "model": "rigid_joint",
        "sample_time": 0.002,
        "joints": list(sizes),
        "urdf": str(Path(__file__).with_name("six_joints.urdf")),
        "joint": {
            name: {"bounds": {key: [size * end for end in ends] for key, ends in ranges.items()}}
            for name, size in sizes.items()
        },
        "noise": {"input": 0.1, "measurement": 4.8e-5},
        "simulation": {"seed": seed} | simulation,
    }


def simulated_run(seed: int) -> tuple[float, Estimate]:
    """The worst drive error when 2 kg are picked up, after 15 to 45 s, and the payload 3 s on."""
    steps = int(np.random.default_rng(seed).integers(7500, 22_500))
    pick_up = {"payload_mass": 2.0, "payload_centre": [0.06, 0.02, -0.01]}
    pick_up["payload_time"] = steps * 0.002
    config = load_config(six_joints(seed, **pick_up) | {"payload": {"link": "link6"}})
    simulator, tracker = Simulator(config), Tracker(config)
    tracker.push(simulator.next(steps))
    errors = [
        abs(values(track.estimate())[key] / simulator.truth[name][key] - 1)
        for name, track in tracker.tracks.items()
        for key in DRIVE[:3]
    ]
    tracker.push(simulator.next(1500))
    return max(errors), tracker.estimates()["payload"]


def simulated() -> None:
    errors, payloads = zip(*map(simulated_run, range(1000, 1020)), strict=True)
    masses = [payload.parameters["mass"] for payload in payloads]
    print(f"Worst drive parameter: median {np.median(errors):.2%}, most {max(errors):.2%}")
    off = [abs(mass.value / 2 - 1) for mass in masses]
    print(f"Payload after 3 s: median {np.median(off):.2%}, most {max(off):.2%},", end=" ")
    print(f"identified in {sum(mass.status == 'identified' for mass in masses)} of {len(masses)}")


def interval_ratios(
    chosen: Collection[str], travel: float, seeds: int = 8
) -> dict[str, np.ndarray]:
    """The intervals' widths with `excite` over those with a single sine, for the chosen parameters.

    A rigid joint under gravity moves for 20 s, at up to 2 rad/s and 8 rad/s^2. The widest sine
    spans the travel, and the fastest reaches both limits.
    """
    limits = Limits(-travel / 2, travel / 2, velocity=2.0, acceleration=8.0, start=0.0)
    robot = Robot("rigid_joint", RigidJoint(), 0.001, {"joint": Joint()}, {"joint": Sensor()})
    nothing, keys = Parameters({"joint": {}}), [Key("joint", n) for n in simulations.RIGID_BOUNDS]
    free = Surroundings(Efforts(robot, nothing, np.array([np.inf])))
    belief = Belief(robot, nothing, {}).with_unknown(
        keys, roaming([limits], ["joint"], free).motions
    )
    planned = plan(
        Information([at_parameters(belief, chosen)], ["joint"], [limits]), [limits], 10.0, free
    )

    def sine(size: float) -> Callable[[np.ndarray], np.ndarray]:
        rate = min(limits.velocity / size, (limits.acceleration / size) ** 0.5)
        return lambda time: size * np.sin(rate * time)

    def widths(path: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        runs = [final(simulations.tracking(path, seed)).parameters for seed in range(seeds)]
        return np.exp(
            np.log([[r[n].upper - r[n].lower for n in chosen] for r in runs]).mean(axis=0)
        )

    ours = widths(lambda time: planned.position(time % 10.0)[:, 0])
    fastest = min(limits.upper, limits.velocity**2 / limits.acceleration)
    return {"widest": ours / widths(sine(limits.upper)), "fastest": ours / widths(sine(fastest))}


def excite() -> None:
    print("| travel | sine |", " | ".join(simulations.RIGID_BOUNDS), "| geometric mean |")
    for travel in (2.0, 5.0):
        for name, ratios in interval_ratios(list(simulations.RIGID_BOUNDS), travel).items():
            cells = [*ratios, np.exp(np.log(ratios).mean())]
            print(f"| {travel:g} rad | {name} |", " | ".join(f"{x:.2f}" for x in cells), "|")


if __name__ == "__main__":
    parts = {"ur10e": ur10e, "simulated": simulated, "excite": excite}
    for word in sys.argv[1:] or parts:
        parts[word]()
