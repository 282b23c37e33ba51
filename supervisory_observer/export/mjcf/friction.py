"""The friction that MuJoCo lacks, for a caller to apply at each step."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...data.motion import Motion
from ...errors import SupervisoryObserverError, choices
from ...model.equation import Equation
from ...model.term import Role
from ...model.terms import TERMS
from ...results.results import StoredResults


class Friction:
    """Call it with the model's `MjData` before each step. It sets each joint's `frictionloss` to
    all the identified friction at the present speed and load, beyond the viscous part."""

    def __init__(
        self, results: StoredResults, model: Any, names: Mapping[str, str], scale: float
    ) -> None:
        theirs = [model.joint(j).name for j in range(model.njnt)]
        joints = results.dynamics.joints
        wanted = [
            names.get(name, theirs[0] if len(theirs) == len(joints) == 1 else name)
            for name in joints
        ]
        for name in (name for name in wanted if name not in theirs):
            raise SupervisoryObserverError(
                f"The MuJoCo model has no joint '{name}'. {choices(name, theirs)}"
            )
        self._model, self._scale = model, scale
        self._dofs = [model.joint(name).dofadr[0] for name in wanted]
        self._values = {
            p.name: np.array([joint.values[p.name] for joint in joints.values()])
            for p in Equation(TERMS).parameters
        }
        used = {term for name in joints for term in results.dynamics.equation_of(name).terms}
        self._terms = Equation(term for term in used if term.role is Role.FRICTION)
        model.dof_damping[self._dofs] = scale * self._values["viscous"]

    def __call__(self, data: Any) -> None:
        values, speed = self._values, np.abs(data.qvel[self._dofs]) + 1e-9
        ahead, back = (self._terms.effort(Motion.of(0.0, v, 0.0), values) for v in (speed, -speed))
        dry = self._scale * ((ahead - back) / 2 - values["viscous"] * speed)
        beyond = self._scale * values["link_share"] * values["inertia"] * data.qacc[self._dofs]
        load = np.abs(data.qfrc_bias[self._dofs] + beyond)
        self._model.dof_frictionloss[self._dofs] = np.maximum(
            dry + values["load_friction"] * load, 1e-9
        )
