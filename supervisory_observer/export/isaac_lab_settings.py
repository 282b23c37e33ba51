"""A joint's values and ranges as the arguments of Isaac Lab 3.0's actuators and events."""

import re
from collections.abc import Mapping
from typing import Any

from .ranges import MASS, WIDEST, Spread, significant

_ARGUMENTS = {
    "stiffness": "kp",
    "damping": "kd",
    "armature": "inertia",
    "friction": "coulomb",
    "dynamic_friction": "coulomb",
    "viscous_friction": "viscous",
}


def actuator(
    joint: str, values: Mapping[str, Spread], effort_limit: float | None, step: float
) -> dict[str, Any]:
    """Return the arguments of a `DelayedPDActuatorCfg`, for this physics step.

    A gain that is not known is absent, since Isaac Lab takes a null for zero but insists on having
    one. The delay has no range, since its native actuators always apply `max_delay`.
    """
    entry: dict[str, Any] = {"joint_names_expr": [re.escape(joint)]}
    for argument, key in _ARGUMENTS.items():
        if key in values:
            entry[argument] = significant(values[key].value)
    entry.setdefault("armature", None)
    if effort_limit:
        entry["actuator_effort_limit"] = significant(effort_limit)
    if "delay" in values:
        entry |= dict.fromkeys(("min_delay", "max_delay"), round(values["delay"].value / step))
    return entry


def events(joint: str, link: str | None, ranges: Mapping[str, Spread]) -> dict[str, Any]:
    """Return the `params` of the events that randomise a joint and the link that it moves."""
    sized = {key: spread for key, spread in ranges.items() if spread.value > 0}
    of_the_joint = {"armature": _factors(sized["inertia"])} if "inertia" in sized else {}
    # One range acts on Coulomb and viscous friction alike, so it has to be a factor. That of a
    # negligible Coulomb friction would be far too wide for the viscous one.
    if frictions := [_factors(sized[key]) for key in ("coulomb", "viscous") if key in sized]:
        of_the_joint["friction"] = min(frictions, key=lambda ends: max(ends[1], WIDEST))
    gains = {
        argument: (sized[key].lower, sized[key].upper)
        for argument, key in (("stiffness", "kp"), ("damping", "kd"))
        if key in sized
    }
    found = {
        "randomize_joint_parameters": _params("joint_names", joint, of_the_joint, "scale"),
        "randomize_actuator_gains": _params("joint_names", joint, gains, "abs"),
    }
    if link and MASS in ranges:
        masses = {"mass": _factors(ranges[MASS])}
        found["randomize_rigid_body_mass"] = _params("body_names", link, masses, "scale")
    return found


def _factors(spread: Spread) -> tuple[float, float]:
    """Return a range as factors on its value. In place of zero it has the upper one's inverse."""
    upper = spread.upper / spread.value
    return spread.lower / spread.value or 1 / upper, upper


def _params(
    kind: str, name: str, ranges: Mapping[str, tuple[float, float]], operation: str
) -> dict[str, Any]:
    params: dict[str, Any] = {"asset_cfg": {"name": "robot", kind: [re.escape(name)]}}
    for key, ends in ranges.items():
        params[f"{key}_distribution_params"] = list(map(significant, ends))
    return params | {"operation": operation, "distribution": "log_uniform"}
