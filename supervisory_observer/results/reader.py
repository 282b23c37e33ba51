"""Reads a results file into `StoredResults`. A fault in it is refused here, by its key."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..compiled import Matrix, Vector
from ..config.schema import PAYLOAD, Config
from ..data.batch import SETPOINT
from ..data.controller.rebuilt import Controller
from ..data.gridding import SHORTEST_PIECE
from ..data.recording import Recording
from ..data.sensor import CORRECTIONS, Sensor
from ..data.trajectory import Trajectory, end_to_end
from ..diagnosis.controller import replays_well
from ..diagnosis.findings import Evidence
from ..diagnosis.links import BaseParameter, LinkEstimate
from ..errors import ConfigError, SupervisoryObserverError, choices
from ..files import detect_encoding
from ..model.bounds import configured_space
from ..model.commands import commanded, with_gains
from ..model.configured import configured_robot
from ..model.coupling import COUPLINGS
from ..model.flexible import FlexibleJoint
from ..model.inertials import inertial_parameters, pseudo_inertia
from ..model.joint_model import JointModel
from ..model.learnt import PROCESSES, LearntResidual, Samples
from ..model.loads import CARRIED
from ..model.parameters import PAYLOAD_KEYS, Key, Parameters, link_keys
from ..model.registry import JOINT_MODELS
from ..model.rigid import RigidJoint
from ..model.robot import Joint, Robot
from ..model.transmission import partners_in
from ..model.urdf import Urdf
from ..paper.estimate import Estimate, ParameterEstimate
from .checks import WrongKey, check_completeness, check_values, refusing, validated
from .results import StoredResults, known_and_estimated
from .schema import (
    FORMAT,
    CovarianceEntry,
    EstimateEntry,
    LinksEntry,
    ModelEntry,
    MotionEntry,
    ParameterEntry,
    ResidualEntry,
    ResultsFile,
    RunEntry,
)

Document = Mapping[str, Any]
"""A results file as JSON gives it."""
NO_MODEL = (
    "model: it is missing, as in results of release 0.1. Give the configuration that they were "
    "made with, by --config."
)


def read_document(
    path: Path, error: type[SupervisoryObserverError] = SupervisoryObserverError
) -> Document:
    """Return what a results file holds, if it is JSON in the format of this release."""
    try:
        raw = path.read_bytes()
        document = json.loads(raw.decode(detect_encoding(raw)))
    except OSError as cause:
        raise error(f"Cannot read {path}: {cause.strerror}.") from cause
    except (ValueError, RecursionError) as cause:
        raise error(f"{path} is not JSON: {cause}.") from cause
    version = document.get("format") if isinstance(document, dict) else None
    if version != FORMAT:
        raise error(f"{path} has format {version!r}; this release reads format {FORMAT}.")
    return dict(document)


def read_results(path: Path, config: Config | None = None) -> StoredResults:
    """Return the results in a file. Those of release 0.1 need their `config` to predict."""
    return from_document(read_document(path), str(path), config)


def from_document(document: Document, source: str, config: Config | None = None) -> StoredResults:
    """Return the results that a document holds. `source` names it in messages."""
    with refusing(source):
        file = validated(ResultsFile, document)
        check_completeness(file)
        estimates = {name: _estimate(entry) for name, entry in file.estimates.items()}
        links = _links(file.links) if file.links else None
        results = StoredResults(estimates, link_estimate=links, warnings=file.warnings)
        results = replace(results, origin=(document, source, config))
        name = file.model.name if file.model else config and config.model
        if name not in JOINT_MODELS:  # a user's code is never imported for a file
            reason = f"{source}: model.name: only a joint has an effort to predict, not {name}."
            return replace(results, refusal=reason if name else f"{source}: {NO_MODEL}")
        if file.model:
            return _judged_for_simulation(_with_model(results, file, file.model), file)
        assert config
        return with_configured_model(results, config)


def _with_model(results: StoredResults, file: ResultsFile, model: ModelEntry) -> StoredResults:
    robot = _robot(model)
    check_values(file, model, robot)
    joints = {
        name: known_and_estimated(own.values, results.estimates[name])
        for name, own in model.joints.items()
    }
    values = Parameters(joints, {name: np.array(body) for name, body in model.bodies.items()})
    keys = {(joint, name): Key(joint, name) for joint, own in joints.items() for name in own}
    shared = (*link_keys(model.bodies), *PAYLOAD_KEYS * bool(robot.payload_link))
    keys |= {("", str(key)): key for key in shared}
    blocks = [_covariance(c, keys, f"model.covariance.{k}") for k, c in enumerate(model.covariance)]
    masses = {str(key): key for key in link_keys(robot.links.names)}
    evidence = {
        name: Evidence(
            _number(own.held_out_deviation),
            {quantity: (low, high) for quantity, (low, high) in own.ranges.items()},
            [{masses.get(n, Key(name, n)): p for n, p in _values(log).items()} for log in own.logs],
            _number(own.temperature),
        )
        for name, own in model.joints.items()
    }
    motion: dict[str, list[Trajectory]] = {}
    for k, entry in enumerate(model.motion):
        at = f"model.motion.{k}.positions"
        stretches = [_stretch(entry, table, at) for table in entry.positions]
        motion |= dict.fromkeys(entry.of, stretches)
    return replace(
        results,
        described=robot,
        values=Parameters.joined([values, *blocks]),
        evidence=evidence,
        motion=motion,
        learnt=[
            _residual(entry, robot, f"model.learnt_residual.{k}")
            for k, entry in enumerate(model.learnt_residual)
        ],
        runs=[run for k, entry in enumerate(model.runs) for run in _runs(entry, f"model.runs.{k}")],
    )


def _judged_for_simulation(results: StoredResults, file: ResultsFile) -> StoredResults:
    """Return the results with `usable_in_simulation` worked out from their runs, where the file is
    from a release that did not have that verdict."""
    estimates = dict(results.estimates)
    for name, entry in file.estimates.items():
        runs = [run for run in results.runs if name in run.having(SETPOINT)]
        is_stated = "usable_in_simulation" in entry.model_fields_set
        if runs and not is_stated and entry.position_error is not None:
            series = (end_to_end(runs, signal, name) for signal in (SETPOINT, "position"))
            verdict = replays_well(entry.position_error, *series)
            estimates[name] = replace(estimates[name], usable_in_simulation=verdict)
    return replace(results, estimates=estimates)


def _robot(model: ModelEntry) -> Robot:
    joints, sensors = {}, {}
    for name, own in model.joints.items():
        drives = [own.drives.get(term.name, {}) for term in COUPLINGS]
        for other in set(partners_in(drives)).difference(model.joints):
            raise WrongKey(f"model.joints.{name}.drives", f"there is no joint '{other}'")
        joints[name] = Joint(
            drives, own.prismatic, own.reversed, own.zero_offset, own.includes_parent, own.passive
        )
        law = Controller(**dict(own.control)) if own.control else None
        scales = own.effort_scale, own.position_scale, own.effort_wrap, own.effort_limit
        corrections = own.model_dump(include=set(CORRECTIONS))
        sensors[name] = Sensor(*scales, model.measured, controller=law, **corrections)
    coupled = any(own.drives for own in model.joints.values())
    kind: JointModel = RigidJoint(model.urdf is not None, bool(model.payload_link), coupled)
    kind = kind if model.name == "rigid_joint" else FlexibleJoint()
    robot = Robot(
        model.name, kind, model.sample_time, joints, sensors, effort_unit=model.effort_unit
    )
    if model.urdf is None:
        return robot
    try:
        urdf = Urdf(model.urdf.encode(errors="replace"), "it")
        if model.payload_link and model.payload_link not in urdf.links:
            raise WrongKey("model.payload_link", f"the URDF has no link '{model.payload_link}'")
        gravity, compensated = model.gravity, model.gravity_compensated
        robot = robot.described_by(urdf, gravity, compensated, model.payload_link)
        return robot.unbolted(model.imu, model.contacts)
    except ConfigError as error:
        raise WrongKey("model.urdf", str(error).removesuffix(".")) from error


def _covariance(entry: CovarianceEntry, keys: Mapping[tuple[str, str], Key], at: str) -> Parameters:
    count = len(entry.parameters)
    for owner, name in (pair for pair in entry.parameters if tuple(pair) not in keys):
        raise WrongKey(f"{at}.parameters", f"the results have no value for {Key(owner, name)}")
    if len(entry.root) != count * (count + 1) // 2:
        raise WrongKey(f"{at}.root", f"it does not have the size for {count} parameters")
    root = np.zeros((count, count))
    root[np.tril_indices(count)] = entry.root
    return Parameters({}, {}, [keys[owner, name] for owner, name in entry.parameters], root)


def _stretch(entry: MotionEntry, table: Vector, at: str) -> Trajectory:
    positions = _rows(table, len(entry.joints), SHORTEST_PIECE, at)
    return Trajectory(entry.step, entry.joints, {"position": positions})


def _residual(entry: ResidualEntry, robot: Robot, at: str) -> LearntResidual:
    coordinates = entry.coordinates
    if len(set(coordinates).intersection([*robot.joints, *robot.links.joints])) < len(coordinates):
        raise WrongKey(f"{at}.coordinates", "they are not distinct joints of the robot")
    states = _rows(entry.states, 3 * len(coordinates), 1, f"{at}.states")
    count, joints = len(states), coordinates[: len(entry.misses)]
    if not joints or entry.misses.keys() != set(joints):
        raise WrongKey(f"{at}.misses", "its joints are not the first of the coordinates")
    for key, size in (("misses", count), ("weights", PROCESSES * count)):
        for name, own in getattr(entry, key).items():
            if name not in joints or len(own) != size:
                raise WrongKey(f"{at}.{key}.{name}", "it does not go with the states")
    misses = np.array([entry.misses[name] for name in joints])
    weights = np.array([entry.weights.get(name, np.zeros(PROCESSES * count)) for name in joints])
    states = states.reshape(count, 3, -1).swapaxes(0, 1)
    samples = Samples(joints, coordinates, states, np.where(misses, misses, np.nan))
    return LearntResidual(samples, weights.reshape(len(joints), PROCESSES, count))


def _runs(entry: RunEntry, at: str) -> Iterator[Trajectory]:
    width = 1 + len(entry.joints) + len(entry.driven)
    time, *columns = _rows(entry.table, width, 2, f"{at}.table").T
    if not 0 < time[-1] < 1e4 or np.abs(time).max() > time[-1]:
        raise WrongKey(f"{at}.table", "its time does not run forwards")
    for name in (name for name in entry.driven if name not in entry.kp or name not in entry.joints):
        raise WrongKey(f"{at}.{'joints' if name in entry.kp else 'kp'}.{name}")
    positions = dict(zip(entry.joints, columns, strict=False))
    setpoints = dict(zip(entry.driven, columns[len(entry.joints) :], strict=True))
    for signal, own in entry.signals.items():
        for name in (n for n in own if n not in entry.driven or len(own[n]) != len(time)):
            raise WrongKey(f"{at}.signals.{signal}.{name}", "it does not go with the table")
    recording = Recording(time, positions, setpoint=setpoints)
    for _, run in commanded(recording.replaced(entry.signals | recording.signals), entry.driven):
        yield with_gains(run, entry.kp, entry.kd)


def _rows(table: Vector, width: int, least: int, at: str) -> Matrix:
    if len(table) % width or len(table) < least * width:
        raise WrongKey(at, f"it does not hold {least} or more rows of {width} numbers")
    return table.reshape(-1, width)


def _number(value: float | None, otherwise: float = math.nan) -> float:
    return otherwise if value is None else float(value)


def _values(entries: Mapping[str, ParameterEntry]) -> dict[str, ParameterEstimate]:
    return {
        name: ParameterEstimate(
            _number(p.value), _number(p.lower, -math.inf), _number(p.upper, math.inf), p.status
        )
        for name, p in entries.items()
    }


def _estimate(entry: EstimateEntry) -> Estimate:
    groups = ("parameters", "equivalent", "controller")
    own: dict[str, Any] = {key: _values(getattr(entry, key)) for key in groups}
    own["state"] = {name: _number(value) for name, value in entry.state.items()}
    own |= {"terms": tuple(entry.terms), "causes": tuple(entry.causes)}
    own["borrowed"] = {name: tuple(sources) for name, sources in entry.borrowed.items()}
    own["differs"] = tuple(entry.differs)
    return Estimate(**dict(entry) | own)


def _links(entry: LinksEntry) -> LinkEstimate:
    base = Estimate(entry.status, _values(entry.base_parameters), entry.advice, 0, {})
    definitions = {
        n: BaseParameter(p.combination, p.urdf, p.unit) for n, p in entry.base_parameters.items()
    }
    total = _values({"": entry.total_mass})[""] if entry.total_mass else None
    return LinkEstimate(
        base, definitions, _values(entry.parameters), (), total, _values(entry.base)
    )


def with_configured_model(results: StoredResults, config: Config) -> StoredResults:
    """Return results of release 0.1 with the robot and the known values of their configuration.

    A payload becomes the point mass that its own estimate describes.
    """
    robot, estimates, payload, joints = configured_robot(config), results.estimates, {}, {}
    if config.payload.link and PAYLOAD in estimates:
        found = estimates[PAYLOAD].parameters
        for name in {"mass", *"xyz"} - found.keys():
            raise WrongKey(f"estimates.{PAYLOAD}.parameters.{name}")
        mass, *centre = (found[name].value for name in ("mass", *"xyz"))
        point = inertial_parameters(pseudo_inertia(mass, np.array(centre), np.zeros((3, 3))))
        payload = dict(zip(CARRIED.linear, point.tolist(), strict=True))
    for name in robot.joints:
        if name not in estimates:
            raise SupervisoryObserverError(
                f"The results lack the configuration's '{name}'. {choices(name, estimates)}"
            )
        space = configured_space(config, robot, name)
        shown = set(robot.layout.shown(dict.fromkeys(space.names)))
        for key in shown - estimates[name].parameters.keys():
            raise WrongKey(f"estimates.{name}.parameters.{key}")
        joints[name] = known_and_estimated({**space.known, **payload}, estimates[name])
    return replace(results, described=robot, values=Parameters(joints))
