"""From a results document to its estimates and its inverse dynamics."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..compiled import Matrix
from ..config.loading import validate
from ..config.schema import PAYLOAD, Config
from ..diagnosis.links import BaseParameter, LinkEstimate
from ..errors import SupervisoryObserverError, choices
from ..fit.inputs import Robot
from ..model.arm_joint import JointInArm
from ..model.configured import effort_scale, joint_names, model_of, space_of
from ..model.coupling import COUPLINGS
from ..model.description import dynamics_of
from ..model.joint_model import JointModel
from ..model.registry import JOINT_MODELS, find_model
from ..model.rigid import CoupledJoint
from ..model.transmission import Drive, partners_in
from ..paper.estimate import Estimate, ParameterEstimate, Verdict
from .covariance import Covariance
from .fitted import FittedJoint
from .inverse_dynamics import IdentifiedJoint, InverseDynamics

Document = Mapping[str, Any]
_MEANING = {key: key for key in ("prismatic", "reversed", "zero_offset", "effort_wrap")}
_MEANING |= {"effort_limit": "limit"}
"""What results store of a joint's signals, and its key in a configuration."""
RICHEST = JointInArm(with_payload=True, others=1)
_DEFAULTS = {p.name: p.default or 0.0 for p in RICHEST.layout.parameters}


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _parameters(entries: Document) -> dict[str, ParameterEstimate]:
    return {
        name: ParameterEstimate(
            _number(p["value"]), _number(p["lower"]), _number(p["upper"]), p["status"]
        )
        for name, p in entries.items()
    }


def links_of(document: Document) -> Verdict | None:
    links = document.get("links")
    return links and Verdict(
        links["status"], _parameters(links["base_parameters"]), links["advice"]
    )


def link_estimate_of(document: Document) -> LinkEstimate | None:
    if not (found := links_of(document)):
        return None
    entries = document["links"]["base_parameters"].items()
    definitions = {n: BaseParameter(p["combination"], p["urdf"], p["unit"]) for n, p in entries}
    base = Estimate(found.status, found.parameters, found.advice, 0, {})
    return LinkEstimate(base, definitions, _parameters(document["links"]["parameters"]))


def logs_of(document: Document, joint: str) -> list[dict[str, ParameterEstimate]]:
    own = document.get("model", {}).get("joints", {}).get(joint, {})
    return list(map(_parameters, own.get("logs", ())))


def estimates_of(document: Document) -> dict[str, Estimate]:
    return {
        name: Estimate(
            status=entry["status"],
            parameters=_parameters(entry["parameters"]),
            advice=entry["advice"],
            steps=entry["steps"],
            state={key: _number(value) for key, value in entry["state"].items()},
            terms=tuple(entry.get("terms", ())),
            held_out_error=entry.get("held_out_error"),
            usable=entry.get("usable", False),
            set_aside=dict(entry.get("set_aside", {})),
            equivalent=_parameters(entry.get("equivalent", {})),
            causes=tuple(entry.get("causes", ())),
            controller=_parameters(entry.get("controller", {})),
            position_error=entry.get("position_error"),
        )
        for name, entry in document["estimates"].items()
    }


def inverse_dynamics_of(document: Document, config: Config | None) -> InverseDynamics:
    """`config` serves results without a `model`. Joints that had no data are left out."""
    estimates, config = estimates_of(document), config_of(document, config)
    if "model" in document:
        others = {name: own["values"] for name, own in document["model"]["joints"].items()}
    else:
        others = _from_configuration(config, estimates)
    model, joints = model_of(config), {}
    assert isinstance(model, JointModel)
    described = document.get("model", {})
    for name, fixed in others.items():
        given = {**fixed, **{key: p.value for key, p in estimates[name].parameters.items()}}
        drives = described["joints"][name].get("drives", {}) if described else {}
        _check(name, given, model, drives)
        if all(map(math.isfinite, given.values())):
            values = model.as_rigid(_DEFAULTS | given)
            joints[name] = IdentifiedJoint(
                values, effort_scale(config, name) * values["effort_scale"], _drives(drives, others)
            )
    if not joints:
        raise SupervisoryObserverError("No joint of these results had any usable data.")
    arm = dynamics_of(config)
    if arm and "bodies" in described:
        arm = arm.with_bodies(_bodies(described["bodies"], arm.links))
    return InverseDynamics(joints, config.sample_time, arm)


def fitted_joints_of(document: Document, dynamics: InverseDynamics) -> dict[str, FittedJoint]:
    described = document.get("model", {})
    drives, arm = {name: joint.drives for name, joint in dynamics.joints.items()}, dynamics.arm
    rigid = JointInArm(arm.payload_frame is not None, others=1) if arm else CoupledJoint(1)
    robot, nothing = Robot(rigid, {}, arm, drives), Covariance([], np.empty((0, 0)))
    joints = {
        name: FittedJoint(robot, name, joint.values, nothing, math.nan, {})
        for name, joint in dynamics.joints.items()
    }
    if described.get("name", "rigid_joint") != "rigid_joint":
        robot = replace(robot, model=find_model(described["name"], Path()))
    for covariance in map(Covariance.read, described.get("covariance", ())):
        for name in {owner for owner, _ in covariance.keys} & dynamics.joints.keys():
            own, found = described["joints"][name], document["estimates"][name]["parameters"]
            values = _DEFAULTS | own["values"] | {key: p["value"] for key, p in found.items()}
            deviation, ranges = float(own["held_out_deviation"]), own["ranges"]
            joints[name] = FittedJoint(robot, name, values, covariance, deviation, ranges)
    return joints


def _bodies(by_link: Document, links: list[str]) -> Matrix:
    return np.array([by_link[link] for link in links], dtype=float)


def _drives(by_term: Document, joints: Collection[str]) -> list[Drive]:
    drives = [by_term.get(term.name, {}) for term in COUPLINGS]
    for other in set(partners_in(drives)).difference(joints):
        raise KeyError(other)
    return [{other: float(ratio) for other, ratio in drive.items()} for drive in drives]


def _check(joint: str, values: Mapping[str, float], model: JointModel, drives: Document) -> None:
    names = [p.name for p in model.layout.parameters]
    names += (name for term in COUPLINGS if term.name in drives for name in term.linear)
    for name in values.keys() - set(names):
        raise SupervisoryObserverError(
            f"The results of '{joint}' have {name}, which the model lacks. {choices(name, names)}"
        )
    for p in model.layout.parameters:
        if p.default is None and p.name not in values:
            raise SupervisoryObserverError(f"The results of '{joint}' lack {p.name}.")


def _of_joints(config: Config) -> Config:
    if config.model not in JOINT_MODELS:
        raise SupervisoryObserverError(
            f"Only a joint has an effort to predict, not {config.model}."
        )
    return config


def config_of(document: Document, config: Config | None) -> Config:
    """As far as a prediction needs it. `config` serves results without a `model`."""
    if "model" not in document:
        if config is None:
            raise SupervisoryObserverError(
                "These results do not hold their model, as those of release 0.1 do not. Give the "
                "configuration that they were made with, by --config."
            )
        return _of_joints(config)
    return _of_joints(validate(settings_of(document["model"], document["model"]["joints"]), Path()))


def settings_of(model: Document, names: Collection[str]) -> dict[str, Any]:
    """The dotted keys that a stored model implies for these of its joints."""
    joints = {name: model["joints"][name] for name in names}
    settings = {
        "model": model["name"],
        "sample_time": model["sample_time"],
        "joints": list(joints),
        "robot_description": model.get("urdf", ""),
        "payload.link": model.get("payload_link"),
        **{key: model[key] for key in ("gravity", "gravity_compensated") if key in model},
    } | {f"joint.{name}.effort_scale": own["effort_scale"] for name, own in joints.items()}
    for name, own in joints.items():
        settings |= {
            f"joint.{name}.{key}": own[stored] for stored, key in _MEANING.items() if stored in own
        }
    return settings


def _from_configuration(
    config: Config, estimates: Mapping[str, Estimate]
) -> dict[str, dict[str, float]]:
    """The known values. A payload becomes the point mass that its own estimate describes."""
    model, payload, others = model_of(config), {}, {}
    if config.payload.link and PAYLOAD in estimates:
        found = {name: p.value for name, p in estimates[PAYLOAD].parameters.items()}
        mass, x, y, z = (found[name] for name in ("mass", "x", "y", "z"))
        moments = {"mass": 1.0, "x": x, "y": y, "z": z, "xy": -x * y, "xz": -x * z, "yz": -y * z}
        moments |= {"xx": y * y + z * z, "yy": x * x + z * z, "zz": x * x + y * y}
        payload = {f"payload_{name}": mass * moment for name, moment in moments.items()}
    for name in joint_names(config):
        if name not in estimates:
            raise SupervisoryObserverError(
                f"The results lack the configuration's '{name}'. {choices(name, estimates)}"
            )
        known = space_of(config, model, name).known
        others[name] = {key: v for key, v in known.items() if math.isfinite(v)} | payload
    return others
