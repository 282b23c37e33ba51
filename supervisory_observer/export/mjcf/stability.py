"""Keeps a copy as stable as its original, under the file's own actuators."""

from collections.abc import Sequence
from typing import Any

import mujoco
import numpy as np
from mujoco import rollout

from ...compiled import Vector
from ...errors import SupervisoryObserverError
from ..whole import Export
from .actuators import control_index, find_actuator, is_servo
from .file import MjcfFile
from .rollout import on_a_stand, state_at

SECONDS, JUMP = 2.0, 0.1
"""Each position actuator is asked for a step of this size, in rad or m."""
CHATTER = 0.02
"""The change of velocity from one step to the next that counts as chatter, in rad/s or m/s."""
ROUNDS = 12


def keep_stable(export: Export, file: MjcfFile) -> None:
    """Add armature to each joint that chatters in the copy but not in the file, until it stops."""
    joints = [export.names[name] for name in export.joints]
    usual, raised = np.maximum(2 * _chatter(file.model, joints), CHATTER), set[str]()
    for _ in range(ROUNDS):
        model = file.compiled(export.data())
        excess = _chatter(model, joints) / usual
        threshold = max(1, excess.max() / 3)
        unstable = [n for n, e in zip(export.joints, excess, strict=True) if e > threshold]
        if not unstable:
            break
        for name in unstable:
            joint, attributes = model.joint(export.names[name]), export.joints[name].attributes
            original = float(file.model.joint(export.names[name]).armature[0])
            attributes["armature"] = float(joint.armature[0] + max(joint.M0[0], original / 64))
        raised |= set(unstable)
    else:
        raise SupervisoryObserverError(
            f"{file.source}: with the identified values {', '.join(unstable)} would chatter under "
            "its actuators. Lower their gains or the time step, or use the implicitfast integrator."
        )
    for name in (name for name in export.joints if name in raised):
        armature = export.joints[name].attributes["armature"]
        export.remarks.append(
            f"The armature of {name} is raised to {armature:.3g}: with less, it chatters under the "
            "file's actuators and time step."
        )


def _chatter(model: Any, joints: Sequence[str]) -> Vector:
    """Return the RMS second difference of each joint's velocity, late in a step response."""
    model, controls, start = on_a_stand(model, joints), np.zeros(model.nu), {}
    for name in joints:
        joint = model.joint(name)
        start[name] = float(joint.range.mean() if joint.limited[0] else joint.qpos0[0])
        if (actuator := find_actuator(model, name)) is not None and is_servo(model, actuator):
            room = np.ptp(joint.range) / 4 if joint.limited[0] else JUMP
            controls[control_index(model, actuator)] = start[name] + min(JUMP, room)
    steps, data = min(max(int(SECONDS / model.opt.timestep), 40), 20_000), mujoco.MjData(model)
    said = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda _: None)  # it would write a log file
    try:
        inputs = np.tile(controls, (1, steps, 1))
        states = rollout.rollout(model, data, state_at(model, start), inputs)[0][0]
    finally:
        mujoco.set_mju_user_warning(said)
    dofs = [1 + model.nq + model.joint(name).dofadr[0] for name in joints]
    diverged = states[-1, 0] < 0.9 * steps * model.opt.timestep
    late = states[:, dofs] if diverged else states[steps // 2 :, dofs]
    differences = np.diff(np.nan_to_num(late).clip(-1e6, 1e6), 2, axis=0)
    chatter: Vector = np.sqrt(np.mean(differences**2, axis=0))
    return chatter
