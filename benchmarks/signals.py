"""Real recordings that lack a position or an effort, or have that in volts.

python -m benchmarks.signals
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from supervisory_observer import Results

from .scoreboard import score


def identified(*words: object) -> dict[str, Any]:
    command = [sys.executable, "-m", "supervisory_observer", "identify", *map(str, words), "--json"]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def servo_from_set_points(*logs: Path, urdf: None) -> Results:
    """With its owners' gain and limit, in volts. The servo's setting ends each file's name."""
    gains = ",".join(str(12.1 * 0.16489 * int(log.stem.rpartition("_")[2])) for log in logs)
    return Results(identified(*logs, "--kp", gains, "--effort-limit", 12.1 * 0.97))


if __name__ == "__main__":
    folder = Path(os.environ["SUPERVISORY_OBSERVER_DATA"]) / "actuators"
    motor = identified(folder / "dc_motor/fit.csv")["estimates"]["joint"]
    print("dc_motor:", {name: round(p["value"], 4) for name, p in motor["parameters"].items()})
    wheel = identified(*sorted(folder.glob("drivetrain/fit*.csv")), "--effort-unit", "V")
    print("drivetrain:", wheel["model"]["joints"]["joint"]["feedforward"])
    print(
        f"sts3215 from set points: {score(folder / 'sts3215', servo_from_set_points).ours[0]:.1%}"
    )
