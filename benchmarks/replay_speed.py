"""How fast `replay` is, and whether memory stays flat over a simulated day.

python -m benchmarks.replay_speed [HOURS]
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from supervisory_observer import load_config
from supervisory_observer.online.tracker import Tracker
from supervisory_observer.simulation.simulator import Simulator

from . import speed_settings


def command(*words: object) -> tuple[float, float]:
    """The seconds and the peak megabytes that a command takes."""
    start = time.perf_counter()
    program = [sys.executable, "-m", "supervisory_observer", *map(str, words)]
    _, status, usage = os.wait4(subprocess.Popen(program, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit(f"{' '.join(program)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1000


def simulate(log: Path, joints: int, duration: float, terms: str = "given") -> Path:
    config = speed_settings.write(
        log.with_suffix(".yaml"), speed_settings.settings(joints, duration, terms)
    )
    command("simulate", "--config", config, "-o", log)
    return log


def replay(log: Path) -> tuple[float, float]:
    return command("replay", log, "--config", log.with_suffix(".yaml"), "--json")


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def day(hours: int) -> None:
    """One joint goes through the node's own path. Five minutes of data repeat, a gap between."""
    config = load_config(speed_settings.settings(1, 300.0))
    tracker, batches, sizes = Tracker(config), list(Simulator(config).batches()), []
    for lap in range(12 * hours):
        for batch in batches:
            tracker.push(replace(batch, stamps=batch.stamps + lap * 301 * 10**9))
        sizes.append(resident_megabytes())
    track = tracker.tracks["joint1"]
    print(f"Memory after 5 minutes {sizes[0]:.1f} MB, after {hours} hours {sizes[-1]:.1f} MB")
    print(f"Status {track.estimate().status}, changes declared {track.adaptive.learner.changes}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, terms in (("log.csv", "given"), ("log.mcap", "given"), ("log.mcap", "auto")):
            log = Path(folder) / name
            replay(simulate(log, 1, 5.0, terms))  # fills the compile cache
            start_up, whole = (replay(simulate(log, 1, s, terms))[0] for s in (0.1, 300.0))
            print(f"replay of {name}, one joint at 1 kHz, terms: {terms}:", end=" ")
            print(f"{300 / (whole - start_up):.0f} times real time", flush=True)
    if hours := int(sys.argv[1]) if len(sys.argv) > 1 else 24:
        day(hours)


if __name__ == "__main__":
    main()
