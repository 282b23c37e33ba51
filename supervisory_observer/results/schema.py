"""What a results file has to hold. It is checked as it loads; keys that are not listed are kept."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..errors import SupervisoryObserverError
from ..model.arm_joint import JointInArm
from ..model.flexible import FlexibleJoint
from ..model.registry import JOINT_MODELS
from ..paper.estimate import ParameterStatus, Status

_LEAST = {
    p.name: max(p.minimum, 0.0) if p.positive else p.minimum
    for model in (FlexibleJoint, JointInArm(with_payload=True, others=1))
    for p in model.layout.parameters
}
_LEAST |= dict.fromkeys(("kp", "kd", "effort_limit", "rate_limit", "stop_stiffness"), 0.0)
Positive = Annotated[float, Field(gt=0)]
Size = Annotated[float, Field(ge=0)]


class _Entry(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _Parameter(_Entry):
    value: float | None
    lower: float | None = None
    upper: float | None = None
    status: ParameterStatus


class _Estimate(_Entry):
    parameters: dict[str, _Parameter]
    status: Status = "no_data"
    advice: str = ""
    steps: int = Field(default=0, ge=0)
    state: dict[str, float | None] = {}
    usable: bool = False
    held_out_error: Size | None = None
    terms: list[str] = []
    set_aside: dict[str, int] = {}
    equivalent: dict[str, _Parameter] = {}
    causes: list[str] = []
    controller: dict[str, _Parameter] = {}
    position_error: Size | None = None


class _Joint(_Entry):
    effort_scale: float
    values: dict[str, float]
    position_scale: float = 1.0
    prismatic: bool = False
    reversed: bool = False
    zero_offset: float = 0.0
    effort_wrap: Positive = 1.0
    effort_limit: Positive = 1.0
    held_out_deviation: Size = 0.0
    ranges: dict[str, Annotated[list[float], Field(min_length=2, max_length=2)]] = {}
    drives: dict[str, dict[str, float]] = {}
    logs: list[dict[str, _Parameter]] = []


class _Model(_Entry):
    name: str
    sample_time: Positive
    joints: dict[str, _Joint]
    urdf: str = ""
    gravity: list[float] = Field(default=[0, 0, 0], min_length=3, max_length=3)
    gravity_compensated: bool = False
    bodies: dict[str, Annotated[list[float], Field(min_length=10, max_length=10)]] = {}


class _Document(_Entry):
    estimates: dict[str, _Estimate]
    model: _Model | None = None


def check(document: Mapping[str, Any], source: str) -> None:
    """Refuses what no release has written, by the name of the key."""
    try:
        found = _Document.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        reason = "it is missing" if first["type"] == "missing" else first["msg"].lower()
        given = f" (got {first['input']!r:.60})" * (first["type"] != "missing")
        raise _refusal(source, ".".join(map(str, first["loc"])), reason + given) from error
    of_joints = found.model is None or found.model.name in JOINT_MODELS
    for joint, estimate in found.estimates.items():
        own = found.model.joints.get(joint) if found.model else None
        values = {
            f"model.joints.{joint}.values.{n}": (n, v)
            for n, v in (own.values if own else {}).items()
        }
        for group in ("parameters", "equivalent", "controller"):
            entries = getattr(estimate, group).items()
            values |= {f"estimates.{joint}.{group}.{n}.value": (n, p.value) for n, p in entries}
        for key, (name, value) in values.items():
            if of_joints and value is None and estimate.steps:
                raise _refusal(source, key, "it is null, though the joint had data")
            if of_joints and value is not None and value < _LEAST.get(name, value):
                raise _refusal(source, key, f"it cannot be below {_LEAST[name]:g} (got {value:g})")
    for link, body in found.model.bodies.items() if found.model else ():
        if body[0] <= 0:
            raise _refusal(
                source, f"model.bodies.{link}", f"its mass is not positive (got {body[0]:g})"
            )


def _refusal(source: str, key: str, reason: str) -> SupervisoryObserverError:
    return SupervisoryObserverError(
        f"{source} is damaged, or does not hold the results of one run. {key}: {reason}."
    )
