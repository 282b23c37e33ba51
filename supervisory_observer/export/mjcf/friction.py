"""The friction that MuJoCo lacks, for a caller to apply at each step."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.motion import Motion
from ...errors import SupervisoryObserverError, choices
from ...model.coupling import COUPLINGS
from ...model.dynamics import InstantDynamics
from ...model.equation import Equation
from ...model.mjcf.actuation import actuation
from ...model.term import Role
from ...results.results import StoredResults
from ..plain_controller import viscous_includes_kd


class MujocoFriction:
    """Sets each joint's `frictionloss` to all the identified friction at the present speed and
    load, beyond the viscous part. Call it with the model's `MjData` before each step."""

    def __init__(
        self, results: StoredResults, model: Any, names: Mapping[str, str], scale: float
    ) -> None:
        theirs = [model.joint(j).name for j in range(model.njnt)]
        joints = {n: joint for n, joint in results.robot.joints.items() if not results.missing(n)}
        one_each = len(theirs) == len(joints) == 1
        wanted = [names.get(name, theirs[0] if one_each else name) for name in joints]
        for name in (name for name in wanted if name not in theirs):
            options = choices(name, theirs)
            raise SupervisoryObserverError(f"The MuJoCo model has no joint '{name}'. {options}")
        self._model, self._scale = model, scale
        self._dofs = [model.joint(name).dofadr[0] for name in wanted]
        dynamics = InstantDynamics(replace(results.robot, joints=joints), results.values)
        own = dynamics.equation.of(Role.FRICTION, Role.OTHER).terms
        self._terms, self._values = Equation(t for t in own if t not in COUPLINGS), dynamics.values
        viscous = np.full(len(joints), scale) * self._values["viscous"]
        for j, name in enumerate(joints):
            if viscous_includes_kd(results, name):  # the export may have put some into the actuator
                kd = scale * results.estimates[name].controller["kd"].value
                viscous[j] -= max(actuation(model, wanted[j]).kd - kd, 0.0)
        model.dof_damping[self._dofs] = viscous.clip(min=0.0)

    def __call__(self, data: Any) -> None:
        values, speed = self._values, np.abs(data.qvel[self._dofs]) + 1e-9
        motion = Motion.of(0.0, np.array([speed, -speed]), data.qacc[self._dofs])
        # The load is MuJoCo's own, so that it holds for whatever the simulated robot carries.
        motion.estimate, motion.load = values, lambda _: data.qfrc_bias[self._dofs] / self._scale
        ahead, back = self._terms.effort(motion, values) + 0 * motion.velocity
        dry = self._scale * ((ahead - back) / 2 - values["viscous"] * speed)
        self._model.dof_frictionloss[self._dofs] = np.maximum(dry, 1e-9)
