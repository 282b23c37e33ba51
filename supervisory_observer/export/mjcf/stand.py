"""A MuJoCo file's robot on a stand, where it replays recorded set points."""

import contextlib
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import mujoco
import numpy as np
from mujoco import rollout

from ...compiled import Matrix, Vector
from ...data.batch import GAINS
from ...data.trajectory import Trajectory
from ...model.commands import SETPOINT_DELAY, followed, gains_in, time_grid
from ...model.mjcf.actuation import actuation, control_index, gear
from ...model.mjcf.bodies import HINGE, SLIDE, joint_name
from ...model.mjcf.compiling import Compiled
from ...model.mjcf.constraints import read_constraints
from .actuators import Servo

HELD = 1e9
"""The armature that holds a joint still."""
_STATE = mujoco.mjtState.mjSTATE_FULLPHYSICS


class Stand:
    """A file's robot with its base fixed and no contacts. Only some `joints` move, with any that
    are tied to them, and they are driven by their own position actuators.

    A joint without one is driven by the PD controller that `servos` has for it, as its user's code
    would drive a motor. The fields of `model` may be changed.
    """

    def __init__(
        self, file: Compiled, joints: Sequence[str], servos: Mapping[str, Servo], gravity: Vector
    ) -> None:
        self.joints, self._servos = joints, servos
        self.model = model = _mounted(file, joints, servos).compile()
        model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CONTACT)
        model.opt.gravity, self._mean_inertia = gravity, model.stat.meaninertia
        _hold_all_but(model, joints)
        self._data = mujoco.MjData(model)
        self.ids = [model.joint(name).id for name in joints]
        self._drives = {n: own for n in joints if (own := actuation(model, n)).position is not None}
        self._actuators = [own.position or 0 for own in self._drives.values()]
        self._gains = model.actuator_gainprm[:, 0].copy(), model.actuator_biasprm[:, 1:3].copy()
        self.update()

    def update(self) -> None:
        """Recompute the constraints' softness, which depends on the armatures, after a change."""
        mujoco.mj_setConst(self.model, self._data)
        # The solver's tolerance is relative to this, and held joints would make it far too wide.
        self.model.stat.meaninertia = self._mean_inertia

    def misses(self, runs: Sequence[Trajectory], laws: Sequence[Mapping[str, float]]) -> Matrix:
        """Return the simulated less the recorded position as `[joint, time]`, with the runs end to
        end. Each starts at rest, and is infinitely far off from where it diverges.

        A joint's law may have a `delay` and a `rate_limit` for its set points, and a `gain`, which
        is a factor on its `kp`.
        """
        step, parts = self.model.opt.timestep, []
        for run in runs:
            wanted = []
            for name, law in zip(self.joints, laws, strict=True):
                self._set_gains(name, run, law.get("gain", 1.0))
                own = {SETPOINT_DELAY: law.get("delay", 0.0)}
                own["rate_limit"] = law.get("rate_limit") or math.inf
                wanted.append(followed(run, name, step, own).setpoint)
            start = {name: run.series("position", name)[0] for name in run.having("position")}
            positions, grid = self.simulate(start, np.array(wanted))[0], time_grid(run, step)
            simulated = (
                np.interp(run.time, grid, np.append(start[name], own))
                - run.series("position", name)
                for name, own in zip(self.joints, positions, strict=True)
            )
            parts.append(np.array(list(simulated)))
        misses = np.hstack(parts)
        return np.where(np.isfinite(misses), misses, np.inf)

    def simulate(self, start: Mapping[str, float], setpoints: Matrix) -> tuple[Matrix, Matrix]:
        """Return the joints' positions and velocities after each step, from rest at `start`. All
        three arrays are `[joint, step]`. The results are NaN from where the simulation diverges."""
        model, controls = self.model, np.zeros((setpoints.shape[1], self.model.nu))
        for name, own in self._drives.items():
            wanted = own.control_scale * setpoints[self.joints.index(name)]
            controls[:, control_index(model, own.position or 0)] = wanted
        with _without_warnings():
            states = rollout.rollout(model, self._data, self._at_rest(start), controls[None])[0][0]
        states[~np.logical_and.accumulate(np.diff(states[:, 0], prepend=0.0) > 0)] = np.nan
        positions = states[:, 1 + model.jnt_qposadr[self.ids]]
        return positions.T, states[:, 1 + model.nq + model.jnt_dofadr[self.ids]].T

    def _at_rest(self, positions: Mapping[str, float]) -> Vector:
        """Return the state in these positions, in which the actuators have long been asked for
        them. Joints that the model lacks are skipped."""
        model, data = self.model, self._data
        mujoco.mj_resetData(model, data)
        for name, position in positions.items():
            if (joint := mujoco.mj_name2id(model, mujoco.mjtObj.mjOBJ_JOINT, name)) >= 0:
                data.qpos[model.jnt_qposadr[joint]] = position
        for (name, own), actuator in zip(self._drives.items(), self._actuators, strict=True):
            control = own.control_scale * positions[name]
            if model.actuator_actnum[actuator]:
                data.act[model.actuator_actadr[actuator]] = control
            if samples := model.actuator_history[actuator, 0]:
                inputs = getattr(model, "actuator_ctrlnum", np.ones(model.nu, int))[actuator]
                history = np.tile(control * np.eye(1, inputs), (samples, 1))
                mujoco.mj_initCtrlHistory(model, data, actuator, None, history)
        state = np.empty(mujoco.mj_stateSize(model, _STATE))
        mujoco.mj_getState(model, data, state, _STATE)
        return state

    def _set_gains(self, joint: str, run: Trajectory, factor: float) -> None:
        """Change a joint's gains as far as those of this run differ from its servo's."""
        model, servo, actuator = self.model, self._servos[joint], self._drives[joint].position or 0
        kp, kd = (gains_in(run, gain).get(joint, getattr(servo, gain)) for gain in GAINS)
        gain, (stiffness, damping) = (values[actuator] for values in self._gains)
        factor *= kp / servo.kp
        damping = min(damping - (kd - servo.kd) / gear(model, actuator) ** 2, 0.0)
        model.actuator_gainprm[actuator, 0] = factor * gain
        model.actuator_biasprm[actuator, 1:3] = factor * stiffness, damping


def _mounted(file: Compiled, joints: Sequence[str], servos: Mapping[str, Servo]) -> Any:
    """Return the file's spec without free joints, and with just the actuators that are driven."""
    spec, drives = file.spec.copy(), {name: actuation(file.model, name) for name in joints}
    used = {a for own in drives.values() if own.position is not None for a in own.actuators}
    for number, joint in enumerate(spec.joints):
        joint.name = joint.name or joint_name(file.model, number)
    unused = [actuator for number, actuator in enumerate(spec.actuators) if number not in used]
    loose = [joint for joint in spec.joints if int(joint.type) not in (HINGE, SLIDE)]
    for element in (*spec.keys, *spec.sensors, *unused, *loose):
        spec.delete(element)
    for name in (name for name, own in drives.items() if own.position is None and name in servos):
        servo, limit = servos[name], min(drives[name].effort_limit, servos[name].effort_limit)
        actuator = spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        actuator.set_to_position(kp=servo.kp, kv=servo.kd, timeconst=0)
        actuator.gear[0], actuator.group, actuator.inheritrange = 1.0, -1, 0.0
        actuator.ctrllimited, actuator.forcelimited = 0, int(math.isfinite(limit))
        actuator.forcerange = [-limit, limit] if math.isfinite(limit) else [0.0, 0.0]
    if not used and spec.option.integrator == mujoco.mjtIntegrator.mjINT_IMPLICITFAST:
        spec.option.integrator = mujoco.mjtIntegrator.mjINT_EULER  # a user's `kd` is explicit
    return spec


def _hold_all_but(model: Any, joints: Collection[str]) -> None:
    tied = read_constraints(model)
    moving = {*joints, *(name for chain in tied.chains.values() for name in chain)}
    for _ in tied.mimics:
        pairs = ({name, rule[0]} for name, rule in tied.mimics.items())
        moving = moving.union(*(pair for pair in pairs if pair & moving))
    held = np.array([joint_name(model, joint) not in moving for joint in range(model.njnt)])
    model.jnt_limited[held] = False
    model.dof_armature[held], model.dof_frictionloss[held] = HELD, 0.0


@contextlib.contextmanager
def _without_warnings() -> Iterator[None]:
    """Keep MuJoCo from writing a log file when a simulation diverges."""
    usual = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda _: None)
    try:
        yield
    finally:
        mujoco.set_mju_user_warning(usual)
