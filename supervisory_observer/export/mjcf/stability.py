"""Keeps a copy as stable as its original, under the file's own actuators."""

from collections.abc import Sequence

import numpy as np

from ...compiled import Vector
from ...errors import SupervisoryObserverError
from ..whole import Export
from .file import MjcfFile
from .stand import Stand

SECONDS, JUMP = 2.0, 0.1
"""Each position actuator is asked for a step of this size, in rad or m."""
CHATTER = 0.02
"""The change of velocity from one step to the next that counts as chatter, in rad/s or m/s."""
ROUNDS = 12


def keep_stable(export: Export, file: MjcfFile) -> list[str]:
    """Add armature to each written joint that chatters in the copy but not in the file, until it
    stops. Return the joints that chatter although they keep the file's values."""
    names = [*export.joints, *export.kept]
    joints = [export.names[name] for name in names]
    usual = np.maximum(2 * _chatter(file, joints), CHATTER)
    for _ in range(ROUNDS):
        copy = file.loaded(export.data())
        excess = _chatter(copy, joints) / usual
        threshold = max(1, excess.max() / 3)
        unstable = [n for n, e in zip(names, excess, strict=True) if e > threshold]
        if not export.joints.keys() & unstable:
            return unstable
        for name in export.joints.keys() & unstable:
            joint, written = copy.model.joint(export.names[name]), export.joints[name]
            original = float(file.model.joint(export.names[name]).armature[0])
            armature = float(joint.armature[0] + max(joint.M0[0], original / 64))
            written.attributes["armature"] = armature
            written.remarks["armature"] = (
                f"The armature of {name} is raised to {armature:.3g}: with less, it chatters under "
                "the file's actuators and time step."
            )
    raise SupervisoryObserverError(
        f"{file.source}: with the identified values {', '.join(unstable)} would chatter under "
        "its actuators. Lower their gains or the time step, or use the implicitfast integrator."
    )


def _chatter(file: MjcfFile, joints: Sequence[str]) -> Vector:
    """Return the RMS second difference of each joint's velocity, late in a step response."""
    start, goals = {}, []
    for name in joints:
        joint = file.model.joint(name)
        start[name] = float(joint.range.mean() if joint.limited[0] else joint.qpos0[0])
        goals.append(
            start[name] + (min(JUMP, np.ptp(joint.range) / 4) if joint.limited[0] else JUMP)
        )
    steps = min(max(int(SECONDS / file.model.opt.timestep), 40), 20_000)
    stand = Stand(file.compiled, joints, {}, file.gravity)
    stand.model.jnt_limited[:] = False  # to strike a stop is no chatter
    velocities = stand.simulate(start, np.tile(goals, (steps, 1)).T)[1]
    late = velocities if np.isnan(velocities).any() else velocities[:, steps // 2 :]
    differences = np.diff(np.nan_to_num(late).clip(-1e6, 1e6), 2)
    chatter: Vector = np.sqrt(np.mean(differences**2, axis=1))
    return chatter
