"""The terms of a joint's equation, one in each file, in the order in which results list them."""

import importlib

from ..term import Definition, Lag

_FILES = (
    "inertia",
    "viscous",
    "coulomb",
    "offset",
    "gravity",
    "by_direction",
    "stribeck",
    "delay",
    "flexibility",
    "spring",
    "asymmetry",
    "curvature",
    "load_friction",
    "load_asymmetry",
    "presliding",
    "ripple",
    "effort_lag",
    "position_lag",
    "backlash",
    "drift",
)
TERMS: tuple[Definition, ...] = tuple(
    importlib.import_module(f".{name}", __name__).TERM for name in _FILES
)
LAGS = tuple(term.name for term in TERMS if isinstance(term, Lag))
