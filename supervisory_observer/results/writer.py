"""Writes results as the JSON of a results file. docs/formats.md lists the keys."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..data.batch import COMMAND, GAINS, SETPOINT
from ..data.controller.integral import INTEGRAL
from ..data.trajectory import Trajectory
from ..files import write_text
from ..model.commands import SHORTEST_STEP, gains_in
from ..model.coupling import COUPLINGS
from ..model.learnt import LearntResidual
from ..model.parameters import Parameters
from ..model.robot import Robot
from ..model.twins import twins
from ..paper.estimate import Estimate, ParameterEstimate
from .results import StoredResults
from .schema import FORMAT, EstimateEntry, packed

_FURTHER = (*COMMAND[1:], INTEGRAL)


def to_document(results: StoredResults) -> dict[str, Any]:
    """Return what the file of these results holds."""
    if results.origin:
        return dict(results.origin[0])
    assert results.described
    estimates = {name: estimate_entry(each) for name, each in results.estimates.items()}
    document: dict[str, Any] = {"format": FORMAT, "estimates": estimates}
    if groups := twins(results.described):
        document["twins"] = groups
    if found := results.link_estimate:
        base = found.base.parameters.items()
        document["links"] = {
            "status": found.base.status,
            "advice": found.base.advice,
            "base_parameters": {n: vars(p) | vars(found.definitions[n]) for n, p in base},
            "parameters": _values(found.own),
        }
        if found.total_mass:
            document["links"] |= {
                "total_mass": vars(found.total_mass),
                "base": _values(found.trunk),
            }
    model = _model(results, results.described)
    return document | {"model": model, "warnings": list(results.warnings)}


def save(results: StoredResults, path: Path) -> None:
    """Write the results to a file, atomically."""
    write_text(path, to_json(to_document(results)) + "\n")


def to_json(document: Mapping[str, Any]) -> str:
    """Return a document as JSON, with null for whatever is not finite."""
    return json.dumps(_finite(document), indent=2, allow_nan=False)


def estimate_entry(estimate: Estimate) -> dict[str, Any]:
    """Return what a file holds of one estimate."""
    entry = {key: getattr(estimate, key) for key in EstimateEntry.model_fields}
    return entry | {key: _values(entry[key]) for key in ("parameters", "equivalent", "controller")}


def _model(results: StoredResults, robot: Robot) -> dict[str, Any]:
    model: dict[str, Any] = {
        "name": robot.model_name,
        "sample_time": robot.sample_time,
        "joints": {name: _joint(results, robot, name) for name in robot.joints},
        "effort_unit": robot.effort_unit,
        "measured": robot.sensors[next(iter(robot.joints))].measured,
    }
    if robot.urdf:
        model["urdf"] = robot.urdf.data.decode("utf-8-sig", "replace")
        model["payload_link"] = robot.payload_link
        model |= {"gravity": robot.gravity, "gravity_compensated": robot.gravity_compensated}
    if robot.base:
        model["imu"] = robot.base.imu
    if robot.feet:
        model["contacts"] = {link: foot.kind for link, foot in robot.feet.items()}
    if results.values.bodies:
        bodies = results.values.inertials(robot.links).tolist()
        model["bodies"] = dict(zip(robot.links.names, bodies, strict=True))
        if robot.base and (base := results.values.bodies.get(robot.base.name)) is not None:
            model["bodies"][robot.base.name] = base.tolist()
    values = results.values
    blocks = (values.marginal(part.own_keys(values.estimated)) for part in robot.parts)
    model["covariance"] = [_covariance(block) for block in blocks if block.estimated]
    if results.runs:
        model["runs"] = list(map(_run, results.runs))
    if results.learnt:
        model["learnt_residual"] = list(map(_residual, results.learnt))
    kept = ((part, results.motion.get(next(iter(part.joints)), ())) for part in robot.parts)
    return model | {"motion": [_motion(part, stretches) for part, stretches in kept if stretches]}


def _joint(results: StoredResults, robot: Robot, name: str) -> dict[str, Any]:
    joint, sensor, evidence = robot.joints[name], robot.sensors[name], results.evidence[name]
    values, shown = results.values.joints[name], results.estimates[name].parameters
    hidden = (p for p in robot.layout.parameters if p.name in values and p.name not in shown)
    law = sensor.controller and {k: x for k, x in vars(sensor.controller).items() if x is not None}
    optional = {
        "position_scale": sensor.position_scale,
        "prismatic": joint.prismatic,
        "reversed": joint.reversed,
        "zero_offset": joint.zero_offset,
        "includes_parent": joint.includes_parent,
        "passive": joint.passive,
        **sensor.corrections,
        "effort_wrap": sensor.effort_wrap,
        "effort_limit": sensor.effort_limit,
        "logs": [
            {key.name if key.kind == "joint" else str(key): vars(p) for key, p in log.items()}
            for log in evidence.logs
        ],
        "control": law,
        "feedforward": results.feedforward(name),
        "drives": {
            t.name: drive for t, drive in zip(COUPLINGS, joint.drives, strict=False) if drive
        },
        "ranges": evidence.ranges,
    }
    return {
        "effort_scale": sensor.effort_scale,
        "values": {p.name: values[p.name] for p in hidden if values[p.name] != p.default},
        **{key: value for key, value in optional.items() if value},
        **({} if math.isnan(evidence.deviation) else {"held_out_deviation": evidence.deviation}),
        **({} if math.isnan(evidence.temperature) else {"temperature": evidence.temperature}),
    }


def _covariance(block: Parameters) -> dict[str, Any]:
    count = len(block.estimated)
    triangle = np.linalg.qr(np.pad(block.root, ((0, 0), (0, count))).T)[1].T
    names = [[k.owner, k.name] if k.kind == "joint" else ["", str(k)] for k in block.estimated]
    return {"parameters": names, "root": packed(triangle[np.tril_indices(count)])}


def _motion(part: Robot, stretches: Sequence[Trajectory]) -> dict[str, Any]:
    tables = ([each.series("position", name) for name in part.coordinates] for each in stretches)
    positions = [packed(np.nan_to_num(np.column_stack(table))) for table in tables]
    return {
        "of": list(part.joints),
        "joints": part.coordinates,
        "step": stretches[0].step,
        "positions": positions,
    }


def _residual(residual: LearntResidual) -> dict[str, Any]:
    """Return a learnt residual, with zero for an unknown miss."""
    samples = residual.samples
    misses = zip(samples.joints, np.nan_to_num(samples.misses), strict=True)
    weights = zip(samples.joints, residual.weights, strict=True)
    return {
        "coordinates": list(samples.coordinates),
        "states": packed(samples.states.swapaxes(0, 1)),
        "misses": {name: packed(own) for name, own in misses},
        "weights": {name: packed(own) for name, own in weights if own.any()},
    }


def _run(run: Trajectory) -> dict[str, Any]:
    """Return a run at no more than one sample in the shortest step of a simulation."""
    run = run.part(slice(None, None, max(int(SHORTEST_STEP / run.step), 1)))
    joints, driven = run.having("position"), run.having(SETPOINT)
    columns = [run.series("position", name) for name in joints]
    columns += [run.series(SETPOINT, name) for name in driven]
    gains = {gain: gains_in(run, gain) for gain in GAINS}
    table = packed(np.column_stack([run.time, *columns]))
    further = {signal: own for signal in _FURTHER if (own := _further(run, signal, driven))}
    entry = {"joints": joints, "driven": driven, **gains, "table": table}
    return entry | ({"signals": further} if further else {})


def _further(run: Trajectory, signal: str, joints: Sequence[str]) -> dict[str, str]:
    """Return a signal of each of these joints that has it. A constant gain is stored apart."""
    series = {name: run.series(signal, name) for name in run.having(signal) if name in joints}
    kept = (name for name, own in series.items() if signal not in GAINS or np.ptp(own))
    return {name: packed(np.nan_to_num(series[name])) for name in kept}


def _values(parameters: Mapping[str, ParameterEstimate]) -> dict[str, Any]:
    return {name: dict(vars(p)) for name, p in parameters.items()}


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
