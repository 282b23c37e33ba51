"""A joint's position controller, written into the actuators that a MuJoCo file has for it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import mujoco
import numpy as np

from ...model.mjcf.actuation import actuation, control_index, gear
from ...model.xml import Element
from ..editing import Edit, numbers, set_attributes, substitute, tag

_FILTERS = (int(mujoco.mjtDyn.mjDYN_FILTER), int(mujoco.mjtDyn.mjDYN_FILTEREXACT))
_NOT_OF_A_PID = ("timeconst", "gainprm", "biasprm", "gaintype", "biastype", "dyntype", "dynprm")

Attributes = dict[str, str | None]
"""An element's new attributes. None takes one away."""


@dataclass(frozen=True)
class Servo:
    """A PD controller with its delay and its limits, in the joint's units."""

    kp: float
    kd: float
    delay: float = 0.0
    effort_limit: float = math.inf
    rate_limit: float = math.inf
    reach: tuple[float, float] = (0.0, 0.0)
    """The set points that it has to take, whatever range the file gives them."""


def takes_positions(model: Any, joint: str) -> bool:
    """Return whether a joint has a position actuator, or no actuator at all and so may get one."""
    if (own := actuation(model, joint)).actuators:
        return own.position is not None
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    rows = zip(data.moment_rowadr, data.moment_rownnz, strict=True)
    moved = [dof for first, count in rows for dof in data.moment_colind[first : first + count]]
    return model.joint(joint).dofadr[0] not in moved  # as by a tendon


def holds_rate_limit(model: Any, joint: str) -> bool:
    """Return whether the joint's actuator can become a <pid> with a rate limit. That has a state of
    its own, for which neither a filter nor a keyframe's `act` leaves room."""
    if not hasattr(mujoco.mjtGain, "mjGAIN_PID") or model.key_act.any():
        return False
    own = actuation(model, joint)
    return own.position is None or (
        model.actuator_dyntype[own.position] not in _FILTERS
        and own.control_scale == gear(model, own.position)
    )


def new_actuator(servo: Servo, joint: str, model: Any) -> str:
    """Return the XML of a position actuator for a joint that has none."""
    values: Attributes = {"name": joint, "joint": joint, "kp": _text(servo.kp)}
    values |= {"kv": _text(servo.kd)} | _limit_and_delay(servo, model, 1.0)
    if math.isfinite(servo.rate_limit):
        return tag("pid", values | {"input": "pos", "slewmax": _text(servo.rate_limit)})
    return tag("position", values)


def servo_edits(
    servo: Servo, joint: str, model: Any, data: bytes, elements: Mapping[int, Element]
) -> list[Edit]:
    """Return the edits that make a joint's actuators act as the servo does.

    Each keeps its name, its place, its gear and the meaning of its control. A <velocity> beside
    the position actuator gets the `kd`.
    """
    own, edits = actuation(model, joint), list[Edit]()
    actuator = own.position or 0
    element, ratio = elements[actuator], gear(model, actuator)
    stiffness, damping = -model.actuator_biasprm[actuator, 1:3] * ratio**2
    kp, kd = max(servo.kp - own.kp + stiffness, 1e-9), servo.kd - own.kd + damping
    for other in [a for a in own.actuators if elements[a].tag == "velocity"][:1]:
        kv = max((kd / gear(model, other) ** 2) - model.actuator_biasprm[other, 2], 0.0)
        edits, kd = set_attributes(data, elements[other], {"kv": _text(kv)}), 0.0
    kp, kd = kp / ratio**2, max(kd, 0.0) / ratio**2
    values: Attributes = {"kp": _text(kp), "kv": _text(kd), "dampratio": None}
    if math.isfinite(servo.rate_limit):
        values["slewmax"] = _text(servo.rate_limit * abs(ratio))
    elif element.tag == "general":
        bias = model.actuator_biasprm[actuator, 0]
        values = {
            "gainprm": _text(kp * ratio / own.control_scale),
            "biasprm": _text(bias, -kp, -kd),
        }
    values |= _limit_and_delay(servo, model, ratio) | _wider_range(servo, joint, model)
    if model.actuator_dyntype[actuator] in _FILTERS:  # its state stays, and the delay takes over
        values["dynprm" if element.tag == "general" else "timeconst"] = _text(model.opt.timestep)
    if model.actuator_delay[actuator]:
        values.setdefault("delay", "0")
    if "slewmax" in values and element.tag != "pid":
        values = element.attributes | values | dict.fromkeys(_NOT_OF_A_PID) | {"input": "pos"}
        return [*edits, substitute(data, element, tag("pid", values).encode())]
    return edits + set_attributes(data, element, values)


def _limit_and_delay(servo: Servo, model: Any, ratio: float) -> Attributes:
    values: Attributes = {}
    if math.isfinite(limit := servo.effort_limit / abs(ratio)):
        values |= {"forcelimited": "true", "forcerange": _text(-limit, limit)}
    if servo.delay > 0:
        samples = math.ceil(servo.delay / model.opt.timestep) + 2
        values |= {"delay": _text(servo.delay), "nsample": str(samples), "interp": "linear"}
    return values


def _wider_range(servo: Servo, joint: str, model: Any) -> Attributes:
    """Return a range of controls that takes the recorded set points. One that is inherited from
    the joint's is spelt out, since that may change."""
    own = actuation(model, joint)
    if not model.actuator_ctrllimited[control := control_index(model, own.position or 0)]:
        return {}
    ends = [*model.actuator_ctrlrange[control], *own.control_scale * np.array(servo.reach)]
    return {"ctrlrange": numbers([min(ends), max(ends)]), "inheritrange": "0"}


def _text(*values: float) -> str:
    return " ".join(f"{value + 0.0:.6g}" for value in values)
