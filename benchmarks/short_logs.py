"""Short logs, step tests and many episodes, beside the textbook's least squares on the same files.

python -m benchmarks.short_logs [CASE ...] [-v]

The real robots of the scoreboard are fitted on pieces of their logs, and checked on their whole
check runs. The step tests are of the Go2 in the air, simulated in MuJoCo. SUPERVISORY_OBSERVER_DATA
names the recordings.
"""

import argparse
import functools
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import mujoco
import numpy as np

from . import yardstick
from .scoreboard import Score, details, folders, geometric_mean, score

Table = dict[str, np.ndarray]
Cut = Callable[[Table], Iterator[Table]]

DRIVE = {"armature": 0.02, "damping": 0.15, "frictionloss": 0.3}
KP, KD, PERIOD = 20.0, 1.5, 0.005
"""The simulated Go2's drives and controllers, and the period of its log."""


def between(log: Table, start: float, end: float) -> Table:
    time = log["time"] - log["time"][0]
    return {name: column[(time >= start) & (time < end)] for name, column in log.items()}


def episodes(log: Table, length: float, every: float) -> Iterator[Table]:
    """Pieces with gaps between them, each with a clock of its own."""
    for start in np.arange(0, np.ptp(log["time"]) - length, every):
        if len((piece := between(log, start, start + length))["time"]) > 20:
            yield piece | {"time": piece["time"] - piece["time"][0]}


CUTS: dict[str, Cut] = {
    "episodes_of_1_s": lambda log: episodes(log, 1.0, 1.25),
    "episodes_of_3_s": lambda log: episodes(log, 3.0, max(3.5, np.ptp(log["time"]) / 3.2)),
}


def write(path: Path, log: Table) -> None:
    table = np.column_stack(list(log.values()))
    np.savetxt(path, table, "%.12g", ",", header=",".join(log), comments="")


def on_pieces(cut: str, folder: Path) -> Score:
    with tempfile.TemporaryDirectory() as work:
        for path in (*folder.glob("check*.csv"), *folder.glob("*.urdf")):
            shutil.copy(path, work)
        logs = map(yardstick.read, sorted(folder.glob("fit*.csv")))
        for number, piece in enumerate(piece for log in logs for piece in CUTS[cut](log)):
            write(Path(work, f"fit_{number:04}.csv"), piece)
        return score(Path(work))


def step_test(model: mujoco.MjModel, rng: np.random.Generator, rest: float) -> Table:
    """Three seconds, with a step of every set point after a `rest`. The encoders are the Go2's."""
    state, middle = mujoco.MjData(model), np.tile([0.0, 0.8, -1.6], 4)
    before, after = middle + rng.uniform(-0.4, 0.4, (2, 12))
    state.qpos[:], rows = before, []
    for time in np.arange(-1.0, 3.0, PERIOD).round(6):
        goal = after if time >= rest else before
        position = np.rint(state.qpos / 3e-5 + rng.normal(0, 1, 12)) * 3e-5
        effort = KP * (goal - position) - KD * (state.qvel + rng.normal(0, 0.03, 12))
        state.qfrc_applied[:] = effort
        rows += [[time, *position, *effort]] * bool(time >= 0)
        mujoco.mj_step(model, state, round(PERIOD / model.opt.timestep))
    names = [f"{model.joint(j).name}/{s}" for s in ("position", "effort") for j in range(12)]
    return dict(zip(["time", *names], np.array(rows).T, strict=True))


def on_step_tests(folder: Path, rest: float) -> Score:
    """Twelve to fit on, and six to check on. The measure leaves out the first 0.3 s of a log."""
    model, rng = mujoco.MjModel.from_xml_path(str(folder / "robot.xml")), np.random.default_rng(0)
    model.opt.timestep, model.dof_solimp[:, :2], model.dof_solref[:, 0] = 0.0005, 0.999, 0.002
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_ACTUATION.value
    for name, value in DRIVE.items():
        getattr(model, f"dof_{name}")[:] = value
    with tempfile.TemporaryDirectory() as work:
        shutil.copy(folder / "robot.urdf", work)
        for number in range(18):
            role, wait = ("fit", rest) if number < 12 else ("check", 0.5)
            write(Path(work, f"{role}_{number:02}.csv"), step_test(model, rng, wait))
        return score(Path(work))


def show(name: str, found: Score, verbose: bool) -> None:
    errors = (" ".join(f"{100 * e:.1f}" for e in row) for row in (found.ours, found.textbook))
    usable = sum(estimate.usable for estimate in found.results.estimates.values())
    print(f"| `{name}` | {' | '.join(errors)} | {found.ratio:.2f} | {usable} |", flush=True)
    if verbose:
        details(found)


def main() -> None:
    data = Path(os.environ["SUPERVISORY_OBSERVER_DATA"])
    single = {
        "h1_2_shoulder": lambda: score(data / "short/h1_2_shoulder"),
        "steps_after_a_rest": lambda: on_step_tests(data / "closed_loop/go2_hung", 0.5),
        "steps_at_once": lambda: on_step_tests(data / "closed_loop/go2_hung", 0.0),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", default=[*single, *CUTS])
    parser.add_argument("-v", "--verbose", action="store_true", help="each joint's verdict too")
    arguments = parser.parse_args()
    print("| logs | ours, % | textbook, % | ratio | usable joints |\n" + "|---" * 5 + "|")
    for case in arguments.cases:
        if case in single:
            show(case, single[case](), arguments.verbose)
            continue
        with ProcessPoolExecutor() as pool:
            scores = list(pool.map(functools.partial(on_pieces, case), folders()))
        for folder, found in zip(folders(), scores, strict=True):
            show(f"{case} of {folder.name}", found, arguments.verbose)
        ratios = [found.ratio for found in scores]
        print(f"| `{case}` | | | {geometric_mean(ratios):.3f}, and {max(ratios):.2f} at worst | |")


if __name__ == "__main__":
    main()
