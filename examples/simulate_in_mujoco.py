"""Drives an exported arm in MuJoCo with the identified model's effort, and a weak controller.

    python examples/simulate_in_mujoco.py results.json identified.xml

The better the file agrees with the model, the closer the arm follows. Try the original file too.
Any actuators of the file are turned off.
"""

import sys

import mujoco
import numpy as np

from supervisory_observer import load_results

SECONDS, AMPLITUDE = 6.0, 0.2
BANDWIDTH = 5.0  # of the controller, in rad/s

results, model = load_results(sys.argv[1]), mujoco.MjModel.from_xml_path(sys.argv[2])
model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_ACTUATION)  # we give the efforts
data = mujoco.MjData(model)
positions = [model.joint(name).qposadr[0] for name in results.joints]
dofs = [model.joint(name).dofadr[0] for name in results.joints]
ranges = [model.joint(name).range * model.joint(name).limited for name in results.joints]
start = np.array(
    [np.clip(0.0, ends[0] + 2 * AMPLITUDE, ends[1]) if ends.any() else 0.0 for ends in ranges]
)
data.qpos[positions] = start
rates, gains = np.linspace(2.0, 3.0, len(dofs)), model.dof_M0[dofs] * BANDWIDTH

worst = np.zeros(len(dofs))
while data.time < SECONDS:
    phase = rates * data.time
    position = start + AMPLITUDE * (np.cos(phase) - 1)
    velocity = -AMPLITUDE * rates * np.sin(phase)
    acceleration = -AMPLITUDE * rates**2 * np.cos(phase)
    error = position - data.qpos[positions]
    feedback = gains * (BANDWIDTH * error + 2 * (velocity - data.qvel[dofs]))
    data.qfrc_applied[dofs] = results.effort(position, velocity, acceleration) + feedback
    mujoco.mj_step(model, data)
    worst = np.maximum(worst, np.abs(error))

for name, error in zip(results.joints, worst, strict=True):
    print(f"{name}: off by at most {error:.4f} rad")
