"""A configuration and a first estimate, from a results file."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...config.loading import validate
from ...config.schema import PAYLOAD
from ...diagnosis.findings import Findings, JointFindings
from ...errors import ConfigError, SupervisoryObserverError
from ...model.configured import configured_robot
from ...model.loads import CARRIED
from ...model.robot import Robot
from ...model.term import EFFORT
from ...paper.estimate import Verdict
from ...paper.model import Layout
from ...results.reader import read_results
from ...results.results import StoredResults

WIDE = 30.0
"""The bounds of a parameter, over the far end of its interval."""
UNKNOWN = 1e3
"""The size that is allowed for a value which the model lacks, in SI units."""


def read_model(path: Path) -> StoredResults:
    """Return the results in a `model_file`."""
    try:
        results = read_results(path)
        if not results.holds_model:
            raise ConfigError(
                f"{path} holds no joint's model, as results of release 0.1 do not. Identify again."
            )
        results.robot  # noqa: B018  (which refuses results that cannot predict)
    except SupervisoryObserverError as error:
        raise ConfigError(f"model_file: {error}") from error
    return results


def with_model(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return dotted settings, laid over those that their `model_file` implies."""
    if not given.get("model_file") or not isinstance(given["model_file"], str | Path):
        return dict(given)
    return _implied(read_model(Path(given["model_file"]).expanduser())) | dict(given)


def stored_findings(results: StoredResults, robot: Robot, blank: Findings) -> Findings:
    """Return the stored model of one part, in place of the findings of a learner without data."""
    joints, values = {}, {}
    for name, joint in blank.joints.items():
        stored = results.estimates[name]
        verdict = Verdict(**{k: v for k, v in vars(stored).items() if k not in ("steps", "state")})
        values[name] = {**blank.parameters.joints[name], **results.values.joints[name]}
        points = np.array([[values[name].get(key, np.nan) for key in joint.samples.names]])
        evidence = replace(results.evidence[name], logs=())
        joints[name] = JointFindings(verdict, replace(joint.samples, points=points), evidence)
    known = results.values.marginal(robot.own_keys(results.values.estimated))
    bodies = {name: own for name, own in known.bodies.items() if name in robot.links.names}
    links = results.link_estimate and results.link_estimate.within(robot.links.names)
    payload = results.estimates.get(PAYLOAD) if robot.payload_link else None
    return Findings(None, replace(known, joints=values, bodies=bodies), joints, links, payload)


def _implied(results: StoredResults) -> dict[str, Any]:
    robot, sensor = results.robot, results.robot.sensors[results.joints[0]]
    settings: dict[str, Any] = {
        "model": robot.model_name,
        "sample_time": robot.sample_time,
        "terms": "auto",
        "joints": list(robot.joints),
        "effort_unit": robot.effort_unit,
        "measured": sensor.measured,
    }
    if robot.urdf:
        settings["robot_description"] = robot.urdf.data.decode()
        settings["payload.link"] = robot.payload_link
        settings |= {"gravity": robot.gravity, "gravity_compensated": robot.gravity_compensated}
        settings |= {"links": "estimated"} if results.values.bodies else {}
    for name, joint in robot.joints.items():
        sensor = robot.sensors[name]
        own = {k: getattr(sensor, k) for k in ("effort_scale", "position_scale", "effort_wrap")}
        own |= {key: getattr(joint, key) for key in ("prismatic", "reversed", "zero_offset")}
        own |= {"limit": sensor.effort_limit, "includes_parent": joint.includes_parent}
        own |= sensor.corrections
        if law := sensor.controller:
            own |= {key: x for key, x in law.values.items() if key != "effort_limit"}
            own |= {"loop": not law.kp and "velocity"}
            settings["control.delay"] = law.delay
            if law.velocity_feedforward is not None:  # zero is not its default
                settings[f"joint.{name}.velocity_feedforward"] = law.velocity_feedforward
            if law.effort_is_feedforward:
                settings["control.effort_is_feedforward"] = True
        settings |= {f"joint.{name}.{key}": value for key, value in own.items() if value}
    stored = {name: joint.drives for name, joint in robot.joints.items()}
    searched = configured_robot(validate(settings, Path())).joints
    for name, drives in stored.items():
        usual = [*searched[name].drives, *[{}] * len(drives)]
        if any(drive and drive != other for drive, other in zip(drives, usual, strict=False)):
            settings |= _coupling(stored)
    for name in robot.joints:
        ranges = _ranges(robot.layout, results.estimates[name], results.joint_values(name))
        settings |= {f"joint.{name}.{key}": value for key, value in ranges.items()}
    return settings


def _coupling(drives: Mapping[str, Any]) -> dict[str, list[float]]:
    """Return the `coupling` settings that give each joint these drives, in this order."""
    places: dict[tuple[float, ...], int] = {}
    for name, own in drives.items():
        for place, drive in ((k, drive) for k, drive in enumerate(own) if drive):
            row = [(drive | {name: 1.0}).get(joint, 0.0) for joint in drives]
            key = tuple(round(ratio / next(filter(None, row)), 12) for ratio in row)
            places[key] = max(places.get(key, 0), place)
    rows = sorted(places, key=places.__getitem__)
    return {f"coupling.drive_{number}": list(row) for number, row in enumerate(rows, 1)}


def _ranges(layout: Layout, estimate: Verdict, values: Mapping[str, float]) -> dict[str, Any]:
    """Return bounds that let the terms' sizes be learnt further, and fix shapes and lags."""
    sizes = {
        name: UNKNOWN
        if math.isnan(p.value)
        else max(filter(math.isfinite, map(abs, (p.value, p.lower, p.upper))))
        for name, p in estimate.parameters.items()
    }
    efforts = [sizes.get(p.name, 0.0) for p in layout.parameters if p.unit == EFFORT]
    ranges: dict[str, Any] = {}
    for p in layout.parameters:
        size = WIDE * (max(efforts) if p.unit == EFFORT else sizes.get(p.name, 0.0))
        if p.passing or p.name in CARRIED.linear:
            continue
        if p.linear and p.name in sizes and size:
            lower = max(-size, p.minimum)
            if p.positive:
                lower = min(values[p.name] or 1e-6, 1e-6 * size)
            ranges[f"bounds.{p.name}"] = [lower, min(size, p.maximum)]
        elif values[p.name] != p.default and math.isfinite(values[p.name]):
            ranges[f"known.{p.name}"] = values[p.name]
    return ranges
