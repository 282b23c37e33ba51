"""The gains file: versioned YAML with the gains and the conditions under which they hold."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from pydantic import BaseModel, ConfigDict, ValidationError

from ..errors import ConfigError
from ..files import write_text
from ..paper.models.base import Gains, Model, Setup
from .schema import Config
from .yaml_text import read_yaml

FORMAT = 1
HEADING = "# Observer gains: L = L[0] + the sum of schedule[i] * L[1 + i], and K likewise.\n"


class _Contents(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format: int
    model: str
    sample_time: float
    bounds: dict[str, tuple[float, float]]
    schedule: tuple[str, ...]
    L: list[list[list[float]]]
    K: list[list[list[float]]]
    certificate: dict[str, Any] = {}


def write_gains(
    path: Path, config: Config, setup: Setup, gains: Gains, certificate: Mapping[str, Any]
) -> None:
    """Write the gains with their certificate and the conditions under which they hold."""
    contents = _Contents(
        format=FORMAT,
        model=config.model,
        sample_time=setup.sample_time,
        bounds=_finite_ranges(setup),
        schedule=gains.names,
        L=gains.L.tolist(),
        K=gains.K.tolist(),
        certificate=dict(certificate),
    )
    document = contents.model_dump(mode="json")
    write_text(path, HEADING + yaml.safe_dump(document, sort_keys=False, default_flow_style=None))


def read_gains(path: Path, config: Config, model: Model, setup: Setup) -> Gains:
    """Return the file's gains, if they were designed for this model, sample time and bounds."""
    try:
        contents = _parse(path)
        misfit = _misfit(contents, config, model, setup)
    except ConfigError as error:
        raise ConfigError(f"gains_file: {error}") from error
    if misfit:
        raise ConfigError(f"gains_file: {path} {misfit}. Run `supervisory-observer design` again.")
    L = np.array(contents.L)
    K = np.array(contents.K).reshape(len(L), len(contents.K[0]), L.shape[2])
    return Gains(contents.schedule, L, K)


def _parse(path: Path) -> _Contents:
    document = read_yaml(path)
    version = document.get("format") if isinstance(document, dict) else None
    if version != str(FORMAT):
        raise ConfigError(f"{path} has format {version}; this release reads format {FORMAT}.")
    try:
        return _Contents.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        raise ConfigError(f"{path} is damaged at {first['loc'][0]}: {first['msg']}.") from error


def _misfit(contents: _Contents, config: Config, model: Model, setup: Setup) -> str | None:
    if contents.model != config.model:
        return f"is for the model {contents.model}, not {config.model}"
    if not math.isclose(contents.sample_time, setup.sample_time, rel_tol=1e-9):
        return f"is for a sample_time of {contents.sample_time}, not {setup.sample_time}"
    for name, (lower, upper) in _finite_ranges(setup).items():
        held = contents.bounds.get(name, (0.0, 0.0))
        if lower < held[0] or upper > held[1]:
            return f"holds for bounds.{name} within {list(held)}, not for {[lower, upper]}"
    form = model.sector_form(setup, None)
    system = form.matrices(form.lower)
    for terms, rows in ((contents.L, len(system.A)), (contents.K, len(system.H))):
        widths = [[len(row) for row in term] for term in terms]
        if widths != [[len(system.C)] * rows] * (1 + len(contents.schedule)):
            return "has gains of another size than the model needs"
    if unknown := set(contents.schedule) - {*form.names, *setup.space.known}:
        return f"schedules its gains on {min(unknown)}, which the model does not have"
    return None


def _finite_ranges(setup: Setup) -> dict[str, tuple[float, float]]:
    return {name: ends for name, ends in setup.space.ranges.items() if math.isfinite(ends[0])}
