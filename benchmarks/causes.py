"""Whether the cause of a bad fit is named, on real recordings that have been given one.

python -m benchmarks.causes [FOLDER ...]

Each robot is identified as it is, and then with each fault in turn on the joint that it predicts
best among those that the fault can show in. SUPERVISORY_OBSERVER_DATA names the recordings.
"""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from supervisory_observer import Recording, Results, identify, read_recording

from .scoreboard import folders

LIKELY = {"other_joints", "position_unit", "effort_sign", "not_driven", "lag"}
"""These causes are not tested as hypotheses, and do not count."""
OF_AN_ARM = ("reversed_axis", "zero_offset", "drive_gain")
Change = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


FAULTS: dict[str, Change] = {
    "reversed_axis": lambda position, effort: (-position, -effort),
    "zero_offset": lambda position, effort: (position + 0.8, effort),
    "unsigned_effort": lambda position, effort: (position, effort % 5000.0),
    "rectified_effort": lambda position, effort: (position, np.abs(effort)),
    "sign_bit": lambda position, effort: (position, np.abs(effort) + 1024 * (effort < 0)),
    "position_wrap": lambda position, effort: (position % 0.7, effort),
    "sensor_range": lambda position, effort: (
        position,
        effort.clip(*np.quantile(effort, [0.1, 0.9])),
    ),
    "late_signal": lambda position, effort: (position, np.append([effort[0]] * 25, effort[:-25])),
    "drive_gain": lambda position, effort: (position, effort / 3),
}


def with_fault(log: Recording, joint: str, change: Change) -> Recording:
    position, effort = change(log.position[joint], log.effort[joint])
    return Recording(log.time, {**log.position, joint: position}, {**log.effort, joint: effort})


def named(results: Results) -> dict[str, list[str]]:
    found = {name: sorted(set(e.causes) - LIKELY) for name, e in results.estimates.items()}
    return {name: codes for name, codes in found.items() if codes}


def trials(folder: Path) -> dict[str, str]:
    """For each fault: `named`, `missed`, or the wrong causes that were named."""
    warnings.simplefilter("ignore")
    logs = [read_recording(path) for path in sorted(folder.glob("fit*.csv"))]
    urdf = next(folder.glob("robot.urdf"), None)
    usual = identify(*logs, urdf=urdf)
    outcomes = {"none": str(named(usual) or "none")}
    for code, change in FAULTS.items():
        efforts = {n: np.concatenate([log.effort[n] for log in logs]) for n in usual.joints}
        joints = [n for n, effort in efforts.items() if 0.2 < np.mean(effort > 0) < 0.8]
        if code in OF_AN_ARM:  # the first joint's zero and the last one's rarely show
            joints = list(logs[0].position)[1:-2] if urdf else []
        if not joints:
            continue
        joint = min(joints, key=lambda name: usual.estimates[name].held_out_error or 1.0)
        found = named(identify(*(with_fault(log, joint, change) for log in logs), urdf=urdf))
        outcomes[code] = (
            "named" if found == {joint: [code]} else f"{joint}: {found}" if found else "missed"
        )
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="FOLDER")
    robots, headings = folders(parser.parse_args().names), ["none", *FAULTS]
    print(f"| robot | {' | '.join(headings)} |\n" + "|---" * (len(headings) + 1) + "|")
    with ProcessPoolExecutor() as pool:
        for folder, outcomes in zip(robots, pool.map(trials, robots), strict=True):
            cells = (outcomes.get(code, "") for code in headings)
            print(f"| `{folder.name}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
