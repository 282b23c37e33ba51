"""Writes actuator settings for Isaac Lab, and the URDF that goes with them."""

from collections.abc import Iterator, Mapping
from typing import Any

import yaml

from ..errors import SupervisoryObserverError, choices
from ..files import write_text
from ..outputs import beginning_with, check_outputs
from ..paper.estimate import Estimate
from ..results.results import StoredResults
from .isaac_lab_settings import actuator, events
from .plain_controller import further_parts
from .ranges import Values, as_data, spreads
from .request import ExportRequest, Warn
from .scale import with_true_gains
from .whole import HARMLESS, PLAIN_TERMS

FORMAT = 2
TITLE = "# Actuator settings for Isaac Lab, in SI units.\n"
HEADING = f"""{TITLE}# The names are those of Isaac Lab 3.0.
# Each entry of `actuators` holds the arguments of a DelayedPDActuatorCfg, with delays in
# physics steps. Each of `randomization` holds `params` for the events of those names, where
# `asset_cfg` stands for a SceneEntityCfg. `ranges` has every range, with delays in seconds.
"""
ANY_ASSET = (
    "They go with an asset whose links are without the drives, as a maker's are, and not with a "
    "copy from export --urdf. Add --urdf to this command for an asset with the identified links."
)


def write_isaac_lab(results: StoredResults, request: ExportRequest, warn: Warn) -> list[str]:
    """Write the actuator settings, and return the lines to tell the user."""
    if request.urdf:
        raise SupervisoryObserverError("--isaac-lab does not write a URDF.")
    check_outputs([(request.output, beginning_with(TITLE))], [request.results], request.force)
    results, remarks = with_true_gains(request.scaled(results))
    if results.robot.effort_unit != "SI":
        raise SupervisoryObserverError(
            f"These results are in {results.robot.effort_unit}. "
            "Give --effort-scale, the N m for each."
        )
    for name in (name for name in request.joints if name not in results.joints):
        options = choices(name, results.joints)
        raise SupervisoryObserverError(f"--joint: there is no '{name}'. {options}")
    joints = {name: request.joints.get(name, name) for name in _fit_joints(results, request, warn)}
    links = {name: body.parts[0].name for name, body in results.robot.links.mechanism.items()}
    write_text(request.output, _text(results, joints, links, {}, request.physics_step))
    count = f"{len(joints)} of {len(results.joints)}"
    asset = "Without a description the armature is unknown, and stays the asset's."
    return [
        f"Wrote the actuators of {count} joints to {request.output}.",
        ANY_ASSET if results.robot.links else asset,
        *remarks,
        *_shortcomings(results, joints),
    ]


def _fit_joints(results: StoredResults, request: ExportRequest, warn: Warn) -> list[str]:
    """Return the joints whose models are fit for a simulator. Only --force accepts none."""
    joints = []
    for name in results.joints:
        if _is_fit(estimate := results.estimates[name]):
            joints.append(name)
        else:
            warn(f"Left out {name}: its model is not usable. {estimate.advice}".strip())
    if not (joints or request.force):
        raise SupervisoryObserverError(
            "Nothing is written, as no joint is usable, for its effort or by its replay. --force "
            "writes a file without actuators."
        )
    return joints


def _is_fit(estimate: Estimate) -> bool:
    return estimate.usable or bool(estimate.controller and not set(estimate.causes) - HARMLESS)


def _text(
    results: StoredResults,
    joints: Mapping[str, str],
    links: Mapping[str, str],
    written: Values,
    step: float,
) -> str:
    """Return the file. `joints` and `links` have the asset's names for each joint and its link."""
    settings: dict[str, Any] = {"format": FORMAT, "physics_step": step}
    settings |= {"actuators": {}, "randomization": {}, "ranges": {}}
    for name, own in spreads(results, joints, written).items():
        theirs, limit = joints[name], results.estimates[name].controller.get("effort_limit")
        sure = limit.value if limit and limit.status == "identified" else None
        settings["actuators"][theirs] = actuator(theirs, own, sure, step)
        settings["randomization"][theirs] = events(theirs, links.get(name), own)
        settings["ranges"][theirs] = as_data(own)
    return HEADING + yaml.safe_dump(settings, sort_keys=False, default_flow_style=None)


def _shortcomings(results: StoredResults, joints: Mapping[str, str]) -> Iterator[str]:
    """Yield what the settings lack of these joints' models, and what is left to the user."""
    for name in joints:
        if others := [term for term in results.terms(name) if term not in PLAIN_TERMS]:
            yield f"{name}: its friction is the equivalent one, and it lacks {', '.join(others)}."
        controller = results.estimates[name].controller
        values = {key: p.value for key, p in controller.items()}
        runs = results.runs if values else ()
        parts = [part for run in runs for part in further_parts(run, name, values)]
        parts += ["rate limit"] * ("rate_limit" in values)
        if (limit := controller.get("effort_limit")) and limit.status != "identified":
            parts.append("uncertain effort limit")
        if parts:
            lacking = " and ".join(dict.fromkeys(parts))
            yield f"{name}: the settings leave out its controller's {lacking}."
    if unknown := [name for name in joints if not results.estimates[name].controller]:
        yield f"The logs show no gains of {', '.join(unknown)}: add your stiffness and damping."
    if results.robot.gravity_compensated:
        yield "The logged effort leaves out gravity: set disable_gravity on the asset."
