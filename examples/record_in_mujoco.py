"""Stands in for a real robot under set points, and writes its log.

    python examples/record_in_mujoco.py LOG.csv [SEED]

The robot is the arm of small_arm.xml, with friction, rotor inertia and a delay that the file
does not have. Like most servos, it logs set points and positions, and no effort.
"""

import sys
from pathlib import Path

import mujoco
import numpy as np

KP, KD, DELAY, SECONDS, PERIOD = 120.0, 3.0, 0.015, 20.0, 0.005
DRIVES = {"armature": 0.08, "damping": 1.2, "frictionloss": 0.6}

spec = mujoco.MjSpec.from_file(str(Path(__file__).with_name("small_arm.xml")))
spec.option.timestep = 0.001
for joint in spec.joints:
    joint.solimp_friction[:2] = 0.9999  # by MuJoCo's defaults, a joint creeps through its friction
model = spec.compile()
for key, value in DRIVES.items():
    getattr(model, f"dof_{key}")[:] = value
data, names = mujoco.MjData(model), [joint.name for joint in spec.joints]

# Slow, wide waves show friction and gravity. Quick, small ones show inertia and the delay.
rng = np.random.default_rng(int(sys.argv[2]) if sys.argv[2:] else 0)
time, middle = np.arange(0, SECONDS, PERIOD), np.array([0.0, -0.5, 0.0])
rates = rng.uniform([0.6, 2.0, 7.0], [1.2, 4.0, 14.0], (len(names), 3))
setpoints = middle + np.sin(rates * time[:, None, None]) @ [0.5, 0.2, 0.04]

data.qpos[:] = middle
positions = np.empty_like(setpoints)
for row in range(len(time)):
    positions[row] = data.qpos + rng.normal(0, 5e-5, len(names))
    acting = setpoints[max(row - round(DELAY / PERIOD), 0)]
    for _ in range(round(PERIOD / model.opt.timestep)):
        data.qfrc_applied[:] = KP * (acting - data.qpos) - KD * data.qvel
        mujoco.mj_step(model, data)

columns = [f"{name}/{signal}" for signal in ("position", "setpoint") for name in names]
table, header = np.column_stack([time, positions, setpoints]), ",".join(["time", *columns])
np.savetxt(sys.argv[1], table, fmt="%.6f", delimiter=",", header=header, comments="")
print(f"Wrote {SECONDS:g} s to {sys.argv[1]}, at kp {KP:g} and kd {KD:g}. The true values are:")
print(", ".join(f"{key} {value:g}" for key, value in (DRIVES | {"delay": DELAY}).items()))
