"""Identifies a system's parameters and state with a bank of observers under a supervisor."""

import contextlib
import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api.identify import identify
    from .api.results import Results, load_results
    from .config.loading import load_config
    from .core.estimate import Estimate, ParameterEstimate
    from .core.estimator import Estimator
    from .errors import SupervisoryObserverError
    from .live.policies import create_estimator
    from .logs.opening import read_recording
    from .logs.recording import Recording
    from .models.circle_criterion import CircleCriterionModel, LinearModel
    from .models.nonlinear import NonlinearModel

__version__ = "0.2.0"
__all__ = [
    "CircleCriterionModel",
    "Estimate",
    "Estimator",
    "LinearModel",
    "NonlinearModel",
    "ParameterEstimate",
    "Recording",
    "Results",
    "SupervisoryObserverError",
    "create_estimator",
    "identify",
    "load_config",
    "load_results",
    "read_recording",
]

# Names are imported on first use, so that a program that only wants our messages needs no numba.
_HOMES = {
    "CircleCriterionModel": "models.circle_criterion",
    "Estimate": "core.estimate",
    "Estimator": "core.estimator",
    "LinearModel": "models.circle_criterion",
    "NonlinearModel": "models.nonlinear",
    "ParameterEstimate": "core.estimate",
    "Recording": "logs.recording",
    "Results": "api.results",
    "SupervisoryObserverError": "errors",
    "create_estimator": "live.policies",
    "identify": "api.identify",
    "load_config": "config.loading",
    "load_results": "api.results",
    "read_recording": "logs.opening",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .dependencies import explained

    with contextlib.nullcontext() if _HOMES[name] == "errors" else explained():
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
