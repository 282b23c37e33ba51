"""What the actuators of a compiled MuJoCo model do to a joint."""

import math
from dataclasses import dataclass
from typing import Any

import mujoco
import numpy as np

ON_A_JOINT = (int(mujoco.mjtTrn.mjTRN_JOINT), int(mujoco.mjtTrn.mjTRN_JOINTINPARENT))
_FIXED, _AFFINE = int(mujoco.mjtGain.mjGAIN_FIXED), int(mujoco.mjtGain.mjGAIN_AFFINE)
_PID = int(getattr(mujoco.mjtGain, "mjGAIN_PID", -1))
_NO_BIAS, _AFFINE_BIAS = int(mujoco.mjtBias.mjBIAS_NONE), int(mujoco.mjtBias.mjBIAS_AFFINE)
_INTEGRATOR = int(mujoco.mjtDyn.mjDYN_INTEGRATOR)


@dataclass(frozen=True)
class Actuation:
    """All the actuators of one joint together. MuJoCo sums their efforts. Values are in the joint's
    units, with the gears in them."""

    actuators: tuple[int, ...]
    """Their indices. Those of a disabled group are not among them."""
    kp: float
    kd: float
    position: int | None
    """The first of them whose control is a position, if any is."""
    control_scale: float
    """That one's control for a set point of 1 rad or 1 m."""
    effort_limit: float
    """The largest effort that they can give, which may be infinite."""
    armature: float
    damping: float
    """These two are the actuators' own, on top of the joint's."""


def actuation(model: Any, joint: int | str) -> Actuation:
    """Return what drives a hinge or a slide, which is given by its number or name."""
    joint = model.joint(joint).id
    acts = np.isin(model.actuator_trntype, ON_A_JOINT) & (model.actuator_trnid[:, 0] == joint)
    attached: list[int] = np.flatnonzero(acts).tolist()
    own = [a for a in attached if not _is_disabled(model, a)]
    kp, kd = sum((_gains(model, a) * gear(model, a) ** 2 for a in own), np.zeros(2)).tolist()
    scales = {a: scale for a in own if (scale := _control_scale(model, a))}
    position, scale = next(iter(scales.items()), (None, 1.0))
    limit = sum(_force_limit(model, a) * abs(gear(model, a)) for a in own) or math.inf
    if model.jnt_actfrclimited[joint]:
        limit = min(limit, float(np.abs(model.jnt_actfrcrange[joint]).max()))
    armature, damping = (
        sum(float(getattr(model, field)[a]) * gear(model, a) ** 2 for a in attached)
        if hasattr(model, field)
        else 0.0
        for field in ("actuator_armature", "actuator_damping")
    )
    return Actuation(tuple(own), kp, kd, position, scale, limit, armature, damping)


def is_linear(model: Any, actuator: int) -> bool:
    """Return whether an actuator's law is one of gains, unlike a muscle's or a plugin's."""
    return bool(
        model.actuator_gaintype[actuator] in (_FIXED, _AFFINE, _PID)
        and model.actuator_biastype[actuator] in (_NO_BIAS, _AFFINE_BIAS)
        and model.actuator_plugin[actuator] < 0
    )


def control_index(model: Any, actuator: int) -> int:
    """Return the index of an actuator's set point in `ctrl`. Newer ones may take several inputs."""
    return int(model.actuator_ctrladr[actuator]) if hasattr(model, "actuator_ctrladr") else actuator


def gear(model: Any, actuator: int) -> float:
    """Return the ratio of an actuator's length to its joint's position."""
    return float(
        model.actuator_gear[getattr(model, "actuator_outadr", range(model.nu))[actuator], 0]
    )


def _is_disabled(model: Any, actuator: int) -> bool:
    group = int(model.actuator_group[actuator])
    return 0 <= group <= 30 and bool(model.opt.disableactuator >> group & 1)


def _gains(model: Any, actuator: int) -> Any:
    """Return an actuator's stiffness and damping. MuJoCo has turned a dampratio into the latter."""
    has_gains = is_linear(model, actuator) and model.actuator_biastype[actuator] == _AFFINE_BIAS
    return 0.0 - model.actuator_biasprm[actuator, 1:3] * has_gains


def _control_scale(model: Any, actuator: int) -> float:
    """Return an actuator's control for a unit of position, or zero if it takes no position."""
    stiffness, ratio = float(_gains(model, actuator)[0]), gear(model, actuator)
    if stiffness <= 0 or model.actuator_dyntype[actuator] == _INTEGRATOR:
        return 0.0
    if model.actuator_gaintype[actuator] == _PID:
        takes = model.actuator_ctrlspec[actuator] & int(mujoco.mjtCtrlInput.mjINPUT_POS)
        return ratio * bool(takes)
    gain = float(model.actuator_gainprm[actuator, 0])
    return ratio * stiffness / gain if gain else 0.0


def _force_limit(model: Any, actuator: int) -> float:
    """Return the largest force of an actuator, by its range of forces or a motor's of controls."""
    limit, control = math.inf, control_index(model, actuator)
    is_motor = (
        model.actuator_gaintype[actuator] == _FIXED
        and model.actuator_biastype[actuator] == _NO_BIAS
        and model.actuator_dyntype[actuator] != _INTEGRATOR
    )
    if is_motor and is_linear(model, actuator) and model.actuator_ctrllimited[control]:
        limit = np.abs(
            model.actuator_ctrlrange[control] * model.actuator_gainprm[actuator, 0]
        ).max()
    if model.actuator_forcelimited[actuator]:
        limit = min(limit, np.abs(model.actuator_forcerange[actuator]).max())
    return float(limit)
