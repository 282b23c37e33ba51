"""A joint's position controller as one of MuJoCo's actuators."""

import math
from dataclasses import dataclass
from typing import Any

import mujoco

from ..editing import numbers, tag

HAS_DELAY = hasattr(mujoco.MjModel, "actuator_delay")
HAS_RATE_LIMIT = hasattr(mujoco.mjtGain, "mjGAIN_PID")
_KEPT = ("name", "class", "group", "user")


@dataclass(frozen=True)
class Servo:
    kp: float
    kd: float
    offset: float = 0.0
    """An effort that the joint needs wherever it is. A rate limit leaves no room for it."""
    delay: float = 0.0
    effort_limit: float = math.inf
    rate_limit: float = math.inf
    reach: tuple[float, float] = (0.0, 0.0)
    """The set points that it has to take, whatever range the file gives them."""

    def element(self, joint: str, model: Any, given: dict[str, str]) -> str:
        """Return the XML to replace the joint's actuator, which has the attributes `given`."""
        values = {"name": joint} if not given else {k: given[k] for k in _KEPT if k in given}
        values |= {"joint": joint, "gear": "1"}
        if math.isfinite(self.rate_limit):
            kind = "pid"
            values |= {"input": "pos", "kp": _text(self.kp), "kv": _text(self.kd)}
            values["slewmax"] = _text(self.rate_limit)
        else:
            kind = "general"
            values |= {"input": "pos"} if given.get("input") else {}
            values |= {"dyntype": "none", "gaintype": "fixed", "biastype": "affine"}
            values["gainprm"] = _text(self.kp)
            values["biasprm"] = _text(-self.offset, -self.kp, -self.kd)
        values |= self._ranges(model, find_actuator(model, joint))
        if self.delay > 0:
            values |= {"delay": _text(self.delay), "interp": "linear"}
            values["nsample"] = str(math.ceil(self.delay / model.opt.timestep) + 2)
        elif HAS_DELAY and model.actuator_delay.any():
            values["delay"] = "0"
        return tag(kind, values)

    def _ranges(self, model: Any, actuator: int | None) -> dict[str, str]:
        ranges = {"ctrllimited": "false"}
        if actuator is not None and is_servo(model, actuator):
            if model.actuator_ctrllimited[control := control_index(model, actuator)]:
                ends = (*model.actuator_ctrlrange[control], *self.reach)
                ranges = {"ctrllimited": "true", "ctrlrange": numbers([min(ends), max(ends)])}
            if model.actuator_forcelimited[actuator]:
                ranges["forcerange"] = numbers(model.actuator_forcerange[actuator])
        if math.isfinite(self.effort_limit):
            ranges["forcerange"] = _text(-self.effort_limit, self.effort_limit)
        return ranges | {"forcelimited": str("forcerange" in ranges).lower()}


def find_actuator(model: Any, joint: str) -> int | None:
    """Return the index of the first actuator that drives the joint, or None."""
    direct = model.actuator_trntype == int(mujoco.mjtTrn.mjTRN_JOINT)
    found = (direct & (model.actuator_trnid[:, 0] == model.joint(joint).id)).nonzero()[0]
    return int(found[0]) if len(found) else None


def control_index(model: Any, actuator: int) -> int:
    """Return the index of an actuator's set point in `ctrl`. Newer ones may take several inputs."""
    return int(model.actuator_ctrladr[actuator]) if hasattr(model, "actuator_ctrladr") else actuator


def is_servo(model: Any, actuator: int) -> bool:
    """Return whether an actuator's control is a position, in the joint's own unit."""
    affine = model.actuator_biastype[actuator] == int(mujoco.mjtBias.mjBIAS_AFFINE)
    gain, stiffness = model.actuator_gainprm[actuator, 0], -model.actuator_biasprm[actuator, 1]
    is_pid = HAS_RATE_LIMIT and model.actuator_gaintype[actuator] == int(mujoco.mjtGain.mjGAIN_PID)
    single = not is_pid or model.actuator_ctrlnum[actuator] == 1
    direct = model.actuator_gear[actuator, 0] == 1
    tracks = stiffness > 0 and (is_pid or math.isclose(gain, stiffness))
    return bool(affine and tracks and single and direct)


def _text(*values: float) -> str:
    return " ".join(f"{value + 0.0:.6g}" for value in values)
