"""Estimated links: simulated arms with a wrong URDF, the UR10e's payload, and the time they take.

python -m benchmarks.links [simulated] [payload] [speed]
"""

import os
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from supervisory_observer import Estimate, load_config
from supervisory_observer.diagnosis.links import LinkEstimate
from supervisory_observer.identification.offline import identify
from supervisory_observer.model.configured import configured_robot
from supervisory_observer.model.inertials import PARAMETERS
from supervisory_observer.online.tracker import Tracker
from supervisory_observer.simulation.simulator import Simulator

from .arm import UR_JOINTS, six_joints, ur_log, ur_settings
from .recordings import UR10E_GAINS

ESTIMATED = {"links": "estimated", "terms": "auto"}


def with_wrong_urdf(settings: dict[str, Any], seed: int) -> dict[str, Any]:
    """Each mass is off by up to 30 %, and each centre by up to 2 cm along each axis."""
    rng = np.random.default_rng(seed)

    def inertial(match: re.Match[str]) -> str:
        def mass(found: re.Match[str]) -> str:
            return f'<mass value="{float(found[1]) * rng.uniform(0.7, 1.3)}"'

        def centre(found: re.Match[str]) -> str:
            moved = np.array(found[1].split(), dtype=float) + rng.uniform(-0.02, 0.02, 3)
            return f'xyz="{" ".join(map(str, moved))}"'

        return re.sub('xyz="(.*?)"', centre, re.sub('<mass value="(.*?)"', mass, match[0]))

    text = re.sub(
        "<inertial>.*?</inertial>", inertial, Path(settings["urdf"]).read_text(), flags=re.S
    )
    return settings | ESTIMATED | {"urdf": "", "robot_description": text}


def true_base(
    found: LinkEstimate, simulator: Simulator, settings: dict[str, Any]
) -> dict[str, float]:
    arm = configured_robot(load_config(settings)).links
    names = [f"{link}/{name}" for link in arm.names for name in PARAMETERS]
    true = dict(zip(names, arm.bodies.ravel(), strict=True))
    true |= {f"{joint}/inertia": own.get("inertia", 0.0) for joint, own in simulator.truth.items()}
    return {
        name: sum(factor * true[part] for part, factor in base.combination.items())
        for name, base in found.definitions.items()
    }


def simulated_run(seed: int) -> tuple[np.ndarray, Estimate]:
    """After 30 s, for each base parameter: if it is identified, and if its interval holds the
    truth. Then 2 kg are picked up, and 8 s later, the payload."""
    pick_up = {"payload_mass": 2.0, "payload_centre": [0.06, 0.02, -0.01], "payload_time": 30.0}
    settings, carrying = six_joints(seed, **pick_up), {"payload": {"link": "link6"}}
    simulator = Simulator(load_config(settings | carrying))
    wrong = with_wrong_urdf(settings, seed)
    bare, loaded, empty = (
        Tracker(load_config(wrong)),
        Tracker(load_config(wrong | carrying)),
        simulator.next(15_000),
    )
    bare.push(empty)
    true, found = (
        true_base(bare.link_estimate(), simulator, settings),
        bare.link_estimate().base.parameters,
    )
    table = [(p.status == "identified", p.lower <= true[n] <= p.upper) for n, p in found.items()]
    loaded.push(empty)
    loaded.push(simulator.next(4000))
    return np.array(table), loaded.estimates()["payload"]


def simulated(runs: int = 5) -> None:
    tables, payloads = zip(*map(simulated_run, range(1000, 1000 + runs)), strict=True)
    identified, covered = np.vstack(tables).mean(axis=0)
    print(f"Base parameters: {identified:.0%} identified, {covered:.1%} hold the truth")
    for payload in payloads:
        print("Payload of 2 kg:", payload.parameters["mass"])


def payload() -> None:
    data = Path(os.environ["SUPERVISORY_OBSERVER_DATA"])
    logs = [ur_log(data, "unloaded"), ur_log(data, "loaded")]
    for label, gains in [
        ("the authors'", dict(zip(UR_JOINTS, UR10E_GAINS, strict=True))),
        ("estimated", None),
    ]:
        settings = ur_settings(data, gains) | ESTIMATED | {"payload": {"link": "tool0"}}
        found = identify(load_config(settings), logs, 1).results.estimates["payload"]
        print(f"With {label} gains:", found.parameters["mass"], found.advice)


def speed() -> None:
    folder = Path(os.environ["SUPERVISORY_OBSERVER_DATA"]) / "arms/ur10e"
    ours = ["-m", "supervisory_observer", "identify", folder / "fit.csv"]
    ours += ["--urdf", folder / "robot.urdf"]
    # An installed package has its bytecode, as the yardstick's libraries do.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    seconds = []
    for words in (ours, [Path(__file__).with_name("yardstick.py"), folder]) * 6:
        start = time.perf_counter()
        subprocess.run([sys.executable, *words], check=True, capture_output=True, env=environment)
        seconds.append(time.perf_counter() - start)
    ratio = np.median(np.divide(seconds[2::2], seconds[3::2]))  # the first pair fills the caches
    print(f"identify on the UR10e takes {ratio:.2f} times as long as the yardstick")
    settings = six_joints(1000)
    log = Simulator(load_config(settings)).next(45_000)
    tracker = Tracker(load_config(with_wrong_urdf(settings, 1000)))
    tracker.push(log.part(0, 1000))
    start = time.process_time()
    for first in range(1000, 45_000, 5):  # as in the node's ticks
        tracker.push(log.part(first, first + 5))
    print(f"Six joints at 500 Hz take {(time.process_time() - start) / 88:.2f} of a core")


if __name__ == "__main__":
    parts = {"simulated": simulated, "payload": payload, "speed": speed}
    for word in sys.argv[1:] or parts:
        parts[word]()
