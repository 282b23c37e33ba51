"""A configuration and a first estimate, from a results file or a bare description."""

import codecs
import contextlib
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...config.loading import validate
from ...config.schema import PAYLOAD, Config
from ...diagnosis.findings import Findings, JointFindings
from ...errors import ConfigError, SupervisoryObserverError
from ...model.configured import configured_robot
from ...model.description import description_key, read_description
from ...model.learnt import residual_for
from ...model.loads import CARRIED
from ...model.robot import Robot
from ...model.term import EFFORT
from ...model.urdf import Urdf
from ...paper.estimate import Verdict
from ...paper.model import Layout
from ...results.reader import read_results
from ...results.results import StoredResults
from ..tracker import Tracker

WIDE = 30.0
"""The bounds of a parameter, over the far end of its interval."""
UNKNOWN = 1e3
"""The size that is allowed for a value which the model lacks, in SI units."""
USUAL_STEP = 0.01
"""The sample time of a bare description until data has shown its own, in s."""
BARE = "Its model is the description's alone. With learn: true, motion improves on that."
_OF_A_JOINT = ("prismatic", "reversed", "zero_offset", "passive")


def starting_model(config: Config) -> StoredResults:
    """Return the results in `model_file`, or what a bare description there gives without data."""
    assert config.model_file
    if not bare_description(dict(config)):
        return read_model(config.model_file.expanduser())
    return replace(Tracker(config).results(), is_bare=True)


def bare_description(given: Mapping[str, Any]) -> Path | None:
    """Return the `model_file` of these settings if it is a URDF or a MuJoCo file."""
    if not isinstance(given.get("model_file"), str | Path):
        return None
    path = Path(given["model_file"]).expanduser()
    is_xml = path.suffix.lower() in (".urdf", ".xacro", ".xml")
    with contextlib.suppress(OSError), path.open("rb") as file:
        if start := file.read(4096).lstrip(codecs.BOM_UTF8 + b" \t\r\n"):
            is_xml = start.startswith(b"<")
    return path if is_xml else None


def read_model(path: Path) -> StoredResults:
    """Return the results in a `model_file`."""
    try:
        results = read_results(path)
        if not results.holds_model:
            raise ConfigError(
                f"{path} holds no joint's model, as results of release 0.1 do not. Identify again."
            )
        _ = results.robot  # which refuses results that cannot predict
    except SupervisoryObserverError as error:
        raise ConfigError(f"model_file: {error}") from error
    return results


def with_model(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return dotted settings, laid over those that their `model_file` implies."""
    if not given.get("model_file") or not isinstance(given["model_file"], str | Path):
        return dict(given)
    if path := bare_description(given):
        return _implied_by_description(path, given) | dict(given)
    results = read_model(Path(given["model_file"]).expanduser())
    implied = _implied(results)
    if any(key.startswith("contacts") for key in given):
        implied = _fit_for_feet(implied, results.robot)
    return implied | dict(given)


def stored_findings(results: StoredResults, robot: Robot, blank: Findings) -> Findings:
    """Return the stored model of one part, in place of the findings of a learner without data."""
    if results.is_bare:
        told = {
            n: replace(j, verdict=replace(j.verdict, advice=BARE)) for n, j in blank.joints.items()
        }
        return replace(blank, joints=told)
    joints, values = {}, {}
    for name, joint in blank.joints.items():
        stored = results.estimates[name]
        verdict = Verdict(**{k: v for k, v in vars(stored).items() if k not in ("steps", "state")})
        values[name] = {**blank.parameters.joints[name], **results.values.joints[name]}
        points = np.array([[values[name].get(key, np.nan) for key in joint.samples.names]])
        evidence = replace(results.evidence[name], logs=())
        joints[name] = JointFindings(verdict, replace(joint.samples, points=points), evidence)
    known = results.values.marginal(robot.own_keys(results.values.estimated))
    bodies = {name: own for name, own in known.bodies.items() if name in robot.all_links.names}
    links = results.link_estimate and results.link_estimate.within(robot.all_links.names)
    payload = results.estimates.get(PAYLOAD) if robot.payload_link else None
    parameters = replace(known, joints=values, bodies=bodies)
    followed = (r for r in results.learnt if set(r.samples.coordinates) <= set(robot.coordinates))
    learnt = residual_for(robot, followed)
    return Findings(None, parameters, joints, links, payload, learnt=learnt)


def _fit_for_feet(settings: Mapping[str, Any], robot: Robot) -> dict[str, Any]:
    """Return the settings without the terms that cannot be fitted beside the forces on feet."""
    terms = (t for t in robot.joint_model.equation.terms if t.dependent and not t.scales_friction)
    names = {p.name for term in terms for p in term.parameters}
    ends = tuple(f".{kind}.{name}" for name in names for kind in ("bounds", "known"))
    return {key: value for key, value in settings.items() if not key.endswith(ends)}


def _implied_by_description(path: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings under which all that a description lacks is learnt."""
    try:
        joints = _watched_joints(read_description(path))
    except ConfigError as error:
        raise ConfigError(f"model_file: {str(error).partition(': ')[2]}") from error
    if not joints:
        raise ConfigError(f"model_file: {path} has no moving joint outside a closed chain.")
    size = WIDE * UNKNOWN
    bounds = {name: [0.0, size] for name in ("inertia", "viscous", "coulomb")}
    bounds["offset"] = [-size, size]
    passive = [name for name in joints if str(given.get(f"joint.{name}.passive")).lower() == "true"]
    return {
        **{f"joint.{name}.known.{p}": 0.0 for name in passive for p in ("inertia", "offset")},
        "model": "rigid_joint",
        "sample_time": USUAL_STEP,
        "joints": joints,
        description_key(path): str(path),
        "links": "estimated",
        "terms": "auto",
    } | {f"bounds.{name}": ends for name, ends in bounds.items() if f"known.{name}" not in given}


def _watched_joints(urdf: Urdf) -> list[str]:
    """Return the driven joints but a gripper's, whose grasp is no contact. That is a joint which
    another mimics, on an arm, with no driven joint beyond it."""
    driven, parents = [name for name in urdf.driven if not urdf.closed_by(name)], urdf.parents()
    carriers = set()
    for name in driven:
        while name in parents:
            carriers.add(name := parents[name])
    leaders = {leader for leader, _, _ in urdf.followers().values()}
    return [n for n in driven if n in carriers or n not in leaders or n not in parents]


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
        settings |= {"imu": robot.base.imu} if robot.base else {}
        settings |= {f"contacts.{link}": foot.kind for link, foot in robot.feet.items()}
    for name, joint in robot.joints.items():
        sensor = robot.sensors[name]
        own = {k: getattr(sensor, k) for k in ("effort_scale", "position_scale", "effort_wrap")}
        own |= {key: getattr(joint, key) for key in _OF_A_JOINT}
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
