"""The layout of a results file, by which it is checked once as it loads.

docs/formats.md says what the keys mean. A key that is not listed here is kept, but not looked at.
"""

import base64
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from ..compiled import Matrix, Vector
from ..config.schema import not_zero
from ..model.links import EARTH_GRAVITY
from ..paper.estimate import ParameterStatus, Status

FORMAT = 1


def _floats(text: Any) -> Vector:
    """Return the little-endian floats that a text holds in base64."""
    try:
        data = base64.b64decode(text, validate=True)
        return np.asarray_chkfinite(np.frombuffer(data, "<f4"), float)
    except (ValueError, TypeError):
        raise ValueError("it is not a table of finite floats in base64") from None


def packed(table: Matrix) -> str:
    """Return the text that a file holds for a table of numbers."""
    return base64.b64encode(table.astype("<f4").tobytes()).decode()


Positive = Annotated[float, Field(gt=0)]
Size = Annotated[float, Field(ge=0)]
Factor = Annotated[float, AfterValidator(not_zero)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Floats = Annotated[Any, BeforeValidator(_floats)]


class _Entry(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)


class ParameterEntry(_Entry):
    """A value with its interval."""

    value: float | None
    lower: float | None = None
    upper: float | None = None
    status: ParameterStatus


class EstimateEntry(_Entry):
    """The estimate of one joint, or of the payload."""

    parameters: dict[str, ParameterEntry]
    status: Status = "no_data"
    advice: str = ""
    steps: int = Field(default=0, ge=0)
    state: dict[str, float | None] = {}
    usable: bool = False
    held_out_error: Size | None = None
    terms: list[str] = []
    set_aside: dict[str, int] = {}
    equivalent: dict[str, ParameterEntry] = {}
    causes: list[str] = []
    controller: dict[str, ParameterEntry] = {}
    position_error: Size | None = None
    usable_in_simulation: bool = False
    borrowed: dict[str, list[str]] = {}
    differs: list[str] = []


class ControlEntry(_Entry):
    """The law by which a joint's effort was rebuilt from its set points."""

    kp: Size
    kd: Size = 0.0
    limit: Positive | None = None
    rate_limit: Positive | None = None
    delay: tuple[float, float] = Field(default=(0.0, 0.0), strict=False)
    ki: Size | None = None
    integral_limit: Positive | None = None
    acceleration_limit: Positive | None = None
    velocity_feedforward: Size | None = None
    effort_is_feedforward: bool | None = None


class JointEntry(_Entry):
    """How a joint was measured, and the values that its estimate leaves out."""

    effort_scale: Factor
    values: dict[str, float]
    position_scale: Factor | None = None
    prismatic: bool = False
    reversed: bool = False
    zero_offset: float = 0.0
    includes_parent: float = 0.0
    passive: bool = False
    logged_as: str | None = None
    position_correction: Positive | None = None
    position_wrap: Positive | None = None
    motion_window: Positive | None = None
    effort_sign_bit: Positive | None = None
    effort_range: tuple[float, float] | None = Field(default=None, strict=False)
    effort_wrap: Positive | None = None
    effort_limit: Positive | None = None
    control: ControlEntry | None = None
    held_out_deviation: Size | None = None
    temperature: float | None = None
    ranges: dict[str, Pair] = {}
    drives: dict[str, dict[str, float]] = {}
    logs: list[dict[str, ParameterEntry]] = []


class CovarianceEntry(_Entry):
    """The covariance of one fit."""

    parameters: list[Annotated[list[str], Field(min_length=2, max_length=2)]]
    root: Floats


class MotionEntry(_Entry):
    """Stretches of the recorded motion of one part of the robot."""

    of: list[str]
    joints: list[str] = Field(min_length=1)
    step: float = Field(ge=1e-6, le=1e4)
    positions: list[Floats]


class RunEntry(_Entry):
    """A stretch with set points."""

    joints: list[str]
    driven: list[str] = Field(min_length=1)
    kp: dict[str, Size]
    kd: dict[str, Size]
    table: Floats
    signals: dict[str, dict[str, Floats]] = {}


class ResidualEntry(_Entry):
    """The learnt residual of one part of the robot."""

    coordinates: list[str] = Field(min_length=1)
    states: Floats
    misses: dict[str, Floats]
    weights: dict[str, Floats]


class ModelEntry(_Entry):
    """All that a prediction needs beside the estimates."""

    name: str
    sample_time: float = Field(ge=1e-6, le=1e4)
    joints: dict[str, JointEntry] = Field(min_length=1)
    effort_unit: Literal["SI", "V", "A", "duty"] = "SI"
    measured: Literal["position", "velocity"] = "position"
    urdf: str | None = None
    payload_link: str | None = None
    gravity: list[float] = Field(default=list(EARTH_GRAVITY), min_length=3, max_length=3)
    gravity_compensated: bool = False
    imu: str | None = None
    contacts: dict[str, Literal["point", "flat"]] = {}
    bodies: dict[str, Annotated[list[float], Field(min_length=10, max_length=10)]] = {}
    covariance: list[CovarianceEntry] = []
    motion: list[MotionEntry] = []
    runs: list[RunEntry] = []
    learnt_residual: list[ResidualEntry] = []


class BaseParameterEntry(ParameterEntry):
    """A combination of the links' parameters that efforts can show."""

    combination: dict[str, float]
    urdf: float
    unit: str


class LinksEntry(_Entry):
    """The estimate of the links' inertial parameters."""

    status: Status
    advice: str
    base_parameters: dict[str, BaseParameterEntry]
    total_mass: ParameterEntry | None = None
    base: dict[str, ParameterEntry] = {}
    parameters: dict[str, ParameterEntry]


class ResultsFile(_Entry):
    """A whole results file. One from release 0.1 has no `model`."""

    estimates: dict[str, EstimateEntry]
    model: ModelEntry | None = None
    links: LinksEntry | None = None
    warnings: list[str] = []
