"""Makes a small quadruped trot in MuJoCo with a payload of 2 kg, and logs what a real one would.

    python examples/trot_in_mujoco.py trot.csv

Its drives differ from those in small_quadruped.xml. Each has an inertia of 0.015 kg m^2, a viscous
friction of 0.1 N m s/rad and a Coulomb friction of 0.2 N m.
"""

import sys
from pathlib import Path

import mujoco
import numpy as np

SECONDS, PERIOD, PAYLOAD = 12.0, 0.005, 2.0
KP, KD = 60.0, 1.5
LEGS = {"FL": 0.0, "FR": np.pi, "RL": np.pi, "RR": 0.0}  # the phase of each
IMU = [f"orientation_{axis}" for axis in "wxyz"]
IMU += [f"{name}_{axis}" for name in ("angular_velocity", "linear_acceleration") for axis in "xyz"]


def goal(time: float) -> np.ndarray:
    """Return the joints' set points. A foot's x and z are in lengths of a thigh."""
    phase, ramp = 2 * np.pi * 2.2 * time + np.array([*LEGS.values()]), np.clip(time, 0, 1)
    x = -0.1 - ramp * np.cos(phase) * (0.16 + 0.07 * np.sin(0.8 * time))
    z = 1.41 - 0.38 * ramp * np.maximum(np.sin(phase), 0)
    knee = -np.arccos((x * x + z * z) / 2 - 1)
    hip = 0.06 * ramp * np.sin(phase) * np.sin(1.3 * time)
    return np.column_stack([hip, np.arctan2(-x, z) - knee / 2, knee]).ravel()


model = mujoco.MjModel.from_xml_path(str(Path(__file__).with_name("small_quadruped.xml")))
model.dof_armature[6:], model.dof_damping[6:], model.dof_frictionloss[6:] = 0.015, 0.1, 0.2
model.dof_solimp[6:, :2], model.dof_solref[6:] = (0.99, 0.999), (0.004, 1)  # friction that holds
model.body("trunk").mass += PAYLOAD
data, noise, rows = mujoco.MjData(model), np.random.default_rng(0).normal, []
mujoco.mj_setConst(model, data)
data.qpos[7:] = goal(0.0)
feet = [model.body(f"{leg}_calf").id for leg in LEGS]

for time in np.arange(-1.0, SECONDS, PERIOD):
    effort = data.qfrc_applied[6:] = KP * (goal(time) - data.qpos[7:]) - KD * data.qvel[6:]
    position, imu = data.qpos[7:] + noise(0, 5e-5, 12), np.zeros(len(IMU))
    for _ in range(steps := round(PERIOD / model.opt.timestep)):
        mujoco.mj_step(model, data)
        imu += data.sensordata / steps
    imu += noise(0, np.repeat([1e-4, 3e-3, 3e-2], [4, 3, 3]))
    if time >= 0:
        flags = data.cfrc_ext[feet, 5] > 2.0
        rows.append([time, *position, *(effort + noise(0, 0.04, 12)), *imu, *flags])

joints = [model.joint(k).name for k in range(1, model.njnt)]
names = ["time", *(f"{joint}/{signal}" for signal in ("position", "effort") for joint in joints)]
names += [f"imu/{name}" for name in IMU] + [f"{leg}_calf/contact" for leg in LEGS]
np.savetxt(sys.argv[1], rows, "%.7g", ",", header=",".join(names), comments="")
print(f"Wrote {SECONDS:g} s to {sys.argv[1]}. The robot weighs {model.body_mass.sum():.4g} kg.")
