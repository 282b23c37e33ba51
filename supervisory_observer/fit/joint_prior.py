"""The prior of one joint's parameters."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Vector
from ..data.motion import Numbers
from ..model.equation import Equation
from ..model.term import Definition, Lag, Scales, Term
from ..paper.model import Ranges
from ..paper.space import Space
from .effort import signal_spread
from .frames import Frames
from .options import Options
from .problem import Unknown


@dataclass(frozen=True)
class JointPrior:
    """The prior of a joint's terms, from their natural sizes in its data."""

    equation: Equation
    space: Space
    optional: Sequence[str]
    peak: Scales
    typical: Scales
    options: Options

    @classmethod
    def of(
        cls,
        frames: Frames,
        equation: Equation,
        space: Space,
        optional: Sequence[str],
        options: Options,
    ) -> "JointPrior":
        motion, counted = frames.motion, frames.weights > 0.5
        unit = max(map(abs, space.ranges.get("effort_scale", (1.0,))))
        position, speed, acceleration, effort = (
            signal[counted] if counted.any() else np.zeros(1)
            for signal in (motion.position, motion.speed, motion.acceleration, unit * frames.effort)
        )
        plain = [motion.acceleration, motion.velocity, motion.direction, np.sin(motion.position)]
        plain += [np.cos(motion.position), np.ones(len(counted)), unit * frames.effort]
        *columns, measured = frames.rows(np.array(plain))
        spread = signal_spread(measured, columns[-1])
        signals = effort, speed, acceleration
        level, typical_speed, _ = (float(np.sqrt(np.mean(x**2))) or 1.0 for x in signals)
        typical_acceleration = max(signal_spread(columns[0], columns[-1]), 0.1 * typical_speed)
        inertia = np.linalg.lstsq(np.array(columns).T, measured, rcond=1e-6)[0][0]
        typical = Scales(
            effort=spread,
            travel=float(position.std()) or 1.0,
            speed=typical_speed,
            acceleration=typical_acceleration,
            sample_time=frames.step / frames.samples,
            inertia=max(float(inertia), 0.03 * spread / typical_acceleration),
            duration=-float(motion.time[0]),
            level=level,
        )
        top_effort, top_speed, top_acceleration = (float(np.abs(x).max()) or 1.0 for x in signals)
        peak = replace(typical, effort=top_effort, speed=top_speed, acceleration=top_acceleration)
        peak = replace(peak, travel=float(np.ptp(position)) or 1.0)
        return cls(equation, space, optional, peak, typical, options)

    @functools.cached_property
    def terms(self) -> list[Definition]:
        """The terms that have anything to estimate."""
        return [
            term
            for term in self.equation.definitions
            if term.name in self.optional
            or any(p.name in self.space.names for p in term.parameters)
        ]

    @functools.cached_property
    def ranges(self) -> Ranges:
        """The configured bounds. An optional term's amplitudes have only their physical limits."""
        ranges = self.space.ranges
        for term in self.terms:
            if term.name in self.optional:
                ranges |= term.bounds(self.peak)
                ranges |= {p.name: (p.minimum, p.maximum) for p in term.parameters if p.linear}
        return ranges

    def deviations(self, term: Definition, estimate: Numbers) -> Vector:
        """Return the prior standard deviations of a term's amplitudes."""
        large = term.usual or term.name not in self.optional
        factor = self.options.usual_prior if large else self.options.term_prior
        sizes = term.prior(replace(self.typical, estimate=estimate))
        return np.array([factor * size for size in sizes])

    def unknowns(self) -> dict[str, Unknown]:
        unknowns = {}
        for term in self.terms:
            optional = term.name in self.optional
            deviations = dict(zip(term.amplitudes, self.deviations(term, {}), strict=False))
            for p in term.parameters:
                lower, upper = self.ranges[p.name]
                if lower == upper or p.hidden:
                    continue
                if p.linear or isinstance(term, Lag):
                    mean, deviation = p.default or 0.0, deviations[p.name]
                    linear = isinstance(term, Term) and not term.dependent
                    unknown = Unknown(mean, deviation, lower, upper, linear, optional=optional)
                    unknowns[p.name] = unknown
                else:
                    unknowns[p.name] = Unknown.within(lower, upper, optional)
        if "effort_scale" in self.space.names:
            unknowns["effort_scale"] = Unknown.within(*self.ranges["effort_scale"])
        return unknowns
