"""Replays a log's set points in an exported MuJoCo file, and plots that over the real positions.

    python examples/replay_in_mujoco.py identified.xml LOG PLOT.png [RESULTS.json]

With the results, the friction that MuJoCo lacks is applied at each step.
"""

import sys

import mujoco
import numpy as np
from matplotlib.figure import Figure

from supervisory_observer import load_results, read_recording

model, log = mujoco.MjModel.from_xml_path(sys.argv[1]), read_recording(sys.argv[2])
friction = load_results(sys.argv[4]).mujoco_friction(model) if sys.argv[4:] else None
data, time = mujoco.MjData(model), log.time - log.time[0]
joints = [model.joint(name if model.njnt > 1 else 0) for name in log.setpoint]
places = [joint.qposadr[0] for joint in joints]
drives = [model.actuator_trnid[:, 0].tolist().index(joint.id) for joint in joints]
recorded, wanted = (
    np.column_stack([x[n] for n in log.setpoint]) for x in (log.position, log.setpoint)
)

# The actuators' delay lines and rate limits start at zero, so they first get the start for a while.
while data.time < 1.0:
    data.ctrl[drives] = recorded[0]
    mujoco.mj_step(model, data)
    data.qpos[places], data.qvel[:] = recorded[0], 0.0

start, simulated = data.time, [recorded[0]]
for row, until in enumerate(time[1:]):
    data.ctrl[drives] = wanted[row]
    while data.time - start < until - model.opt.timestep / 2:
        if friction:
            friction(data)
        mujoco.mj_step(model, data)
    simulated.append(data.qpos[places])

figure = Figure(figsize=(10, 1.8 * len(joints)), layout="constrained")
for j, name in enumerate(log.setpoint):
    axes, positions = (
        figure.add_subplot(len(joints), 1, j + 1, ylabel=name),
        np.array(simulated)[:, j],
    )
    axes.plot(time, recorded[:, j], color="0.7", lw=2.5, label="real")
    axes.plot(time, positions, lw=1, label="simulated")
    print(f"{name}: off by {1e3 * np.abs(positions - recorded[:, j]).mean():.1f} mrad on average")
axes.set_xlabel("time (s)")
axes.legend()
figure.savefig(sys.argv[3])
