"""Real robots, from set points to a simulator: ours beside the textbook's fit and MuJoCo's sysid.

python -m benchmarks.closed_loop [NAME ...] [--ours]

The error is the mean absolute one of the position on the check runs, in mrad, and the time is CPU
time. The peer needs `pip install mujoco[sysid]`. SUPERVISORY_OBSERVER_DATA names the recordings.
"""

import argparse
import contextlib
import io
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from supervisory_observer import read_recording
from supervisory_observer.cli.main import main as command
from supervisory_observer.data.signals.repair import without_wild

from . import replay_measure
from .scoreboard import geometric_mean

GAINS = {
    "go2": ["--kp", 20, "--kd", 0.5],
    "go2_hung": ["--kp", 20, "--kd", 1.5],
    "so101": ["--kp", "auto"],
}
SERVO, SERVO_LIMIT, SERVO_GAIN = "sts3215", 12.1 * 0.97, 12.1 * 0.16489
"""In volts, as its owners give them. The setting that the gain goes with ends each file's name."""


def run(*words: object) -> str:
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        assert command(list(map(str, words))) == 0, err.getvalue()
    return out.getvalue()


def ours(folder: Path) -> tuple[Any, float]:
    with tempfile.TemporaryDirectory() as work:
        results, copy = Path(work, "results.json"), Path(work, "copy.xml")
        options = ["--urdf", folder / "robot.urdf", *GAINS[folder.name], "--json"]
        results.write_text(run("identify", *sorted(folder.glob("fit*.csv")), *options))
        run("export", results, "--mjcf", folder / "robot.xml", "-o", copy)
        return mujoco.MjModel.from_xml_path(str(copy)), 0.0


def with_sysid(folder: Path) -> tuple[Any, float]:
    """Each joint's armature, damping, friction and gain, on the textbook's share of the runs."""
    from mujoco import sysid

    paths, spec = (
        sorted(folder.glob("fit*.csv")),
        mujoco.MjSpec.from_file(str(folder / "robot.xml")),
    )
    runs = [replay_measure.Run(path, replay_measure.LONGEST_FIT / len(paths)) for path in paths]
    parameters = sysid.ParameterDict()
    for name in runs[0].joints:
        kind = mujoco.mjtSensor.mjSENS_JOINTPOS
        spec.add_sensor(name=name, type=kind, objtype=mujoco.mjtObj.mjOBJ_JOINT, objname=name)
        starts = {
            "armature": 0.01,
            "damping": 0.1,
            "frictionloss": 0.2,
            "gain": spec.actuator(name).gainprm[0],
        }
        for key, start in starts.items():
            parameters.add(
                sysid.Parameter(
                    f"{name}/{key}", start, 1e-3 * start, 30 * start, modifier=_setter(name, key)
                )
            )
    model, step = spec.compile(), spec.option.timestep
    places, drives = replay_measure.slots(model, runs[0].joints)
    states, controls, positions = [], [], []
    for each in runs:
        control = each.controls(step)[:, np.argsort(drives)]
        states.append(
            sysid.create_initial_state(
                model, each.position[0][np.argsort(places)], np.zeros(model.nv)
            )
        )
        controls.append(sysid.TimeSeries(step * np.arange(len(control)), control))
        positions.append(sysid.TimeSeries.from_names(each.time, each.position, model))
    sequences = sysid.ModelSequences(
        "robot", spec, [p.stem for p in paths], states, controls, positions
    )
    residual = sysid.build_residual_fn(models_sequences=[sequences])
    with contextlib.redirect_stdout(io.StringIO()):
        best, _ = sysid.optimize(
            parameters, residual, optimizer="mujoco", max_iters=10, verbose=False
        )
    return sysid.apply_param_modifiers(best, spec), 0.0


def _setter(name: str, key: str) -> Callable[[Any, Any], None]:
    def modify(spec: Any, parameter: Any) -> None:
        value = parameter.value[0]
        if key == "gain":
            spec.actuator(name).gainprm[0], spec.actuator(name).biasprm[1] = value, -value
        elif np.ndim(getattr(spec.joint(name), key)):
            getattr(spec.joint(name), key)[0] = value
        else:
            setattr(spec.joint(name), key, value)

    return modify


def servo(folder: Path, with_effort: bool) -> tuple[float, float]:
    """Fitted at the settings 4, 12 and 24, and simulated at the others. The few readings that are
    off by radians do not count."""
    settings = {path: int(path.stem.rpartition("_")[2]) for path in sorted(folder.glob("*.csv"))}
    fits, misses = [path for path in settings if settings[path] in (4, 12, 24)], []
    with tempfile.TemporaryDirectory() as work:
        results, out, logs = Path(work, "results.json"), Path(work, "out.csv"), []
        for path in fits:
            rows = [line.split(",") for line in path.read_text().splitlines()]
            kept = [k for k, name in enumerate(rows[0]) if with_effort or name != "effort"]
            logs.append(Path(work, path.name))
            logs[-1].write_text("\n".join(",".join(row[k] for k in kept) for row in rows))
        gains, start = (
            ",".join(str(SERVO_GAIN * settings[path]) for path in fits),
            time.process_time(),
        )
        results.write_text(
            run("identify", *logs, "--kp", gains, "--effort-limit", SERVO_LIMIT, "--json")
        )
        seconds = time.process_time() - start
        for path in (path for path in settings if path not in fits):
            run(
                "predict",
                results,
                path,
                "--closed-loop",
                "--kp",
                SERVO_GAIN * settings[path],
                "-o",
                out,
            )
            recorded = without_wild(read_recording(path).position["joint"], 1.0)[0]
            misses.append(read_recording(out).position["joint"] - recorded)
    return 1e3 * float(np.abs(np.concatenate(misses)).mean()), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", default=[*GAINS, SERVO])
    parser.add_argument("--ours", action="store_true", help="without the others")
    arguments, data = parser.parse_args(), Path(os.environ["SUPERVISORY_OBSERVER_DATA"])
    methods = {"ours": ours} | (
        {} if arguments.ours else {"textbook": replay_measure.textbook, "sysid": with_sysid}
    )
    print(
        f"| robot | the file as it is | {' | '.join(methods)} |\n"
        + "|---" * (len(methods) + 2)
        + "|"
    )
    ratios = []
    for folder in (data / "closed_loop" / name for name in arguments.names if name in GAINS):
        checks, errors, cells = replay_measure.checks(folder), {}, []
        usual = replay_measure.error(
            mujoco.MjModel.from_xml_path(str(folder / "robot.xml")), checks
        )
        for label, method in methods.items():
            start = time.process_time()
            model, delay = method(folder)
            seconds = time.process_time() - start
            errors[label] = replay_measure.error(model, checks, delay).mean()
            cells.append(f"{errors[label]:.1f} in {seconds:.0f} s")
        ratios.append(errors["ours"] / errors.get("textbook", np.nan))
        print(f"| `{folder.name}` | {usual.mean():.1f} | {' | '.join(cells)} |", flush=True)
    if ratios and not arguments.ours:
        print(
            f"Ours over the textbook's: {geometric_mean(ratios):.2f}, and "
            f"{max(ratios):.2f} at worst."
        )
    for with_effort in (False, True) * (SERVO in arguments.names):
        error, seconds = servo(data / "actuators" / SERVO, with_effort)
        print(
            f"{SERVO}, from set points{' and efforts' * with_effort}: {error:.2f} mrad in "
            f"{seconds:.1f} s"
        )


if __name__ == "__main__":
    main()
