"""Actuator settings for Isaac Lab, with ranges for domain randomisation from the intervals."""

import math
import re
from typing import Any

import yaml

from ..errors import SupervisoryObserverError, choices
from ..files import write_text
from ..outputs import beginning_with, check_outputs
from ..paper.estimate import ParameterEstimate
from ..results.results import StoredResults
from .plain_controller import further_parts
from .request import ExportRequest, Warn
from .scale import with_true_gains
from .whole import HARMLESS, PLAIN_TERMS

FORMAT = 1
HEADING = """# Actuator settings for Isaac Lab, in SI units.
# Each entry of `actuators` holds the arguments of a DelayedPDActuatorCfg, with delays in
# physics steps. Each of `randomization` holds `params` for the events
# randomize_joint_parameters and randomize_actuator_gains.
# Friction is an effort, as it is from Isaac Sim 5.0 on.
"""


def write_isaac_lab(results: StoredResults, request: ExportRequest, warn: Warn) -> list[str]:
    """Write the actuator settings, and return the lines to tell the user."""
    if request.urdf:
        raise SupervisoryObserverError("--isaac-lab does not write a URDF.")
    is_earlier = beginning_with(HEADING[:40])
    check_outputs([(request.output, is_earlier)], [request.results], request.force)
    results, remarks = with_true_gains(request.scaled(results))
    if results.robot.effort_unit != "SI":
        raise SupervisoryObserverError(
            f"These results are in {results.robot.effort_unit}. "
            "Give --effort-scale, the N m for each."
        )
    for name in (name for name in request.joints if name not in results.joints):
        options = choices(name, results.joints)
        raise SupervisoryObserverError(f"--joint: there is no '{name}'. {options}")
    joints = {}
    for name in results.joints:
        estimate = results.estimates[name]
        if estimate.usable or (estimate.controller and not set(estimate.causes) - HARMLESS):
            joints[name] = request.joints.get(name, name)
        else:
            warn(f"Left out {name}: its model is not usable. {estimate.advice}")
    settings = actuator_settings(results, joints, request.physics_step)
    text = yaml.safe_dump(settings, sort_keys=False, default_flow_style=None)
    write_text(request.output, HEADING + text)
    links = "Without a URDF the armature is unknown, and stays the asset's."
    if results.robot.links:
        links = "They go with the identified links: export a URDF too."
    count = f"{len(joints)} of {len(results.joints)}"
    said = [f"Wrote the actuators of {count} joints to {request.output}.", links, *remarks]
    for name in joints:
        if others := [term for term in results.terms(name) if term not in PLAIN_TERMS]:
            lacking = ", ".join(others)
            said.append(f"{name}: its friction is the equivalent one, and it lacks {lacking}.")
        values = {key: p.value for key, p in results.estimates[name].controller.items()}
        runs = results.runs if values else ()
        if parts := dict.fromkeys(
            part for run in runs for part in further_parts(run, name, values)
        ):
            said.append(f"{name}: the settings leave out its controller's {' and '.join(parts)}.")
    if results.robot.gravity_compensated:
        said.append("The logged effort leaves out gravity: set disable_gravity on the asset.")
    return said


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
