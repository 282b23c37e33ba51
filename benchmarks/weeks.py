"""Whether `compare` and the node single out the joint that wears, over weeks at five temperatures.

python -m benchmarks.weeks ROBOT.urdf [SEED ...]

The logs are those of `benchmarks.cell`, with and without their temperatures. One joint gains 15 %
of friction, and the last week is 15 K warmer than the first.
"""

import json
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from supervisory_observer import Recording, identify, load_config, read_recording
from supervisory_observer.data.batch import TEMPERATURE
from supervisory_observer.data.recording import in_batches
from supervisory_observer.online.watch.start import with_model
from supervisory_observer.online.watch.tracker import Watch
from supervisory_observer.results.change import Change
from supervisory_observer.results.comparison import compare

from .cell import record


def without_temperature(log: Recording) -> Recording:
    return log.replaced({name: own for name, own in log.signals.items() if name != TEMPERATURE})


def watched(model: Path, log: Recording) -> dict[str, dict[str, Change]]:
    """Return each joint's wear after the node has watched a log."""
    watch = Watch(load_config(with_model({"model_file": str(model), "learn": False})))
    for batch in in_batches(log):
        watch.push(batch)
    return {name: watch.joint_wear(name) for name in watch.tracks}


def outcome(joints: Mapping[str, Mapping[str, Change]], worn: str) -> str:
    flagged = [name for name, own in joints.items() if any(c.changed for c in own.values())]
    found = joints[worn]["friction"]
    said = "the worn joint alone" if flagged == [worn] else f"WRONG: {flagged}"
    return f"{said}, {found.change:+.1%} ± {found.upper - found.change:.1%}"


def measure(urdf: Path, seed: int, folder: Path) -> None:
    record(urdf, folder, seed)
    worn = json.loads((folder / "truth.json").read_text())["worn"]
    logs = [read_recording(folder / f"week_{week}.csv") for week in range(5)]
    for label, weeks in (("with", logs), ("without", list(map(without_temperature, logs)))):
        results = [identify(log, urdf=urdf) for log in weeks]
        results[0].save(model := folder / f"{label}.json")
        ways = {
            "all five weeks": compare(*results).joints,
            "first and last": compare(results[0], results[-1]).joints,
            "the node": watched(model, weeks[-1]),
        }
        for way, joints in ways.items():
            print(f"seed {seed}, {label} temperatures, {way}: {outcome(joints, worn)}", flush=True)


if __name__ == "__main__":
    for seed in sys.argv[2:] or range(1, 6):
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(sys.argv[1]), int(seed), Path(folder))
