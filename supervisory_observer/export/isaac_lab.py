"""Actuator settings for Isaac Lab, with ranges for domain randomisation from the intervals."""

import math
import re
from typing import Any

from ..paper.estimate import ParameterEstimate
from ..results.results import StoredResults

FORMAT = 1
HEADING = """# Actuator settings for Isaac Lab, in SI units.
# Each entry of `actuators` holds the arguments of a DelayedPDActuatorCfg, with delays in
# physics steps. Each of `randomization` holds `params` for the events
# randomize_joint_parameters and randomize_actuator_gains.
# Friction is an effort, as it is from Isaac Sim 5.0 on.
"""


def actuator_settings(
    results: StoredResults, joints: dict[str, str], step: float
) -> dict[str, Any]:
    """Return these joints' settings, by their simulator names. `step` is the physics step."""
    actuators, ranges = {}, {}
    for name, theirs in joints.items():
        estimate, values = results.estimates[name], results.joint_values(name)
        found = estimate.parameters | estimate.equivalent | estimate.controller
        # The links are the asset's, so the armature is the drive's part of the inertia.
        drive = estimate.parameters.get("inertia") if results.robot.links else None
        viscous, coulomb = (found.get(key, _exact(values[key])) for key in ("viscous", "coulomb"))
        own = {"stiffness": found.get("kp"), "damping": found.get("kd"), "armature": drive}
        own |= {"friction": coulomb, "dynamic_friction": coulomb, "viscous_friction": viscous}
        entry: dict[str, Any] = {"joint_names_expr": [re.escape(theirs)]}
        entry |= {key: p and _rounded(p.value) for key, p in own.items()}
        if limit := found.get("effort_limit"):
            entry["effort_limit"] = _rounded(limit.value)
        if delay := estimate.controller.get("delay"):
            ends = math.floor(delay.lower / step + 0.5), math.ceil(delay.upper / step - 0.5)
            entry |= {"min_delay": max(ends[0], 0), "max_delay": max(*ends, 0)}
        actuators[theirs] = entry
        ranges[theirs] = {
            "randomize_joint_parameters": _ranges(own, ("friction", "armature")),
            "randomize_actuator_gains": _ranges(own, ("stiffness", "damping")),
        }
    return {"format": FORMAT, "physics_step": step, "actuators": actuators, "randomization": ranges}


def _ranges(own: dict[str, ParameterEstimate | None], keys: tuple[str, ...]) -> dict[str, Any]:
    ends = {
        f"{key}_distribution_params": [_rounded(max(p.lower, 0.0)), _rounded(p.upper)]
        for key in keys
        if (p := own[key]) and math.isfinite(p.lower + p.upper)
    }
    return ends | {"operation": "abs"}


def _exact(value: float) -> ParameterEstimate:
    return ParameterEstimate(value, value, value, "identified")


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")
