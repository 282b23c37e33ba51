"""A quadruped in MuJoCo that trots with a payload. As a script, it logs 12 s with 1.5 kg on board.

python examples/walking_robot.py trot.csv
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import mujoco
import numpy as np

MODEL = Path(__file__).parent / "small_quadruped.xml"
FEET = ("FL_calf", "FR_calf", "RL_calf", "RR_calf")
PERIOD, SUBSTEPS = 0.002, 2
KP, KD, STEPS_A_SECOND = 30.0, 0.6, 2.2


class Sample(NamedTuple):
    """What the sensors read, and the true vertical force on each foot."""

    position: np.ndarray
    effort: np.ndarray
    imu: np.ndarray
    """The orientation as w, x, y and z, the angular velocity and the linear acceleration."""
    forces: np.ndarray


class Quadruped:
    """Its drives have more friction and inertia than its file says."""

    def __init__(self, payload: float) -> None:
        self._model = model = mujoco.MjModel.from_xml_path(str(MODEL))
        model.dof_armature[6:], model.dof_damping[6:], model.dof_frictionloss[6:] = 0.008, 0.1, 0.15
        model.dof_solimp[6:, :2], model.dof_solref[6:] = (0.99, 0.999), (0.004, 1)
        self._data, self._unladen = mujoco.MjData(model), model.body("trunk").mass[0]
        self.joints = [model.joint(k).name for k in range(1, model.njnt)]
        self.carry(payload)
        self._data.qpos[7:] = gait(0.0)

    @property
    def mass(self) -> float:
        return float(self._model.body_mass.sum())

    def carry(self, payload: float) -> None:
        """Put this mass on the trunk, in place of any other."""
        self._model.body("trunk").mass[0] = self._unladen + payload
        mujoco.mj_setConst(self._model, mujoco.MjData(self._model))

    def samples(self, seconds: float) -> Iterator[Sample]:
        """Trot on for so long. Efforts and the IMU are averaged over a period, as by a sensor."""
        model, data, noise = self._model, self._data, np.random.default_rng(0).normal
        feet = [model.body(name).id for name in FEET]
        for _ in range(round(seconds / PERIOD)):
            goal, position, rows = gait(data.time), data.qpos[7:] + noise(0, 2e-5, 12), []
            for _ in range(SUBSTEPS):
                data.qfrc_applied[6:] = KP * (goal - data.qpos[7:]) - KD * data.qvel[6:]
                mujoco.mj_step(model, data)
                rows.append([*data.qfrc_applied[6:], *data.sensordata, *data.cfrc_ext[feet, 5]])
            effort, imu, forces = np.split(np.mean(rows, axis=0), [12, 22])
            imu[4:] += noise(0, np.repeat([0.003, 0.03], 3))
            yield Sample(position, effort + noise(0, 0.02, 12), imu, forces)


def gait(time: float) -> np.ndarray:
    """Return the joints' goals in a trot, in which the diagonal legs step together."""
    ramp, goals = np.clip(time - 0.5, 0, 1), []
    stride = 0.23 * (0.7 + 0.3 * np.sin(0.6 * time))
    for phase in 2 * np.pi * (STEPS_A_SECOND * time + np.array([0, 0.5, 0.5, 0])):
        ahead = -ramp * stride * np.cos(phase) - 0.1  # the foot's place, in lengths of a thigh
        below = 1.41 - ramp * 0.38 * max(np.sin(phase), 0)
        knee = -np.arccos((ahead**2 + below**2) / 2 - 1)
        hip = 0.04 * ramp * np.sin(2.5 * time)
        goals += [hip, np.arctan2(-ahead, below) - knee / 2, knee]
    return np.array(goals)


def write_log(path: str) -> None:
    """Write what a real robot would log: its joints, its IMU and a contact flag for each foot."""
    robot, names = Quadruped(payload=1.5), ["time"]
    names += [f"{joint}/{signal}" for signal in ("position", "effort") for joint in robot.joints]
    names += [f"imu/orientation_{axis}" for axis in "wxyz"]
    names += [f"imu/{x}_{a}" for x in ("angular_velocity", "linear_acceleration") for a in "xyz"]
    names += [f"{link}/contact" for link in FEET]
    rows = [
        [number * PERIOD, *sample.position, *sample.effort, *sample.imu, *(sample.forces > 2.0)]
        for number, sample in enumerate(robot.samples(12.0))
    ]
    np.savetxt(path, rows, "%.7g", ",", header=",".join(names), comments="")
    print(f"Wrote {path}. The robot weighs {robot.mass:.4g} kg.")


if __name__ == "__main__":
    write_log(sys.argv[1])
