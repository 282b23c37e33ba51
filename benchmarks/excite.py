"""`excite`: if its motions are clear, what they gain, and how long it plans. For docs/excite.md.

python -m benchmarks.excite [clear] [gain] [delay]

`clear` needs the folder `robots` of example-robot-data, named by the variable EXAMPLE_ROBOTS,
and a clone of ros-industrial/universal_robot at its tag 1.2.7, named by UNIVERSAL_ROBOT.
"""

import contextlib
import io
import json
import os
import re
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import process_time
from typing import Any

import mujoco
import numpy as np
import pinocchio
from scipy.interpolate import make_interp_spline

from supervisory_observer import Results, load_config, load_results, read_recording
from supervisory_observer.cli.main import main
from supervisory_observer.data.batch import Batch
from supervisory_observer.data.error import counted
from supervisory_observer.data.logs.csv_writer import write_csv
from supervisory_observer.experiment.probes import DURATION
from supervisory_observer.simulation.simulator import Simulator

from .arm import six_joints
from .links import with_wrong_urdf
from .witness import Witness, with_lead_in

Motion = Callable[[np.ndarray], np.ndarray]
"""From times to `[derivative, time, joint]`."""
SMALL_ARM = Path(__file__).parents[1] / "examples/small_arm.urdf"
SMALL_XML = SMALL_ARM.with_suffix(".xml")
KP, KD, DELAY_MS = 120.0, 4.0, 15
SECONDS, SPEED, ACCELERATION = 20.0, 1.5, 5.0
RANGES = {"shoulder": (-1.5, 0.5)}
TABLE = (0.5, -0.4, 0.0, 1.0, 0.4, 0.4)


def clear(folder: Path) -> None:
    robots, data = Path(os.environ["EXAMPLE_ROBOTS"]), Path(os.environ["SUPERVISORY_OBSERVER_DATA"])
    so101, go2, g1 = (
        (robots / name).read_text().replace("package://example-robot-data/robots", str(robots))
        for name in (
            "so_arm_description/urdf/so101.urdf",
            "go2_description/urdf/go2.urdf",
            "g1_description/urdf/g1_29dof_rev_1_0.urdf",
        )
    )
    bare = data / "arms/ur10e/robot.urdf"
    ur10e = bare.read_text().replace("package:/", os.environ["UNIVERSAL_ROBOT"])
    upright = {"shoulder_lift_joint": -1.57, "wrist_1_joint": -1.57}
    crouched = {f"{leg}_calf_joint": -1.5 for leg in ("FL", "FR", "RL", "RR")}
    arms_out = {"left_shoulder_roll_joint": 0.3, "right_shoulder_roll_joint": -0.3}
    cases = {
        "UR10e, beside a box": (ur10e, None, 0.0, (TABLE,), upright),
        "SO-101": (so101, None, 0.0, (), {}),
        "Go2": (go2, None, -0.36, (), crouched),
        "G1": (g1, None, -0.85, (), arms_out),
        "UR10e, planned with capsules": (ur10e, bare, 0.0, (), upright),
        "SO-101, planned with capsules": (so101, data / "arms/so101/robot.urdf", 0.0, (), {}),
        "G1, planned with capsules": (g1, g1.replace(str(robots), "gone"), -0.85, (), arms_out),
    }
    print("| robot | samples in contact | without the check | lowest above the floor | CPU |")
    for name, (urdf, planned, floor, boxes, origin) in cases.items():
        if not isinstance(model := planned or urdf, Path):
            (model := folder / "robot.urdf").write_text(planned or urdf)
        words = ["--model", model, "-o", folder / "path.csv"]
        staying_clear = [f"--floor={floor}", *(x for box in boxes for x in ("--box", *box))]
        staying_clear += [f"--limit={joint}/from={x}" for joint, x in origin.items()]
        seconds = _cpu_of("excite", *words, "--limit=from=0", *staying_clear)
        witness = Witness(urdf, floor, boxes)
        found = witness.along(*with_lead_in(folder / "path.csv", origin))
        _run("excite", *words, "--no-collision-check", "--period=4")
        blind = witness.along(*with_lead_in(folder / "path.csv", None))
        print(
            f"| {name} | {found.share:.1%} {sorted(found.pairs) or ''} | {blind.share:.0%} | "
            f"{1e3 * found.lowest:.0f} mm | {seconds:.0f} s |",
            f"overlapping by design: {sorted(witness.by_design)}" * bool(witness.by_design),
            flush=True,
        )


def _cpu_of(*words: object) -> float:
    """Return the CPU time of a command in a process of its own, with its imports and its files."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "supervisory_observer", *map(str, words)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _run(*words: object) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        if main(list(map(str, words))):
            raise RuntimeError(f"{words[0]} has failed.")
    return output.getvalue()


def fourier(rng: np.random.Generator, ranges: np.ndarray, share: float, period: float) -> Motion:
    """Return five random harmonics for each joint, scaled to this share of its tightest limit."""
    rates = 2 * np.pi / period * np.arange(1, 6)[:, None]
    sizes = rng.standard_normal((5, len(ranges))) / rates
    phases, orders = rng.uniform(0, 2 * np.pi, sizes.shape), np.arange(3)[:, None, None, None]

    def waves(time: np.ndarray) -> np.ndarray:
        angles = rates * time[:, None, None] + phases + orders * np.pi / 2
        return (sizes * rates**orders * np.sin(angles)).sum(axis=2)

    peaks = np.abs(waves(np.linspace(0, period, 1000))).max(axis=1)
    limits = np.broadcast_arrays(np.ptp(ranges, axis=1) / 2, SPEED, ACCELERATION)
    scale = share * (limits / peaks).min(axis=0)
    middle = ranges.mean(axis=1) + rng.uniform(-1, 1, len(ranges)) * (limits[0] - scale * peaks[0])
    return lambda time: scale * waves(time) + middle * (orders[..., 0] == 0)


def _planned(table: Path) -> Motion:
    time, *columns = np.loadtxt(table, delimiter=",", skiprows=1).T
    motion = np.reshape(columns, (-1, 3, len(time))).transpose(1, 2, 0)
    curve = make_interp_spline(time, motion, k=1, axis=1)
    return lambda at: curve(at % time[-1])


class Trial:
    """A simulated arm whose URDF is wrong, with a poor first log and a task that is unlike it."""

    def __init__(self, settings: dict[str, Any], seed: int, folder: Path) -> None:
        self._settings, self._folder, self._logs = settings, folder, 0
        self.rng, self.urdf = np.random.default_rng(seed), folder / "wrong.urdf"
        self.urdf.write_text(with_wrong_urdf(settings, seed)["robot_description"])
        self.ranges = np.array([RANGES.get(name, (-1.5, 1.5)) for name in settings["joints"]])
        self.first = self.log(fourier(self.rng, self.ranges, 0.15, 10.0), 10.0)
        self._task = fourier(self.rng, self.ranges, 0.8, 6.0)
        self.task = self.log(self._task, 12.0)

    def log(self, motion: Motion, seconds: float) -> Path:
        """Simulate a motion. The noise is added here, so that each log has its own."""
        quiet = load_config(self._settings | {"noise": {"input": 0.0, "measurement": 0.0}})
        batch = Simulator(quiet, motion).next(round(seconds / 0.002))
        for own in batch.joints.values():
            own["effort"] += 0.5 * self.rng.standard_normal(len(batch.stamps))
            own["position"] += 4.8e-5 * self.rng.standard_normal(len(batch.stamps))
        self._logs += 1
        write_csv(path := self._folder / f"{self._logs}.csv", [batch])
        return path

    def fit(self, *more: Motion) -> Results:
        logs = [self.first, *(self.log(motion, SECONDS) for motion in more)]
        _run("identify", *logs, "--urdf", self.urdf, "-o", self._folder / f"{len(logs)}.json")
        return load_results(self._folder / f"{len(logs)}.json")

    def plan(self, *words: object) -> tuple[Motion, float]:
        """Return the motion that is planned from the first log, and the announced gain."""
        limits = {"velocity": SPEED, "acceleration": ACCELERATION}
        for joint, (lower, upper) in zip(self._settings["joints"], self.ranges, strict=True):
            limits |= {f"{joint}/lower": lower, f"{joint}/upper": upper}
        words += (*(f"--limit={n}={x}" for n, x in limits.items()), f"--period={SECONDS}")
        said = _run(
            "excite", "--model", self._folder / "1.json", *words, "-o", self._folder / "p.csv"
        )
        return _planned(self._folder / "p.csv"), float(re.findall(r"falls to ([\d.]+)", said)[0])

    def errors(self, results: Results) -> np.ndarray:
        """Return each joint's error on the task: against its log, then against the truth."""
        log, rows = read_recording(self.task), []
        for name, effort in results.predict(log).items():
            rows.append(_size(counted(log.time, log.position[name], log.effort[name] - effort)[0]))
        q, v, a = self._task(np.arange(0, 6, 0.01))
        drives = Simulator(load_config(self._settings)).truth.values()
        signals = {"inertia": a, "viscous": v, "coulomb": np.sign(v), "offset": 1.0}
        true = sum(x * np.array([own.get(n, 0.0) for own in drives]) for n, x in signals.items())
        model = pinocchio.buildModelFromUrdf(self._settings["urdf"])
        for k, pose in enumerate(q):
            pose = pinocchio.integrate(model, pinocchio.neutral(model), pose)
            true[k] += pinocchio.rnea(model, model.createData(), pose, v[k], a[k])
        return np.array([rows, _size(results.effort(q, v, a) - true)])


def _size(errors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(errors**2, axis=0))


def gain(folder: Path, seeds: int = 6) -> None:
    print("| arm | aim | error over Fourier's: true | logged | gain: announced | logged |")
    three = {"joints": ["turret", "shoulder", "elbow"], "urdf": str(SMALL_ARM), "joint": {}}
    three["bounds"] = {"inertia": [0.05, 1.0], "viscous": [0.5, 5.0], "coulomb": [0.5, 3.0]}
    ratios: dict[str, list[np.ndarray]] = {"task": [], "workspace": []}
    slowest = 0.0
    for seed in range(seeds):
        for arm, settings in (("six", six_joints(seed)), ("three", six_joints(seed) | three)):
            trial = Trial(settings, seed, folder)
            before = trial.errors(trial.fit())
            random = trial.errors(trial.fit(fourier(trial.rng, trial.ranges, 1.0, 10.0)))
            for aim, words in (("task", ["--task", trial.task]), ("workspace", [])):
                began = process_time()
                motion, announced = trial.plan(*words)
                slowest = max(slowest, process_time() - began)
                after = trial.errors(trial.fit(motion))
                logged, true = np.linalg.norm(after, axis=1) / np.linalg.norm(random, axis=1)
                ratios[aim].append(
                    row := np.array([true, logged, announced, _size(after[0]) / _size(before[0])])
                )
                print(
                    f"| {arm} joints | {aim} |",
                    " | ".join(f"{x:.2f}" for x in row),
                    "|",
                    flush=True,
                )
    for aim, rows in ratios.items():
        true, logged = np.exp(np.log(rows).mean(axis=0))[:2]
        off = [row[2] / row[3] for row in rows]
        print(
            f"For the {aim}: {true:.2f} of Fourier's error against the truth and {logged:.2f} "
            f"against the log, and the announced gain is {min(off):.2f} "
            f"to {max(off):.2f} times the one found, and "
            f"{np.exp(np.log(off).mean()):.2f} times on average. {sum(0.5 <= x <= 2 for x in off)} "
            f"of {len(off)} are within a factor of two."
        )
    print(f"The slowest plan has taken {slowest:.0f} s of CPU.")


def _under_set_points(motion: Motion, seed: int, log: Path) -> None:
    """Log the small arm in MuJoCo under late PD control, at 100 Hz with a 14-bit encoder."""
    model, rng = mujoco.MjModel.from_xml_path(str(SMALL_XML)), np.random.default_rng(seed)
    model.opt.timestep, model.dof_solimp[:, :2], model.dof_solref[:, 0] = 0.001, 0.9999, 0.002
    drives = rng.uniform(0.5, 1.5, (3, model.nv)) * [[0.08], [0.8], [0.5]]
    model.dof_armature[:], model.dof_damping[:], model.dof_frictionloss[:] = drives
    model.jnt_limited[:] = False
    data, time = mujoco.MjData(model), np.arange(0, SECONDS, 0.01)
    goals, positions, count = motion(time)[0], [], 2 * np.pi / 2**14
    data.qpos[:] = goals[0]
    for step in range(10 * len(time)):
        positions += [count * np.round(data.qpos / count)] * (step % 10 == 0)
        goal = goals[max(step - DELAY_MS, 0) // 10]
        data.qfrc_applied[:] = KP * (goal - data.qpos) - KD * data.qvel
        mujoco.mj_step(model, data)
    columns = {
        model.joint(j).name: {"position": np.array(positions)[:, j], "setpoint": goals[:, j]}
        for j in range(model.nv)
    }
    write_csv(log, [Batch(np.rint(time * 1e9).astype(np.int64), columns)])


def delay(folder: Path, seeds: int = 3) -> None:
    print(f"| {SECONDS:g} s of | root mean square error of the delay | of kp |")
    cases = {
        "the plan alone": [f"--period={SECONDS}"],
        "the plan, the sweep and the steps": [f"--period={SECONDS - DURATION}", "--set-points"],
    }
    for name, words in cases.items():
        _run("excite", "--model", SMALL_XML, *words, "-o", folder / "p.csv")
        errors = []
        for seed in range(seeds):
            _under_set_points(_planned(folder / "p.csv"), seed, log := folder / "log.csv")
            said = _run("identify", log, "--mjcf", SMALL_XML, "--kp=auto", "--json")
            for own in (each["controller"] for each in json.loads(said)["estimates"].values()):
                errors.append([1e3 * own["delay"]["value"] - DELAY_MS, own["kp"]["value"] / KP - 1])
        late, gain = _size(np.array(errors))
        print(f"| {name} | {late:.1f} ms | {gain:.2%} |", flush=True)


if __name__ == "__main__":
    parts = {"clear": clear, "gain": gain, "delay": delay}
    for word in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[word](Path(scratch))
