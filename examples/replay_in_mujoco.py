"""Replays a log's commands in an exported MuJoCo file, and plots that over the real positions.

    python examples/replay_in_mujoco.py identified.xml LOG PLOT.png [RESULTS.json]

The base is held. What the file cannot hold of a controller is taken from the YAML file beside it,
so this also shows how to drive motors and how to apply a delay. With the results, the friction that
MuJoCo lacks is applied at each step.
"""

import sys
from pathlib import Path

import mujoco
import numpy as np
import yaml
from matplotlib.figure import Figure

from supervisory_observer import load_results, read_recording

file, log = Path(sys.argv[1]), read_recording(sys.argv[2])
spec = mujoco.MjSpec.from_file(str(file))
for element in [*spec.keys, *(j for j in spec.joints if j.type == mujoco.mjtJoint.mjJNT_FREE)]:
    spec.delete(element)
spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
model = spec.compile()
friction = load_results(sys.argv[4]).mujoco_friction(model) if sys.argv[4:] else None
beside = file.with_suffix(".yaml")
written = yaml.safe_load(beside.read_text())["written"] if beside.exists() else {}

names, time, step = list(log.setpoint), log.time - log.time[0], model.opt.timestep
joints = [model.joint(name if model.njnt > 1 else 0) for name in names]
places, dofs = [joint.qposadr[0] for joint in joints], [joint.dofadr[0] for joint in joints]
# Of two actuators on a joint, the stiffer one takes the position. A motor has no stiffness.
stiffness = -model.actuator_biasprm[:, 1] * model.actuator_biastype.astype(bool)
on_joint = (np.flatnonzero(model.actuator_trnid[:, 0] == joint.id) for joint in joints)
drives = [own[stiffness[own].argmax()] for own in on_joint]
is_motor, gear = stiffness[drives] == 0, model.actuator_gear[drives, 0]


def to_apply(key: str, default: float) -> np.ndarray:
    return np.array([written.get(n, {}).get("to_apply", {}).get(key, default) for n in names])


kp, kd = to_apply("kp", 0.0), to_apply("kd", 0.0)
limit, rate = to_apply("effort_limit", np.inf), to_apply("rate_limit", np.inf)
if lacking := [name for name, motor, x in zip(names, is_motor, kp, strict=True) if motor and not x]:
    sys.exit(f"{beside} has no gains for the motors of {', '.join(lacking)}.")
kp[~is_motor] = stiffness[drives][~is_motor] * gear[~is_motor] ** 2
kd[~is_motor] = -model.actuator_biasprm[drives, 2][~is_motor] * gear[~is_motor] ** 2

# Each command holds until the next, and arrives late.
middles = (np.arange(round(time[-1] / step)) + 0.5) * step
rows = (time.searchsorted(middles[:, None] - to_apply("delay", 0.0)) - 1).clip(0)


def at_each_step(signal: str) -> np.ndarray:
    columns = [log.signals.get(signal, {}).get(name, 0 * time) for name in names]
    return np.take_along_axis(np.column_stack(columns), rows, 0)


setpoints = at_each_step("setpoint")
more = kd * at_each_step("velocity_setpoint") + at_each_step("feedforward")
data, goal = mujoco.MjData(model), np.array([log.position[name][0] for name in names])

# An actuator's delay line and rate limit start at zero, so it first gets the start for a while.
while data.time < 1.0:
    data.ctrl[drives] = gear * goal * ~is_motor
    mujoco.mj_step(model, data)
    data.qpos[places], data.qvel[:] = goal, 0.0

simulated = [goal]
for setpoint, further in zip(setpoints, more, strict=True):
    goal = setpoint.clip(goal - rate * step, goal + rate * step)
    effort = kp * (goal - data.qpos[places]) - kd * data.qvel[dofs] + further
    as_position = gear * (goal + further / kp)
    data.ctrl[drives] = np.where(is_motor, effort.clip(-limit, limit) / gear, as_position)
    if friction:
        friction(data)
    mujoco.mj_step(model, data)
    simulated.append(data.qpos[places])

figure = Figure(figsize=(10, 1.8 * len(names)), layout="constrained")
for j, (name, column) in enumerate(zip(names, np.transpose(simulated), strict=True)):
    axes = figure.add_subplot(len(names), 1, j + 1, ylabel=name)
    positions, real = np.interp(time, step * np.arange(len(column)), column), log.position[name]
    axes.plot(time, real, color="0.7", lw=2.5, label="real")
    axes.plot(time, positions, lw=1, label="simulated")
    print(f"{name}: off by {1e3 * np.abs(positions - real).mean():.1f} mrad on average")
axes.set_xlabel("time (s)")
axes.legend()
figure.savefig(sys.argv[3])
