"""Refuses a results file whose keys do not go together, by the key that is missing or wrong."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ..config.schema import PAYLOAD
from ..errors import SupervisoryObserverError, choices
from ..model.closed_loop import PLAIN_CONTROLLER
from ..model.coupling import COUPLINGS
from ..model.loads import CARRIED, URDF
from ..model.registry import JOINT_MODELS
from ..model.robot import Robot
from ..paper.model import Parameter
from .schema import EstimateEntry, ModelEntry, ResultsFile

Entry = TypeVar("Entry", bound=BaseModel)
_OF_EVERY_ESTIMATE = ("status", "advice", "steps", "state")
_OF_AN_ARM = {"payload_link", "gravity", "gravity_compensated", "bodies", "imu", "contacts"}


class WrongKey(Exception):
    """A key of a file is missing or wrong. `refusing` adds the file's name."""

    def __init__(self, key: str, reason: str = "it is missing") -> None:
        super().__init__(f"{key}: {reason}")


@contextlib.contextmanager
def refusing(
    source: object, error: type[SupervisoryObserverError] = SupervisoryObserverError
) -> Iterator[None]:
    """Turn a `WrongKey` into the error that the user sees."""
    try:
        yield
    except WrongKey as wrong:
        message = f"{source} is damaged, or does not hold the results of one run. {wrong}."
        raise error(message) from wrong


def validated(kind: type[Entry], document: Mapping[str, Any]) -> Entry:
    """Return the document as this kind of entry, or raise `WrongKey`."""
    try:
        return kind.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        if first["type"] == "missing":
            raise WrongKey(key) from error
        reason = first["msg"].removeprefix("Value error, ").lower()
        raise WrongKey(key, f"{reason} (got {first['input']!r:.60})") from error


def check_completeness(file: ResultsFile) -> None:
    """Refuse a file that lacks a key which the release that wrote it always wrote."""
    if not (model := file.model):
        return
    given = model.model_fields_set
    if model.urdf is None and (file.links or given & _OF_AN_ARM):
        raise WrongKey("model.urdf")
    wanted = ["effort_unit", "measured", *["gravity", "gravity_compensated"] * bool(model.urdf)]
    _require(model, wanted if "covariance" in given else (), "model")
    for name in model.joints.keys() - file.estimates.keys():
        raise WrongKey(f"estimates.{name}")
    for name, estimate in file.estimates.items():
        _require(estimate, _OF_EVERY_ESTIMATE, f"estimates.{name}")
        for key, p in estimate.parameters.items():
            _require(p, ("lower", "upper"), f"estimates.{name}.parameters.{key}")
        if name not in model.joints and not (name == PAYLOAD and model.payload_link):
            raise WrongKey("model.payload_link" if name == PAYLOAD else f"model.joints.{name}")
    base = file.links.base_parameters.values() if file.links else ()
    if not model.bodies and any(p.status == "identified" for p in base):
        raise WrongKey("model.bodies")
    fitted = {owner for entry in model.covariance for owner, _ in entry.parameters}
    for name, joint in model.joints.items():
        if name in fitted and model.name in JOINT_MODELS:
            if joint.held_out_deviation is None:
                raise WrongKey(f"model.joints.{name}.held_out_deviation")
            for quantity in {"position", "velocity", "acceleration"} - joint.ranges.keys():
                raise WrongKey(f"model.joints.{name}.ranges.{quantity}")


def check_values(file: ResultsFile, model: ModelEntry, robot: Robot) -> None:
    """Refuse a joint's value that its model lacks or cannot have, and a term without its values."""
    parameters = {p.name: p for p in robot.layout.parameters}
    fitted = {name for entry in model.covariance for owner, name in entry.parameters if not owner}
    for joint, own in model.joints.items():
        estimate, at = file.estimates[joint], f"estimates.{joint}.parameters"
        given: dict[str, tuple[str, float | None]] = {
            name: (f"model.joints.{joint}.values.{name}", x) for name, x in own.values.items()
        }
        given |= {name: (f"{at}.{name}.value", p.value) for name, p in estimate.parameters.items()}
        for drive in (t for t in COUPLINGS if given.keys() & t.linear and t.name not in own.drives):
            raise WrongKey(f"model.joints.{joint}.drives.{drive.name}")
        for name, (key, value) in given.items():
            if name not in parameters:
                raise WrongKey(key, f"the model lacks {name}. {choices(name, parameters)[:-1]}")
            if value is None and estimate.steps:
                was_fitted = estimate.held_out_error or estimate.usable
                if was_fitted or estimate.parameters[name].status != "uncertain":
                    raise WrongKey(key, "it is null, though the joint had data")
            _check_range(key, value, parameters[name])
        needed = [name for name, p in parameters.items() if p.default is None]
        for term in robot.joint_model.equation.definitions:
            if term.name in estimate.terms and term is not URDF and not given.keys() & term.sizes:
                needed += term.sizes[:1]
            if any(given.get(name, ("", 0.0))[1] for name in term.sizes):
                needed += (name for name in term.nonlinear if parameters[name].default == math.inf)
        for name in CARRIED.linear if given.keys() & CARRIED.linear else ():
            if name not in given and name in fitted:
                raise WrongKey(f"model.joints.{joint}.values.{name}")
        for name in (name for name in needed if name not in given):
            reason = f"it is missing, so the results of '{joint}' lack {name}"
            raise WrongKey(f"{at}.{name}", reason)
        _check_controller(joint, estimate)
    is_weighed = bool(file.links and file.links.total_mass)
    if is_weighed and not robot.walks:
        raise WrongKey("model.contacts" if robot.base else "model.imu")
    base = [robot.base.name] if robot.base and is_weighed else []
    for link in [*robot.links.names, *base] if model.bodies else ():
        if link not in model.bodies:
            raise WrongKey(f"model.bodies.{link}")
        if (mass := model.bodies[link][0]) <= 0 and any(model.bodies[link]):
            raise WrongKey(f"model.bodies.{link}", f"its mass is not positive (got {mass:g})")


def _check_controller(joint: str, estimate: EstimateEntry) -> None:
    for name in {"kp", "kd", "delay"} - estimate.controller.keys() if estimate.controller else ():
        raise WrongKey(f"estimates.{joint}.controller.{name}")
    for group in ("equivalent", "controller"):
        for name, p in getattr(estimate, group).items():
            key = f"estimates.{joint}.{group}.{name}.value"
            if group == "controller" and name not in (*PLAIN_CONTROLLER, "delay"):
                raise WrongKey(key, f"a controller has no {name}")
            if p.value is None:
                raise WrongKey(key, "it is null, though the joint had data")
            signed = name in ("delay", "lower_stop", "upper_stop")
            _check_range(key, p.value, Parameter(name, minimum=-math.inf if signed else 0.0))


def _check_range(key: str, value: float | None, parameter: Parameter) -> None:
    least = max(parameter.minimum, 0.0) if parameter.positive else parameter.minimum
    if value is not None and value < least:
        raise WrongKey(key, f"it cannot be below {least:g} (got {value:g})")
    if value == 0 and parameter.positive and parameter.default != 0:
        raise WrongKey(key, "it cannot be zero")


def _require(entry: BaseModel, keys: Iterable[str], at: str) -> None:
    for key in (key for key in keys if key not in entry.model_fields_set):
        raise WrongKey(f"{at}.{key}")
