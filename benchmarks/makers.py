"""From logs and a maker's MuJoCo file to a better one, measured in plain MuJoCo on other runs.

python -m benchmarks.makers [NAME ...] [--keep FOLDER]

Errors are the mean absolute ones of the position, in mrad. The cost is that of `identify` and
`export` together. Results that are in the folder to keep are used again, and then cost nothing.
SUPERVISORY_OBSERVER_DATA names the recordings.
"""

import argparse
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
import yaml

from . import legged, replay_measure
from .large import cost
from .yardstick import read

RATE, EPISODE = 30.0, 15.0
"""Of a LeRobot data set, in Hz and s."""


@dataclass(frozen=True)
class Case:
    name: str
    file: Path
    logs: Callable[[], Sequence[Path]]
    error: Callable[[Path, dict[str, Any]], np.ndarray]
    """Of a file, given what the export leaves to apply for each joint."""
    options: Sequence[object] = ()


def under_motors(path: Path, checks: list[Any], kp: float, kd: float, late: Any) -> np.ndarray:
    """Each joint's error on a rigid mount, with a PD controller of ours and these delays."""
    model, misses = legged.compiled(path, "rigid"), []
    for run in checks:
        data, step, positions = mujoco.MjData(model), model.opt.timestep, []
        places = [model.joint(name).qposadr[0] for name in run.joints]
        delays = [late.get(name, {}).get("delay", 0.0) for name in run.joints]
        data.qpos[places] = run.position[0]
        for goal in np.transpose([run.controls(step, x)[:, j] for j, x in enumerate(delays)]):
            data.qfrc_applied[places] = kp * (goal - data.qpos[places]) - kd * data.qvel[places]
            mujoco.mj_step(model, data)
            positions.append(data.qpos[places])
        misses.append(run.miss(step, positions))
    return 1e3 * np.abs(np.vstack(misses)).mean(axis=0)


def in_episodes(paths: Sequence[Path], folder: Path) -> list[Path]:
    """The logs as LeRobot would record them."""
    episodes = []
    for columns in map(read, paths):
        time = columns["time"] - columns["time"][0]
        for start in np.arange(0, time[-1] - EPISODE, EPISODE):
            grid = np.arange(0, EPISODE, 1 / RATE)
            own = {name: np.interp(start + grid, time, x) for name, x in columns.items()}
            episodes.append(folder / f"episode_{len(episodes):02}.csv")
            legged.write(episodes[-1], own | {"time": grid})
    return episodes


def cases(data: Path, work: Path) -> Iterator[Case]:
    go2, arm, models = data / "closed_loop/go2_hung", data / "closed_loop/so101", data / "models"
    fits = sorted(arm.glob("fit*.csv"))

    def of_the_go2(path: Path, late: dict[str, Any]) -> np.ndarray:
        return under_motors(path, replay_measure.checks(go2), 20.0, 1.5, late)

    def of_the_arm(path: Path, _: dict[str, Any]) -> np.ndarray:
        model = mujoco.MjModel.from_xml_path(str(path))
        return replay_measure.error(model, replay_measure.checks(arm))

    gains = ("--kp", 20, "--kd", 1.5)
    yield Case("go2_hung", models / "go2.xml", lambda: [go2 / "fit.csv"], of_the_go2, gains)
    for name, file in (("so101", models / "so101.xml"), ("so101_plain", arm / "robot.xml")):
        yield Case(name, file, lambda: fits, of_the_arm)
        yield Case(f"{name}_episodes", file, lambda: in_episodes(fits, work), of_the_arm)
    for name in ("go2", "g1"):
        yield from simulated(models / f"{name}.xml", work / name)


def simulated(file: Path, folder: Path) -> Iterator[Case]:
    def logs(pattern: str) -> list[Path]:
        if not (folder / "truth.json").exists():
            legged.record(file, folder)
        return sorted(folder.glob(pattern))

    def error(path: Path, late: dict[str, Any]) -> np.ndarray:
        delay = np.median([own.get("delay", 0.0) for own in late.values()] or [0.0])
        return legged.error(path, folder / "hung_check.csv", float(delay))

    yield Case(f"{file.stem}_sweep", file, lambda: logs("hung_fit.csv"), error)
    yield Case(f"{file.stem}_steps", file, lambda: logs("steps_*.csv"), error)


def row(case: Case, work: Path) -> str:
    results, copy, costs = work / f"{case.name}.json", work / f"{case.name}.xml", []
    if not results.exists():
        words = *case.logs(), "--mjcf", case.file, *case.options
        costs.append(cost("identify", *words, "-o", results))
    costs.append(cost("export", results, "--mjcf", case.file, "-o", copy))
    written = yaml.safe_load(copy.with_suffix(".yaml").read_text())["written"]
    late = {name: entry.get("to_apply", {}) for name, entry in written.items()}
    before, after = case.error(case.file, {}), case.error(copy, late)
    masses = [mujoco.MjModel.from_xml_path(str(x)).body_mass.sum() for x in (case.file, copy)]
    return (
        f"| `{case.name}` | {before.mean():.3g} | {after.mean():.3g} | {after.max():.3g} | "
        f"{masses[1]:.3g} for {masses[0]:.3g} | {' + '.join(f'{x[0]:.1f}' for x in costs)} | "
        f"{max(x[1] for x in costs):.0f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for logs, results and copies")
    arguments, data = parser.parse_args(), Path(os.environ["SUPERVISORY_OBSERVER_DATA"])
    print("| case | the file | the copy | its worst joint | mass, kg | CPU, s | memory, MB |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        (work := arguments.keep or Path(folder)).mkdir(exist_ok=True)
        for case in cases(data, work):
            if case.name in (arguments.names or [case.name]):
                print(row(case, work), flush=True)


if __name__ == "__main__":
    main()
