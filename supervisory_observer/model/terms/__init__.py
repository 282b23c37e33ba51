"""The terms of a joint's equation, one in each file.

To add one, write a file like spring.py; `..term` explains each field. The fit, the observers,
`predict`, `excite`, the C header and docs/terms.md follow from that definition.

- Its regressor has to broadcast: it gets a series, one instant, a column of values for a bank, or
  the traced numbers from which the C code follows. A term that depends on the past looks at
  `motion.step`, which is None for an instant.
- A logged signal that it names in `signals` is in `motion.signals`, wherever the log has it.
  Live, it holds its last value, and is NaN for a joint that lacks it while others have it.
- The live observers tabulate friction that is no straight line over their own velocity, and inject
  all other terms from the measurements.
- A friction law, or a load of the position alone, reaches the closed loop through a table. Any
  other term is reported as left out of it, until `..step` has it.
- The simulator does not follow from the definition, so that it can show a mistake in it. Give it
  the effect by its physics; until then it refuses the parameter. A line in
  benchmarks/effect_cases.py then measures whether `terms: auto` finds the term.
"""

import importlib
import pkgutil

from ..term import Definition, Lag

_ORDER = """inertia viscous coulomb offset gravity by_direction stribeck delay flexibility spring
asymmetry curvature load_friction load_asymmetry presliding ripple effort_lag position_lag backlash
drift thermal"""
"""The order in which results list the terms. Any others follow."""
_FILES = dict.fromkeys([*_ORDER.split(), *(file.name for file in pkgutil.iter_modules(__path__))])
TERMS: tuple[Definition, ...] = tuple(
    importlib.import_module(f".{name}", __name__).TERM for name in _FILES
)
LAGS = tuple(term.name for term in TERMS if isinstance(term, Lag))
