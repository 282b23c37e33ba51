"""Real robots under the settings for Isaac Lab, with MuJoCo standing in for it.

python -m benchmarks.isaac_lab [NAME ...]

Each joint gets the file's armature and friction, and the law of a DelayedPDActuator at each physics
step. The error is the mean absolute one of the position on the check runs, in mrad.
SUPERVISORY_OBSERVER_DATA names the recordings.
"""

import argparse
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
import yaml

from .closed_loop import GAINS, run
from .mjx import in_mujoco
from .replay_measure import Run, checks

HELD = 1e3
"""The armature of a joint that was not logged."""


def misses(urdf: Path, settings: dict[str, Any], check: Run) -> np.ndarray:
    bare = re.sub(r"<(visual|collision)\b.*?</\1>", "", urdf.read_text(), flags=re.S)
    spec, step = mujoco.MjSpec.from_string(bare), settings["physics_step"]
    spec.compiler.balanceinertia, spec.compiler.boundinertia = True, 1e-9
    for name in check.joints:
        spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
    model, actuators = spec.compile(), [settings["actuators"][name] for name in check.joints]
    model.opt.timestep, model.jnt_limited[:], model.dof_armature[:] = step, 0, HELD
    model.dof_solimp[:, :2], model.dof_solref[:, 0] = (0.99, 0.999), 2 * step
    places, start = model.actuator_trnid[:, 0], model.qpos0.copy()
    start[places] = check.position[0]
    column = {key: np.array([each[key] for each in actuators]) for key in actuators[0]}
    model.dof_armature[places] = column["armature"]
    model.dof_damping[places] = column["viscous_friction"]
    model.dof_frictionloss[places] = column["friction"]
    mujoco.mj_setConst(model, mujoco.MjData(model))
    goals = [check.controls(step, late * step)[:, j] for j, late in enumerate(column["max_delay"])]

    def law(goal: Any, qpos: Any, qvel: Any) -> Any:
        return column["stiffness"] * (goal - qpos[places]) - column["damping"] * qvel[places]

    return check.miss(step, in_mujoco(model, np.column_stack(goals), law, start)[:, places])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", default=["go2_hung", "so101"])
    data = Path(os.environ["SUPERVISORY_OBSERVER_DATA"]) / "closed_loop"
    print("| robot | with its maker's URDF | with the asset |\n" + "|---" * 3 + "|")
    for name in parser.parse_args().names:
        folder, errors = data / name, []
        with tempfile.TemporaryDirectory() as work:
            urdf, results, output = (
                folder / "robot.urdf",
                Path(work, "r.json"),
                Path(work, "a.yaml"),
            )
            logs = sorted(folder.glob("fit*.csv"))
            run("identify", *logs, "--urdf", urdf, *GAINS[name], "-o", results)
            for options, asset in (([], urdf), (["--urdf", urdf], output.with_suffix(".urdf"))):
                run("export", results, "--isaac-lab", *options, "-o", output)
                settings = yaml.safe_load(output.read_text())
                found = np.vstack([misses(asset, settings, check) for check in checks(folder)])
                errors.append(f"{1e3 * np.abs(found).mean():.1f}")
        print(f"| `{name}` | {' | '.join(errors)} |", flush=True)


if __name__ == "__main__":
    main()
