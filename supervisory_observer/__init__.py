"""Identifies a system's parameters and state with a bank of observers under a supervisor."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .assembly import create_estimator
    from .config.loading import load_config
    from .core.estimate import Estimate, ParameterEstimate
    from .core.estimator import Estimator
    from .errors import SupervisoryObserverError
    from .models.circle_criterion import CircleCriterionModel, LinearModel
    from .models.nonlinear import NonlinearModel

__all__ = [
    "CircleCriterionModel",
    "Estimate",
    "Estimator",
    "LinearModel",
    "NonlinearModel",
    "ParameterEstimate",
    "SupervisoryObserverError",
    "create_estimator",
    "load_config",
]

# Names are imported on first use, so that a program that only wants our messages needs no numba.
_HOMES = {
    "CircleCriterionModel": "models.circle_criterion",
    "Estimate": "core.estimate",
    "Estimator": "core.estimator",
    "LinearModel": "models.circle_criterion",
    "NonlinearModel": "models.nonlinear",
    "ParameterEstimate": "core.estimate",
    "SupervisoryObserverError": "errors",
    "create_estimator": "assembly",
    "load_config": "config.loading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
