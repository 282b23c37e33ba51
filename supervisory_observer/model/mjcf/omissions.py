"""Warnings of all that a MuJoCo file has and a tree of rigid links on a fixed base has not."""

from collections.abc import Iterator
from typing import Any

import mujoco
import numpy as np

from ...compiled import Vector
from .actuation import ON_A_JOINT, is_linear
from .bodies import body_name, joint_name, listed, robot_bodies
from .compiling import Compiled
from .constraints import Constraints


def gravity(model: Any) -> Vector:
    """Return the gravity that acts in a model, in m/s^2."""
    is_off = model.opt.disableflags & int(mujoco.mjtDisableBit.mjDSBL_GRAVITY)
    return np.zeros(3) if is_off else np.array(model.opt.gravity)


def omissions(compiled: Compiled, constraints: Constraints) -> Iterator[str]:
    """Yield a sentence for each kind of thing that is left out, with the names of those things."""
    model, bodies = compiled.model, robot_bodies(compiled.model)
    joints = [joint for joint in range(model.njnt) if model.jnt_bodyid[joint] in bodies]
    actuators = range(len(model.actuator_trntype))
    direct = np.isin(model.actuator_trntype, ON_A_JOINT)

    def joints_with(*fields: str) -> list[str]:
        """Return the joints that have a value in any of these arrays of the model."""
        rows = {f: model.jnt_dofadr if f.startswith("dof") else range(model.njnt) for f in fields}
        known = [field for field in fields if hasattr(model, field)]
        having = (j for j in joints if any(getattr(model, f)[rows[f][j]].any() for f in known))
        return [joint_name(model, joint) for joint in having]

    def named(kind: str, index: int) -> str:
        return str(getattr(model, kind)(index).name or f"{kind} #{index + 1}")

    ball = int(mujoco.mjtJoint.mjJNT_BALL)
    found = {
        "closed chains ({}). Their joints cannot be identified, and they load the others as open "
        "chains": list(constraints.chains),
        "equalities that are no linear mimic ({}). They are left out": constraints.others,
        "ball joints ({}). They are held as the file poses them": [
            joint_name(model, joint) for joint in joints if model.jnt_type[joint] == ball
        ],
        "tendons ({}). They are left out, so their forces count as the joints' own": [
            named("tendon", tendon) for tendon in range(model.ntendon)
        ],
        "actuators on a tendon, a site, a crank or a body ({}). Their gains are not taken, and a "
        "logged effort has to be the joint's own": [
            named("actuator", a) for a in actuators if not direct[a]
        ],
        "muscles, DC motors or plugins as actuators ({}). Their laws are not taken": [
            named("actuator", a) for a in actuators if direct[a] and not is_linear(model, a)
        ],
        "springs in joints ({}). They are left out, unless the fit finds the term spring": (
            joints_with("jnt_stiffness", "jnt_stiffnesspoly")
        ),
        "polynomial damping ({}). Only its linear part is taken": joints_with("dof_dampingpoly"),
        "gravcomp ({}). The links keep their weight: if the logged effort leaves that out, set "
        "gravity_compensated": [body_name(model, b) for b in bodies if model.body_gravcomp[b]],
        "a fluid ({}). Its forces are left out": [
            f"{key} {x:g}" for key in ("density", "viscosity") if (x := getattr(model.opt, key))
        ],
        "flexes ({}). Their forces are left out": [flex.name for flex in compiled.spec.flexes],
        "plugins on bodies ({}). Their forces are left out": [
            body_name(model, body) for body in bodies if model.body_plugin[body] >= 0
        ],
        "a base whose mass comes from missing meshes ({}). No joint feels that, but the total "
        "mass is wrong": [body_name(model, body) for body in compiled.unweighed if body in bodies],
    }
    for text, names in found.items():
        if names:
            yield f"The MuJoCo file has {text.format(listed(names))}."
    if not 9.7 < (strength := np.linalg.norm(gravity(model))) < 10.01:
        yield (
            f"The MuJoCo file has a gravity of {strength:g} m/s^2. That is taken, unless the key "
            "gravity gives another."
        )
