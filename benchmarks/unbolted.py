"""Robots whose base moves, which stand on their feet, or which have joints without a motor.

python -m benchmarks.unbolted straps|feet|causes [--robot NAME] [--seed N] [--fault NAME]
python -m benchmarks.unbolted real|bolted

The first three use the simulated logs of benchmarks/legged.py, to which each of the `FAULTS` is
added in turn. `bolted` lists any such cause that is named on real robots with a fixed base.
SUPERVISORY_OBSERVER_DATA names the recordings and the makers' files.
"""

import argparse
import os
import pickle
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import butter, sosfiltfilt
from scipy.spatial.transform import Rotation

from supervisory_observer import Recording, Results, identify, read_recording

from . import legged, yardstick
from .scoreboard import folders

Columns = dict[str, np.ndarray]
DRIVE = {"inertia": "armature", "viscous": "viscous", "coulomb": "coulomb"}
CAUSES = {"moving_base", "on_its_feet", "no_motor", "always_touching"}
EXAMPLE = Path(__file__).parent.parent / "examples" / "small_quadruped.xml"


def data() -> Path:
    return Path(os.environ["SUPERVISORY_OBSERVER_DATA"])


def late(log: Columns, part: str, seconds: float) -> Columns:
    time = log["time"]
    return log | {n: np.interp(time - seconds, time, x) for n, x in log.items() if part in n}


def without(log: Columns, part: str) -> Columns:
    return {name: x for name, x in log.items() if part not in name}


def with_a_poor_imu(log: Columns) -> Columns:
    """An IMU that is 8 ms late, has biases, and is mounted a degree askew."""
    log, askew = late(log, "imu/", 0.008), Rotation.from_rotvec([0.012, -0.012, 0.005])
    biases = {"angular_velocity": [0.01, -0.02, 0.01], "linear_acceleration": [0.15, -0.1, 0.1]}
    for signal, bias in biases.items():
        names = [f"imu/{signal}_{axis}" for axis in "xyz"]
        table = askew.apply(np.column_stack([log[name] for name in names])) + bias
        log |= dict(zip(names, table.T, strict=True))
    return log


def with_force_sensors(log: Columns) -> Columns:
    """Raw counts with an offset in place of the flags, as Unitree's feet give."""
    noise, feet = np.random.default_rng(0).normal, (n for n in log if n.endswith("/force"))
    counts = {f"{name}_z": np.round(noise(15 + 0.8 * log[name], 1.5)) for name in feet}
    return without(log, "/contact") | counts


FAULTS: dict[str, Callable[[Columns], Columns]] = {
    "none": dict,
    "poor_imu": with_a_poor_imu,
    "no_orientation": lambda log: without(log, "orientation"),
    "late_flags": lambda log: log | {n: np.roll(x, 4) for n, x in log.items() if "/contact" in n},
    "force_sensors": with_force_sensors,
    "no_flags": lambda log: without(log, "/contact"),
    "slippery": dict,
    "50_Hz": lambda log: {name: x[::4] for name, x in log.items()},
}
ON_STRAPS = ("none", "poor_imu", "50_Hz")


class Slippery(legged.Robot):
    """The robot on a floor with a coefficient of friction of 0.25."""

    def real(self, mount: str) -> Any:
        model = super().real(mount)
        model.geom_friction[:, 0] = 0.25
        return model


@dataclass(frozen=True)
class Simulated:
    """A simulated run. Its log has the true forces too, as `LINK/force`."""

    path: Path
    log: Columns
    truth: dict

    @classmethod
    def of(cls, name: str, seed: int, motion: str, slippery: bool = False) -> "Simulated":
        path = EXAMPLE if name == "example" else data() / "models" / f"{name}.xml"
        robot = (Slippery if slippery else legged.Robot)(path, seed)
        if motion == "straps":
            return cls(path, robot.run("strap", robot.sweep(30)), robot.truth())
        stiffer = round(robot.nominal.body_mass.sum() / 5)
        log = robot.run("ground", robot.gait(motion == "trot"), stiffer=stiffer)
        return cls(path, log | robot.forces, robot.truth())

    def identified(self, fault: Callable[[Columns], Columns]) -> tuple[Results, Recording]:
        with tempfile.TemporaryDirectory() as folder:
            log = {n: x for n, x in fault(self.log).items() if not n.endswith("/force")}
            legged.write(path := Path(folder) / "log.csv", log)
            recording = read_recording(path)
        return identify(recording, mjcf=self.path), recording

    def drives(self, results: Results) -> list[str]:
        """The median joint's errors, and how many identified values miss their interval."""
        errors, misses = {name: [] for name in DRIVE}, []
        for joint, true in self.truth["joints"].items():
            for name, theirs in DRIVE.items():
                p = results.estimates[joint].parameters[name]
                errors[name].append(abs(p.value / true[theirs] - 1))
                misses += [not p.lower <= true[theirs] <= p.upper] * (p.status == "identified")
        if (p := results.total_mass) and p.status == "identified":
            misses.append(not p.lower <= self.truth["mass"] + self.truth["payload"] <= p.upper)
        medians = (percent(np.median(own)) for own in errors.values())
        return [*medians, f"{sum(misses)} of {len(misses)}"]

    def weight_and_forces(self, results: Results, recording: Recording) -> list[str]:
        """The payload's error, and that of the worst foot's vertical force below 10 Hz."""
        if not results.total_mass:
            return ["-", "-"]
        payload, errors = results.total_mass.value - self.truth["mass"], []
        for link, force in results.forces(recording).items():
            time = self.log["time"]
            found = np.interp(time, recording.time, force[:, 2])
            errors.append(force_error(found, self.log[f"{link}/force"], legged.DT))
        return [percent(abs(payload / self.truth["payload"] - 1)), percent(max(errors))]


def percent(share: float) -> str:
    return f"{100 * share:.1f} %"


def force_error(found: np.ndarray, true: np.ndarray, step: float, offset: bool = False) -> float:
    """The root mean square of the error below 10 Hz, over that of the force."""
    found, true = sosfiltfilt(butter(4, 10, fs=1 / step, output="sos"), [found, true])
    inner = slice(round(0.3 / step), -round(0.3 / step))
    found, true = found[inner], true[inner]
    true = true - offset * np.mean(true - found)
    return float(np.linalg.norm(found - true) / np.linalg.norm(true))


def causes(results: Results) -> str:
    return ", ".join(sorted({c for e in results.estimates.values() for c in e.causes})) or "none"


def simulations(options: argparse.Namespace, *motions: str) -> Iterator[tuple[list[str], Callable]]:
    """Yield each run's labels, and a function that gives the run on a usual or a slippery floor."""
    for name in options.robot or ["go2", "g1", "example"]:
        for motion in motions if name != "g1" else {"straps"} & set(motions):
            for seed in options.seed:

                def run(slippery: bool = False, key: tuple = (name, seed, motion)) -> Simulated:
                    path = options.keep / "_".join(map(str, (*key, slippery)))
                    if not path.exists():
                        path.write_bytes(pickle.dumps(vars(Simulated.of(*key, slippery))))
                    return Simulated(**pickle.loads(path.read_bytes()))

                yield [name, motion, str(seed)], run


def straps(options: argparse.Namespace) -> Iterator[list[str]]:
    yield ["robot", "motion", "seed", "fault", *DRIVE.values(), "outside", "causes"]
    for labels, run in simulations(options, "straps"):
        for fault in (fault for fault in options.fault if fault in ON_STRAPS):
            results, _ = run().identified(FAULTS[fault])
            yield [*labels, fault, *run().drives(results), causes(results)]


def feet(options: argparse.Namespace) -> Iterator[list[str]]:
    yield [
        *("robot", "motion", "seed", "fault", *DRIVE.values()),
        *("outside", "payload", "forces", "causes"),
    ]
    for labels, run in simulations(options, "sway", "trot"):
        for fault in options.fault:
            own = run(fault == "slippery")
            results, recording = own.identified(FAULTS[fault])
            found = [*own.drives(results), *own.weight_and_forces(results, recording)]
            yield [*labels, fault, *found, causes(results)]


def without_an_imu(options: argparse.Namespace) -> Iterator[list[str]]:
    yield ["robot", "motion", "seed", *DRIVE.values(), "outside", "causes"]
    for labels, run in simulations(options, "straps", "sway", "trot"):
        results, _ = run().identified(lambda log: without(without(log, "imu/"), "/contact"))
        yield [*labels, *run().drives(results), causes(results)]


def predicted(results: Results, run: yardstick.Run) -> np.ndarray:
    log = read_recording(run.path)
    efforts = {f"{n}/effort": x for n, x in results.predict(log).items()}
    filled = {n: x if np.isfinite(x).any() else 0 * log.time for n, x in efforts.items()}
    return run.sampled(filled | {"time": yardstick.read(run.path)["time"]}, "effort")


def with_passive_joints(folder: Path) -> Iterator[list[str]]:
    """The effort error of each motor on the check runs, under three models."""
    urdf, logs = folder / "robot.urdf", sorted(folder.glob("fit*.csv"))
    checks, ours = yardstick.runs(folder, "check"), identify(*logs, urdf=urdf)
    motors = {f"joint.{name}.passive": False for name in ours.joints}
    plain = identify(*logs, urdf=urdf, config=motors | {"contacts": {}})

    models = {
        "the URDF as it is": [np.matmul(*run.links(urdf)) for run in checks],
        "a fit without contacts and passive joints": [predicted(plain, run) for run in checks],
        "ours": [predicted(ours, run) for run in checks],
    }
    for label, efforts in models.items():
        errors = zip(checks[0].joints, yardstick.error(checks, efforts), strict=True)
        said = (f"{name} {percent(x)}" for name, x in errors if name not in ours.robot.passive)
        yield [folder.name, label, ", ".join(said)]
    if not ours.robot.feet:
        yield from at_the_passive_joint(folder, checks, ours, plain)


def at_the_passive_joint(
    folder: Path, checks: list[yardstick.Run], ours: Results, plain: Results
) -> Iterator[list[str]]:
    """The effort that each model asks of the first joint, which has no motor to give any."""
    models = {"the URDF as it is": lambda run: np.matmul(*run.links(folder / "robot.urdf"))}
    models |= {
        "a fit without contacts and passive joints": lambda run: plain.effort(run.q, run.v, run.a)
    }
    models |= {"ours": lambda run: ours.effort(run.q, run.v, run.a)}
    for label, model in models.items():
        asked = np.concatenate([run.smooth(model(run))[run.counted[:, 0], 0] for run in checks])
        yield [folder.name, label, f"{ours.joints[0]} {np.sqrt(np.mean(asked**2)):.3f} N m"]


def real(_: argparse.Namespace) -> Iterator[list[str]]:
    yield ["robot", "what", "found"]
    for name in ("boom_hopper", "acromonk"):
        yield from with_passive_joints(data() / "legged" / name)
    folder = data() / "contact" / "odri_leg"
    results = identify(folder / "fit.csv", urdf=folder / "robot.urdf")
    sensed = yardstick.read(folder / "check.csv")
    log = read_recording(folder / "check.csv")
    found = results.forces(Recording(log.time, log.position, log.effort))["contact"][:, 2]
    error = force_error(found, sensed["contact/force_z"], 0.001, offset=True)
    yield [folder.name, "the vertical force against the sensor's, less an offset", percent(error)]
    folder = data() / "legged" / "go2_trot"
    results = identify(folder / "fit.csv", urdf=folder / "robot.urdf")
    verdicts = [*results.estimates.values(), results.links]
    count = sum(p.status == "identified" for v in verdicts for p in v.parameters.values())
    yield [folder.name, f"{count} values are identified", verdicts[0].advice]


def bolted(_: argparse.Namespace) -> Iterator[list[str]]:
    yield ["robot", "causes of an unbolted robot"]
    for folder in folders():
        if urdf := next(folder.glob("robot.urdf"), None):
            results = identify(*sorted(folder.glob("fit*.csv")), urdf=urdf)
            named = CAUSES.intersection(causes(results).split(", "))
            yield [folder.name, ", ".join(named) or "none"]


def main() -> None:
    tables = {"straps": straps, "feet": feet, "causes": without_an_imu}
    tables |= {"real": real, "bolted": bolted}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--robot", nargs="+", choices=["go2", "g1", "example"])
    parser.add_argument("--seed", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--fault", nargs="+", choices=FAULTS, default=["none"])
    parser.add_argument("--keep", type=Path, help="a folder that keeps the simulations")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        options.keep = options.keep or Path(folder)
        for number, row in enumerate(tables[options.table](options)):
            print(f"| {' | '.join(row)} |" + f"\n{'|---' * len(row)}|" * (not number), flush=True)


if __name__ == "__main__":
    main()
