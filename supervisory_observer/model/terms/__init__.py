"""The terms of a joint's equation, one in each file, in the order in which results list them.

To add one, write a file like spring.py and add its name below; `..term` explains each field. The
fit, the observers, `predict`, `excite`, the C header and docs/terms.md follow from that definition.

- Its regressor has to broadcast: it gets a series, one instant, a column of values for a bank, or
  the traced numbers from which the C code follows. A term that depends on the past looks at
  `motion.step`, which is None for an instant.
- The live observers tabulate friction that is no straight line over their own velocity, and inject
  all other terms from the measurements.
- A friction law, or a load of the position alone, reaches the closed loop through a table. Add any
  other term to closed_loop/integrator.py, or list it in `closed_loop.plant.LEFT_OUT`.
- The simulator does not follow from the definition, so that it can show a mistake in it. Give it
  the effect by its physics; until then it refuses the parameter. A line in
  benchmarks/effect_cases.py then measures whether `terms: auto` finds the term.
"""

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
