"""Replays runs in a compiled MuJoCo model."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import mujoco
import numpy as np
from mujoco import rollout

from ...compiled import Matrix
from ...data.trajectory import Trajectory
from ...model.commands import SETPOINT_DELAY, followed, time_grid
from .actuators import control_index, find_actuator

HELD = 1e9
"""The armature that holds a joint still."""


def on_a_stand(model: Any, moving: Sequence[str]) -> Any:
    """Return a copy without contacts, in which only these joints and any tied to them move."""
    model = copy.copy(model)
    tied = model.eq_type == int(mujoco.mjtEq.mjEQ_JOINT)
    free = [model.joint(name).id for name in moving]
    free += [*model.eq_obj1id[tied], *model.eq_obj2id[tied]]
    model.dof_armature[~np.isin(model.dof_jntid, free)] = HELD
    model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CONTACT)
    mujoco.mj_setConst(model, mujoco.MjData(model))
    return model


class Replayer:
    """Replays runs in a model whose joints have position actuators. Its fields may be changed."""

    def __init__(self, model: Any, joints: Sequence[str]) -> None:
        self.model, self.joints = on_a_stand(model, joints), joints
        self._data = mujoco.MjData(self.model)
        self.actuators = [find_actuator(model, name) or 0 for name in joints]
        self._controls = [control_index(model, actuator) for actuator in self.actuators]
        self.ids = [model.joint(name).id for name in joints]

    def update(self) -> None:
        """Recompute the constraints' softness, which depends on the armatures, after a change."""
        mujoco.mj_setConst(self.model, self._data)

    def misses(self, run: Trajectory, delays: Sequence[float], rates: Sequence[float]) -> Matrix:
        """Return the simulated less the recorded position as `[joint, time]`, starting at rest."""
        model, step = self.model, self.model.opt.timestep
        laws = ({SETPOINT_DELAY: d, "rate_limit": r} for d, r in zip(delays, rates, strict=True))
        every = zip(self.joints, laws, strict=True)
        wanted = np.column_stack([followed(run, n, step, law).setpoint for n, law in every])
        controls = np.zeros((len(wanted), model.nu))
        controls[:, self._controls] = wanted
        start = {name: run.series("position", name)[0] for name in run.having("position")}
        states = rollout.rollout(model, self._data, state_at(model, start), controls[None])[0][0]
        grid, columns = time_grid(run, step), 1 + model.jnt_qposadr[self.ids]
        misses = []
        for name, column in zip(self.joints, columns, strict=True):
            simulated = np.interp(run.time, grid, np.append(start[name], states[:, column]))
            misses.append(simulated - run.series("position", name))
        return np.array(misses)


def state_at(model: Any, positions: Mapping[str, float]) -> Any:
    """Return MuJoCo's state at rest in these positions. Joints that the model lacks are skipped."""
    data, kind = mujoco.MjData(model), mujoco.mjtState.mjSTATE_FULLPHYSICS
    for name, position in positions.items():
        if (joint := mujoco.mj_name2id(model, mujoco.mjtObj.mjOBJ_JOINT, name)) >= 0:
            data.qpos[model.jnt_qposadr[joint]] = position
    state = np.empty(mujoco.mj_stateSize(model, kind))
    mujoco.mj_getState(model, data, state, kind)
    return state
