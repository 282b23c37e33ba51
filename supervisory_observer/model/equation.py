"""A joint's equation: `lags(effort) = the sum of its terms`."""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from ..compiled import Matrix, Vector
from ..data.motion import Motion, Numbers, Signal
from ..errors import ConfigError
from ..paper.model import Parameter, Ranges
from ..paper.space import Space
from .term import Definition, Lag, Role, Term

LONGEST_LAG = 1000
"""In steps."""


class Equation:
    """A set of terms and lags, which gives a joint's effort from its motion."""

    def __init__(self, definitions: Iterable[Definition]) -> None:
        self.definitions = tuple(definitions)
        self.terms = tuple(each for each in self.definitions if isinstance(each, Term))
        self.lags = tuple(each for each in self.definitions if isinstance(each, Lag))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(p for each in self.definitions for p in each.parameters)

    def within(self, ranges: Ranges) -> "Equation":
        """Return the equation without the terms that are absent throughout these ranges."""
        return Equation(
            each for each in self.definitions if any(ranges[n] != (0.0, 0.0) for n in each.sizes)
        )

    def at(self, values: Numbers) -> "Equation":
        """Return the equation without the terms that are absent at these values."""
        return Equation(each for each in self.definitions if any(values[n] for n in each.sizes))

    def of(self, *roles: Role) -> "Equation":
        return Equation(term for term in self.terms if term.role in roles)

    def effort(self, motion: Motion, values: Numbers) -> Signal:
        """Return the effort that acts, for a `motion` that has been through `inform`."""
        total = 0.0
        for term in self.terms:
            total = total + term.effort(motion, values)
        return total

    def inform(self, motion: Motion, estimate: Numbers) -> Motion:
        """Set the motion's `estimate`, `load` and `friction` for dependent terms, and return it."""
        loads, here = self._loads, motion.behind(0.0)  # a closure over `motion` would be a cycle
        motion.estimate = estimate
        motion.load = lambda bend: loads.effort(here.behind(bend), estimate) + here.other_load
        motion.friction = self._friction
        return motion

    def logged(self, acting: Matrix, values: Numbers, step: float) -> Matrix:
        """Return acting efforts as a log would have them: through the lags, and in its unit."""
        for lag in self.lags:
            if time := values[lag.sizes[0]]:
                acting = lag.apply(acting, -time / step) if acting.size else acting
        scale: float = values.get("effort_scale", 1.0)
        return acting if scale == 1 else acting / scale

    def acting(self, motion: Motion, values: Numbers) -> Vector:
        """Return the effort that acts along a series, before any lag or scale."""
        informed = self.inform(replace(motion, expanded=None), values)
        effort = self.effort(informed, values) + motion.other_load
        return np.full(len(motion.position), effort, dtype=float)

    def along(self, motion: Motion, values: Numbers) -> Vector:
        """Return the model's effort along a series, as a log would have it.

        The fit, `predict` and the node all come by it this way.
        """
        return self.logged(self.acting(motion, values), values, motion.step or 1.0)

    def longest_lag(self, ranges: Ranges, step: float) -> int:
        """Return the most steps that the effort may be shifted by, either way."""
        return math.ceil(sum(max(map(abs, ranges[lag.sizes[0]])) for lag in self.lags) / step)

    def check(self, space: Space, step: float) -> None:
        """Refuse a term that is only partly configured, and a lag that is too long."""
        ranges, present = space.ranges, self.within(space.ranges).definitions
        for each in self.definitions:
            for name in each.nonlinear:
                if each in present and math.isinf(ranges[name][0]):
                    raise _needed(name, each.sizes[0])
                if each not in present and name in space.names:
                    raise _needed(each.sizes[0], name)
        for lag in self.lags:
            if max(map(abs, ranges[lag.sizes[0]])) > LONGEST_LAG * step:
                raise ConfigError(
                    f"bounds.{lag.sizes[0]}: the limit is {LONGEST_LAG} sample times. It is in s."
                )

    def at_constant(self, signals: Mapping[str, float], values: Numbers) -> dict[str, float]:
        """Return the values of a joint whose signals stay at these. The terms that scale friction
        are then absent, and their factor is in the friction's own values."""
        scaling = [term for term in self.at(values).terms if term.scales_friction]
        unit = replace(Motion.of(0.0, 0.0, 0.0), signals=dict(signals), friction=lambda _: 1.0)
        factor = 1 + sum(float(term.effort(unit, values)) for term in scaling)
        scaled = {name: factor * values[name] for term in self.terms for name in term.frictions}
        return {**values, **scaled, **{name: 0.0 for term in scaling for name in term.sizes}}

    @functools.cached_property
    def scaled(self) -> "Equation":
        """The terms of friction, if another term scales them."""
        is_scaled = any(term.scales_friction for term in self.terms)
        return Equation(term for term in self.terms if is_scaled and term.frictions)

    def _friction(self, motion: Motion) -> Signal:
        total, values = 0.0, motion.estimate
        for term in (term for term in self.terms if term.frictions):
            for name, column in zip(term.linear, term.regressor(motion, values), strict=True):
                if name in term.frictions:
                    total = total + values[name] * column
        return total

    @functools.cached_property
    def _loads(self) -> "Equation":
        return self.of(Role.LOAD)


def _needed(name: str, by: str) -> ConfigError:
    return ConfigError(f"bounds.{name}: needed with {by}, here or under known.")
