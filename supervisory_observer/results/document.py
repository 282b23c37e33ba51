"""Estimates as JSON, with all else that a prediction needs."""

import base64
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..config.units import controller_of, position_scale, unit_of_results
from ..data.signals.error import ranges_of
from ..diagnosis.links import LinkEstimate
from ..errors import SupervisoryObserverError
from ..files import encoding_of
from ..fit.inputs import ARM
from ..fit.joint import EffortOutput
from ..fit.positions.runs import entry_of, shortened
from ..model.configured import effort_scale, others_of
from ..model.description import dynamics_of, urdf_of
from ..model.transmission import partners_in
from ..online import Tracker
from ..online.excerpt import Excerpt
from ..paper.estimate import Estimate
from .covariance import Covariance
from .schema import check

FORMAT = 1
STORED_TIME = 100.0
"""The most of the runs with set points that results keep, in s."""


def results_of(estimates: Mapping[str, Estimate]) -> dict[str, Any]:
    return {"format": FORMAT, "estimates": {n: _entry(e) for n, e in estimates.items()}}


def model_entry(tracker: Tracker) -> dict[str, Any]:
    """What the estimates leave out of the model: known and hidden values, the arm and its links."""
    config = tracker.config
    joints: dict[str, dict[str, Any]] = {}
    for name, track in tracker.tracks.items():
        shown, values = track.estimate().parameters, track.values()
        others = {
            p.name: values[p.name]
            for p in tracker.layout.parameters
            if p.name not in shown and values[p.name] != p.default
        }
        joints[name] = {"effort_scale": effort_scale(config, name), "values": others}
        if scale := position_scale(config, name):
            joints[name]["position_scale"] = scale
        own = config.of_joint(name)
        meaning = {
            "prismatic": track.units.prismatic,
            "reversed": own.reversed,
            "zero_offset": own.zero_offset,
            "effort_wrap": own.effort_wrap or config.effort_wrap,
            "effort_limit": own.limit or config.control.limit,
        }
        joints[name] |= {key: value for key, value in meaning.items() if value}
        if track.adaptive and (logs := track.adaptive.learner.findings.joints[name].logs):
            joints[name]["logs"] = [{key: vars(p) for key, p in log.items()} for log in logs]
        if track.controller:
            joints[name]["control"] = controller_of(config, name).model_dump(exclude_none=True)
        if constants := track.feedforward():
            joints[name]["feedforward"] = constants
        if drives := track.drives():
            joints[name]["drives"] = drives
    fits = [fit for learner in tracker.learners if (fit := learner.findings.fit)]
    for output in (output for fit in fits for output in fit.problem.outputs):
        if isinstance(output, EffortOutput):
            joints[output.owner]["ranges"] = ranges_of(output.frames.motion)
    for name, held_out in (each for fit in fits for each in fit.held_out.items()):
        joints[name]["held_out_deviation"] = held_out.deviation
    model = {"name": config.model, "sample_time": config.sample_time, "joints": joints}
    model |= {"effort_unit": unit_of_results(config), "measured": config.measured}
    if urdf := urdf_of(config):
        text = urdf.data.decode("utf-8-sig", "replace")
        model |= {"urdf": text, "payload_link": config.payload.link}
        model |= {"gravity": config.gravity, "gravity_compensated": config.gravity_compensated}
    if tracker.arm and tracker.arm.learner and (arm := tracker.arm.learner.findings.arm):
        model["bodies"] = dict(zip(arm.links, arm.bodies.tolist(), strict=True))
    model["covariance"] = [Covariance.of(fit).entry() for fit in fits]
    if tracker.runs:
        model["runs"] = list(map(entry_of, shortened(tracker.runs, STORED_TIME)))
    found = tracker.link_estimate()
    model["motion"] = list(_motion(tracker))
    if tracker.stored:
        _keep_unlearnt(model, tracker.stored)
    return ({"links": _links(found)} if found else {}) | {"model": model}


def _keep_unlearnt(model: dict[str, Any], stored: Mapping[str, Any]) -> None:
    """A joint that has not been fitted anew keeps its covariance, and the motion behind that."""
    kept = {name for name, own in model["joints"].items() if "held_out_deviation" not in own}
    for name, joint in model["joints"].items():
        own = stored["joints"][name]
        if name in kept:
            joint |= {key: own[key] for key in ("ranges", "held_out_deviation") if key in own}
        else:  # data without its contacts flatters a fit
            key = "held_out_deviation"
            joint[key] = max(joint[key], own.get(key) or 0.0)
    model["covariance"] += [
        entry
        for entry in stored.get("covariance", ())
        if {owner for owner, _ in entry["parameters"]} - {ARM} <= kept
    ]
    model["motion"] = [entry for entry in model["motion"] if not set(entry["of"]) <= kept]
    model["motion"] += [entry for entry in stored.get("motion", ()) if set(entry["of"]) <= kept]


def _links(found: LinkEstimate) -> dict[str, Any]:
    base, definitions = found.base, found.definitions
    return {
        "status": base.status,
        "advice": base.advice,
        "base_parameters": {n: vars(p) | vars(definitions[n]) for n, p in base.parameters.items()},
        "parameters": {name: vars(p) for name, p in found.own.items()},
    }


def _motion(tracker: Tracker) -> Iterator[dict[str, Any]]:
    """Stretches of what the arm, or each joint with those that it shares a drive with, has done."""

    def entry(of: Sequence[str], columns: Mapping[str, int], excerpt: Excerpt) -> dict[str, Any]:
        tables = (np.nan_to_num(rows[:, list(columns.values())]) for rows in excerpt.stretches)
        texts = [base64.b64encode(table.astype("<f4").tobytes()).decode() for table in tables]
        return {"of": of, "joints": list(columns), "step": excerpt.step, "positions": texts}

    config = tracker.config
    if (arm := tracker.arm) and (dynamics := dynamics_of(config)):
        columns = {name: arm.positions.start + j for j, name in enumerate(dynamics.names)}
        yield entry(config.joints, columns, arm.excerpt)
    for name, track in tracker.tracks.items():
        if track.excerpt:
            others = others_of(config, name)
            partners = partners_in(list(track.drives().values()))
            columns = {name: 1} | {other: others.index(other) - len(others) for other in partners}
            yield entry([name], columns, track.excerpt)


def document_of(tracker: Tracker) -> dict[str, Any]:
    return results_of(tracker.estimates()) | model_entry(tracker)


def read_results(path: Path, error: type[SupervisoryObserverError]) -> dict[str, Any]:
    """What `--json` printed, or `~/save` wrote."""
    try:
        raw = path.read_bytes()
        document = json.loads(raw.decode(encoding_of(raw)))
    except OSError as cause:
        raise error(f"Cannot read {path}: {cause.strerror}.") from cause
    except (ValueError, RecursionError) as cause:
        raise error(f"{path} is not JSON: {cause}.") from cause
    version = document.get("format") if isinstance(document, dict) else None
    if version != FORMAT:
        raise error(f"{path} has format {version!r}; this release reads format {FORMAT}.")
    return dict(document)


def load_document(path: Path) -> dict[str, Any]:
    """The same, checked."""
    check(document := read_results(path, SupervisoryObserverError), str(path))
    return document


def to_json(document: Mapping[str, Any]) -> str:
    """With null for whatever is not finite."""
    return json.dumps(_finite(document), indent=2, allow_nan=False)


def _entry(estimate: Estimate) -> dict[str, Any]:
    resumed = any(p.status == "identified" for p in estimate.parameters.values())
    without_data = {} if estimate.steps or resumed else {"value": None}
    return {
        "equivalent": {name: vars(p) for name, p in estimate.equivalent.items()},
        "causes": estimate.causes,
        "controller": {name: vars(p) for name, p in estimate.controller.items()},
        "position_error": estimate.position_error,
        "status": estimate.status,
        "advice": estimate.advice,
        "usable": estimate.usable,
        "held_out_error": estimate.held_out_error,
        "terms": estimate.terms,
        "set_aside": estimate.set_aside,
        "steps": estimate.steps,
        "parameters": {name: vars(p) | without_data for name, p in estimate.parameters.items()},
        "state": estimate.state,
    }


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
