"""Real robots in MJX beside plain MuJoCo, and a trial of what `export` says of the back ends.

python -m benchmarks.mjx [robots] [mjx] [warp]

This needs `pip install mujoco-mjx mujoco-warp`, best in an environment of its own, and runs on the
CPU. `robots` identifies each robot, exports it with --mjx into its maker's file, and gives the mean
absolute position error on the check runs, in mrad. SUPERVISORY_OBSERVER_DATA names the recordings.
`mjx` and `warp` step a small file for each construct, and fail where `export` says otherwise.
"""

import argparse
import contextlib
import io
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
import yaml

from supervisory_observer.export.mjcf.backends import MJX, WARP, lacking

from .closed_loop import GAINS, run
from .constructs import FILES
from .replay_measure import Run, checks, slots

MAKERS = {"so101": "so101.xml", "go2_hung": "go2.xml"}
APART = 1e-4
"""Two simulators that differ by more, in rad, do not simulate the same thing."""

Law = Callable[[Any, Any, Any], Any]
"""Returns the controls for one step's commands, `qpos` and `qvel`."""
Simulator = Callable[[Any, np.ndarray], np.ndarray]
"""Takes a model and its commands at each step, and returns `qpos` after each step."""


def directly(commands: Any, _qpos: Any, _qvel: Any) -> Any:
    return commands


def in_mujoco(model: Any, commands: np.ndarray, law: Law = directly, start: Any = None) -> Any:
    data, positions = mujoco.MjData(model), []
    data.qpos[:] = model.qpos0 if start is None else start
    for command in commands:
        data.ctrl[:] = law(command, data.qpos, data.qvel)
        mujoco.mj_step(model, data)
        positions.append(data.qpos.copy())
    return np.array(positions)


def in_mjx(model: Any, commands: np.ndarray, law: Law = directly, start: Any = None) -> Any:
    import jax
    from mujoco import mjx

    theirs, first = mjx.put_model(model, impl="jax"), mjx.make_data(model, impl="jax")
    first = first if start is None else first.replace(qpos=jax.numpy.array(start))

    def step(data: Any, command: Any) -> tuple[Any, Any]:
        data = mjx.step(theirs, data.replace(ctrl=law(command, data.qpos, data.qvel)))
        return data, data.qpos

    return np.array(jax.lax.scan(step, first, commands)[1])


def in_warp(model: Any, controls: np.ndarray) -> np.ndarray:
    import mujoco_warp

    with contextlib.redirect_stdout(io.StringIO()):  # it lists each kernel that it compiles
        theirs, positions = mujoco_warp.put_model(model), []
        data = mujoco_warp.put_data(model, mujoco.MjData(model))
        for control in controls:
            data.ctrl.assign(control[None].astype(np.float32))
            mujoco_warp.step(theirs, data)
            positions.append(data.qpos.numpy()[0].copy())
    return np.array(positions)


def constructs(backend: str, simulator: Simulator) -> bool:
    """Print what becomes of each construct, and return whether `export` says the same of all."""
    print(f"| construct | {backend} | export says | apart, mrad |\n" + "|---" * 4 + "|")
    agree = True
    for name, text in FILES.items():
        model = mujoco.MjModel.from_xml_string(text)
        controls = np.sin(0.03 * np.arange(150))[:, None] * np.ones(model.nu)
        refused, ignored = lacking(model, backend)
        said = "refuses" if refused else "ignores" if ignored else "takes"
        try:
            apart = np.abs(simulator(model, controls) - in_mujoco(model, controls))[:, 0].max()
            seen = "takes" if apart < APART else "ignores"
        except NotImplementedError:
            apart, seen = np.nan, "refuses"
        print(f"| {name} | {seen} | {said} | {1e3 * apart:.3f} |", flush=True)
        agree &= seen == said
    return agree


def on_a_stand(path: Path) -> Any:
    """Return a file's model without its free joint and its contacts."""
    spec = mujoco.MjSpec.from_file(str(path))
    for each in [*spec.keys, *(j for j in spec.joints if j.type == mujoco.mjtJoint.mjJNT_FREE)]:
        spec.delete(each)
    spec.option.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CONTACT)
    return spec.compile()


def replay(simulator: Callable[..., Any], model: Any, check: Run, applied: dict[str, Any]) -> Any:
    """Return the position errors on a run, with what the export left to its user applied."""
    (places, drives), step = slots(model, check.joints), model.opt.timestep
    commands = np.zeros((len(check.controls(step)), model.nu))
    kp, kd, most = np.zeros(model.nu), np.zeros(model.nu), np.full(model.nu, np.inf)
    for j, (name, drive) in enumerate(zip(check.joints, drives, strict=True)):
        own = applied.get(name, {})
        commands[:, drive] = wanted = check.controls(step, own.get("delay", 0.0))[:, j]
        if leap := own.get("rate_limit", 0.0) * step:
            for row in range(1, len(wanted)):
                last = commands[row - 1, drive]
                commands[row, drive] = np.clip(wanted[row], last - leap, last + leap)
        kp[drive], kd[drive] = own.get("kp", 0.0), own.get("kd", 0.0)
        most[drive] = own.get("effort_limit", np.inf)
    start, joints = model.qpos0.copy(), model.actuator_trnid[:, 0]
    start[places] = check.position[0]

    def law(goal: Any, qpos: Any, qvel: Any) -> Any:
        effort = (kp * (goal - qpos[joints]) - kd * qvel[joints]).clip(-most, most)
        return effort / model.actuator_gear[:, 0] + (kp == 0) * goal

    return check.miss(step, simulator(model, commands, law, start)[:, places])


def robots(data: Path, work: Path) -> None:
    print("| robot | in MuJoCo | in MJX | apart | MJX on the whole copy |\n" + "|---" * 5 + "|")
    for name, file in MAKERS.items():
        folder, results, copy = data / "closed_loop" / name, work / "results.json", work / file
        options = ["--urdf", folder / "robot.urdf", *GAINS[name], "-o", results]
        run("identify", *sorted(folder.glob("fit*.csv")), *options)
        run("export", results, "--mjcf", data / "models" / file, "--mjx", "-o", copy)
        written = yaml.safe_load(copy.with_suffix(".yaml").read_text())["written"]
        applied = {joint: own.get("to_apply", {}) for joint, own in written.items()}
        model = on_a_stand(copy)
        plain, theirs = (
            1e3 * np.vstack([replay(simulator, model, check, applied) for check in checks(folder)])
            for simulator in (in_mujoco, in_mjx)
        )
        whole = mujoco.MjModel.from_xml_path(str(copy))
        try:
            steps = np.isfinite(in_mjx(whole, np.zeros((10, whole.nu)))).all()
            verdict = "steps it" if steps else "diverges"
        except NotImplementedError as error:
            verdict = f"refuses it: {error}"
        errors = [f"{np.abs(each).mean():.2f}" for each in (plain, theirs, theirs - plain)]
        print(f"| `{name}` | {' | '.join(errors)} | {verdict} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", default=["robots", "mjx", "warp"])
    parts = parser.parse_args().parts
    if "robots" in parts:
        with tempfile.TemporaryDirectory() as work:
            robots(Path(os.environ["SUPERVISORY_OBSERVER_DATA"]), Path(work))
    backends = {"mjx": (MJX, in_mjx), "warp": (WARP, in_warp)}
    agree = [constructs(*backends[part]) for part in parts if part in backends]
    if not all(agree):
        sys.exit("The export says something else than the simulators do.")


if __name__ == "__main__":
    main()
