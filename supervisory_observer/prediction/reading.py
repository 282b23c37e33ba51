"""From a results document to its estimates and its inverse dynamics."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..arm.description import dynamics_of
from ..arm.joint import JointInArm
from ..assembly import effort_scale, joint_names, model_of, space_of
from ..config.loading import validate
from ..config.schema import PAYLOAD, Config
from ..core.estimate import Estimate, ParameterEstimate
from ..errors import SupervisoryObserverError, choices
from ..joint.model import JointModel
from ..registry import JOINT_MODELS
from .inverse_dynamics import IdentifiedJoint, InverseDynamics

Document = Mapping[str, Any]


def estimates_of(document: Document) -> dict[str, Estimate]:
    def number(value: float | None) -> float:
        return math.nan if value is None else float(value)

    def parameter(p: Document) -> ParameterEstimate:
        return ParameterEstimate(
            number(p["value"]), number(p["lower"]), number(p["upper"]), p["status"]
        )

    return {
        name: Estimate(
            status=entry["status"],
            parameters={key: parameter(p) for key, p in entry["parameters"].items()},
            advice=entry["advice"],
            steps=entry["steps"],
            state={key: number(value) for key, value in entry["state"].items()},
            terms=tuple(entry.get("terms", ())),
            held_out_error=entry.get("held_out_error"),
            usable=entry.get("usable", False),
            set_aside=dict(entry.get("set_aside", {})),
        )
        for name, entry in document["estimates"].items()
    }


def inverse_dynamics_of(document: Document, config: Config | None) -> InverseDynamics:
    """`config` serves results without a `model`. Joints that had no data are left out."""
    estimates = estimates_of(document)
    if "model" in document:
        config, others = _configured(document["model"])
    elif config is None:
        raise SupervisoryObserverError(
            "These results do not hold their model, as those of release 0.1 do not. Give the "
            "configuration that they were made with, by --config."
        )
    else:
        others = _from_configuration(_of_joints(config), estimates)
    model, joints = model_of(config), {}
    assert isinstance(model, JointModel)
    defaults = {p.name: p.default or 0.0 for p in JointInArm(with_payload=True).layout.parameters}
    for name, fixed in others.items():
        given = {**fixed, **{key: p.value for key, p in estimates[name].parameters.items()}}
        _check(name, given, model)
        if all(map(math.isfinite, given.values())):
            values = model.as_rigid(defaults | given)
            joints[name] = IdentifiedJoint(
                values, effort_scale(config, name) * values["effort_scale"]
            )
    if not joints:
        raise SupervisoryObserverError("No joint of these results had any usable data.")
    return InverseDynamics(joints, config.sample_time, dynamics_of(config))


def _check(joint: str, values: Mapping[str, float], model: JointModel) -> None:
    names = [p.name for p in model.layout.parameters]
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


def _configured(model: Document) -> tuple[Config, dict[str, dict[str, float]]]:
    joints = model["joints"]
    settings = {
        "model": model["name"],
        "sample_time": model["sample_time"],
        "joints": list(joints),
        "robot_description": model.get("urdf", ""),
        "payload.link": model.get("payload_link"),
    } | {f"joint.{name}.effort_scale": own["effort_scale"] for name, own in joints.items()}
    values = {n: {key: float(v) for key, v in own["values"].items()} for n, own in joints.items()}
    return _of_joints(validate(settings, Path())), values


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
