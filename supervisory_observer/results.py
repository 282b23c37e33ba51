"""Estimates as JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any

from .core.estimate import Estimate

FORMAT = 1


def results_of(estimates: Mapping[str, Estimate]) -> dict[str, Any]:
    return {"format": FORMAT, "estimates": {n: _entry(e) for n, e in estimates.items()}}


def to_json(document: Mapping[str, Any]) -> str:
    """With null for whatever is not finite."""
    return json.dumps(_finite(document), indent=2, allow_nan=False)


def _entry(estimate: Estimate) -> dict[str, Any]:
    without_data = {} if estimate.steps else {"value": None}
    return {
        "status": estimate.status,
        "advice": estimate.advice,
        "steps": estimate.steps,
        "parameters": {name: vars(p) | without_data for name, p in estimate.parameters.items()},
        "state": estimate.state,
    }


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
