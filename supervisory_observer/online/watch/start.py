"""A configuration and a first estimate, from a results file."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...config.loading import validate
from ...config.schema import PAYLOAD, JointOverrides
from ...diagnosis.findings import Findings
from ...errors import ConfigError, SupervisoryObserverError
from ...model.configured import model_of
from ...model.coupling import COUPLINGS
from ...model.loads import CARRIED
from ...model.term import EFFORT
from ...model.transmission import drives_of
from ...paper.estimate import Verdict
from ...paper.model import Layout
from ...results.document import load_document
from ...results.reading import link_estimate_of, settings_of
from ...results.results import StoredResults, undamaged

WIDE = 30.0
"""The bounds of a parameter, over the far end of its interval."""


def read_model(path: Path) -> StoredResults:
    try:
        results = StoredResults(load_document(path))
        if "model" not in results.document:
            raise ConfigError(
                f"{path} holds no joint's model, as results of release 0.1 do not. Identify again."
            )
        results.fitted  # noqa: B018  (which refuses a damaged model)
    except SupervisoryObserverError as error:
        raise ConfigError(f"model_file: {error}") from error
    return results


def with_model(given: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted settings, laid over those that their `model_file` implies."""
    if not given.get("model_file") or not isinstance(given["model_file"], str | Path):
        return dict(given)
    results = read_model(Path(given["model_file"]).expanduser())
    with undamaged():
        implied = _implied(results)
    return implied | dict(given)


def findings_of(results: StoredResults, blank: Findings) -> Findings:
    """The stored model, in place of the findings of a learner that has had no data."""
    joints = {}
    for name, joint in blank.joints.items():
        stored, values = results.estimates[name], results.fitted[name].values
        verdict = Verdict(**{k: v for k, v in vars(stored).items() if k not in ("steps", "state")})
        values = {key: values.get(key, value) for key, value in joint.values.items()}
        points = joint.samples.points.copy()
        points[0] = [values[key] for key in joint.samples.names]
        samples = replace(joint.samples, points=points)
        joints[name] = replace(joint, verdict=verdict, values=values, samples=samples)
    links = link_estimate_of(results.document)
    return Findings(None, joints, results.dynamics.arm, links, results.estimates.get(PAYLOAD))


def _implied(results: StoredResults) -> dict[str, Any]:
    model, joints = results.document["model"], results.joints
    settings = settings_of(model, joints) | {"terms": "auto"}
    settings |= {key: model[key] for key in ("effort_unit", "measured") if key in model}
    settings |= {"links": "estimated"} if "bodies" in model else {}
    stored = {name: joint.drives for name, joint in results.dynamics.joints.items()}
    searched = drives_of(validate(settings, Path()))
    for name, drives in stored.items():
        usual = searched.get(name, [{}] * len(COUPLINGS))
        if any(drive and drive != other for drive, other in zip(drives, usual, strict=True)):
            settings |= _coupling(stored)
    layout = model_of(validate(settings, Path())).layout
    for name in joints:
        if scale := model["joints"][name].get("position_scale"):
            settings[f"joint.{name}.position_scale"] = scale
        for key, value in model["joints"][name].get("control", {}).items():
            is_own = key in JointOverrides.model_fields
            settings |= (
                {f"joint.{name}.{key}" if is_own else f"control.{key}": value} if value else {}
            )
        ranges = _ranges(layout, results.estimates[name], results.fitted[name].values)
        settings |= {f"joint.{name}.{key}": value for key, value in ranges.items()}
    return settings


def _coupling(drives: Mapping[str, Any]) -> dict[str, list[float]]:
    """The rows that give each joint these drives, in this order."""
    places: dict[tuple[float, ...], int] = {}
    for name, own in drives.items():
        for place, drive in ((k, drive) for k, drive in enumerate(own) if drive):
            row = [(drive | {name: 1.0}).get(joint, 0.0) for joint in drives]
            key = tuple(round(ratio / next(filter(None, row)), 12) for ratio in row)
            places[key] = max(places.get(key, 0), place)
    rows = sorted(places, key=places.__getitem__)
    return {f"coupling.drive_{number}": list(row) for number, row in enumerate(rows, 1)}


def _ranges(layout: Layout, estimate: Verdict, values: Mapping[str, float]) -> dict[str, Any]:
    """The sizes of its terms may be learnt further. Their shapes and its lags stay."""
    sizes = {
        name: max(filter(math.isfinite, map(abs, (p.value, p.lower, p.upper))))
        for name, p in estimate.parameters.items()
    }
    efforts = [sizes.get(p.name, 0.0) for p in layout.parameters if p.unit == EFFORT]
    ranges: dict[str, Any] = {}
    for p in layout.parameters:
        size = WIDE * (max(efforts) if p.unit == EFFORT else sizes.get(p.name, 0.0))
        if p.passing or p.name in CARRIED.linear:
            continue
        if p.linear and p.name in sizes and size:
            lower = min(values[p.name], 1e-6 * size) if p.positive else max(-size, p.minimum)
            ranges[f"bounds.{p.name}"] = [lower, min(size, p.maximum)]
        elif values[p.name] != p.default and math.isfinite(values[p.name]):
            ranges[f"known.{p.name}"] = values[p.name]
    return ranges
