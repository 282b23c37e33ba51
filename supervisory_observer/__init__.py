"""Identifies a system's parameters and state with a bank of observers under a supervisor."""

import contextlib
import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api.identify import identify
    from .api.results import Results, load_results
    from .config.loading import load_config
    from .data.logs.opening import read_recording
    from .data.recording import Recording
    from .errors import SupervisoryObserverError
    from .online.estimator import Estimator, create_estimator
    from .paper.estimate import Estimate, ParameterEstimate
    from .paper.models.circle_criterion import CircleCriterionModel, LinearModel
    from .paper.models.nonlinear import NonlinearModel

__version__ = "0.3.0"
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
    "CircleCriterionModel": "paper.models.circle_criterion",
    "Estimate": "paper.estimate",
    "Estimator": "online.estimator",
    "LinearModel": "paper.models.circle_criterion",
    "NonlinearModel": "paper.models.nonlinear",
    "ParameterEstimate": "paper.estimate",
    "Recording": "data.recording",
    "Results": "api.results",
    "SupervisoryObserverError": "errors",
    "create_estimator": "online.estimator",
    "identify": "api.identify",
    "load_config": "config.loading",
    "load_results": "api.results",
    "read_recording": "data.logs.opening",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .dependencies import explained

    with contextlib.nullcontext() if _HOMES[name] == "errors" else explained():
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
