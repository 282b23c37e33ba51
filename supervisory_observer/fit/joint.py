"""One joint in a fit: its unknowns with their priors, its effort and its bank of candidates."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.compiled import Integers, Matrix, Vector
from ..core.model import Ranges
from ..core.space import Space
from ..robot.equation import Equation
from ..robot.term import Definition, Lag, Scales, Term
from ..signals.error import CUTOFF
from ..signals.filters import low_pass
from ..signals.motion import Motion, Numbers
from .effort import JointEffort, spread_of
from .frames import ROWS_A_CYCLE, Frames
from .options import Options
from .problem import Candidate, Moves, Output, Scored, Unknown, Unknowns

STARTS = 4
"""The values of a non-linear parameter in the bank, unless its term chooses them."""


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
        spread = spread_of(measured, columns[-1])
        typical = [float(np.sqrt(np.mean(x**2))) or 1.0 for x in (effort, speed, acceleration)]
        typical[2] = max(spread_of(columns[0], columns[-1]), 0.1 * typical[1])
        inertia = np.linalg.lstsq(np.array(columns).T, measured, rcond=1e-6)[0][0]
        shared = {
            "sample_time": motion.step / frames.samples,
            "inertia": max(float(inertia), 0.03 * spread / typical[2]),
            "duration": -float(motion.time[0]),
        }
        peaks = [float(np.abs(x).max()) or 1.0 for x in (effort, speed, acceleration)]
        return cls(
            equation,
            space,
            optional,
            Scales(peaks[0], float(np.ptp(position)) or 1.0, *peaks[1:], **shared),
            Scales(spread, float(position.std()) or 1.0, *typical[1:], level=typical[0], **shared),
            options,
        )

    @functools.cached_property
    def terms(self) -> list[Definition]:
        """Those with anything to estimate."""
        return [
            term
            for term in self.equation.definitions
            if term.name in self.optional
            or any(p.name in self.space.names for p in term.parameters)
        ]

    @functools.cached_property
    def ranges(self) -> Ranges:
        """As configured. An optional term's amplitudes have only their physical limits."""
        ranges = self.space.ranges
        for term in self.terms:
            if term.name in self.optional:
                ranges |= term.bounds(self.peak)
                ranges |= {p.name: (p.minimum, p.maximum) for p in term.parameters if p.linear}
        return ranges

    def deviations(self, term: Definition, estimate: Numbers) -> Vector:
        """Of its amplitudes."""
        large = term.usual or term.name not in self.optional
        factor = self.options.usual_prior if large else self.options.term_prior
        return factor * np.array(term.prior(replace(self.typical, estimate=estimate)))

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
                    mean, deviation = min(max(p.default or 0.0, lower), upper), deviations[p.name]
                    unknowns[p.name] = Unknown(
                        mean,
                        deviation,
                        lower,
                        upper,
                        p.linear and not getattr(term, "dependent", False),
                        optional=optional,
                    )
                else:
                    unknowns[p.name] = Unknown.within(lower, upper, optional)
        if "effort_scale" in self.space.names:
            unknowns["effort_scale"] = Unknown.within(*self.ranges["effort_scale"])
        return unknowns


class EffortOutput(Output):
    label = "effort"

    def __init__(
        self, owner: str, frames: Frames, effort: JointEffort, prior: JointPrior, unknowns: Unknowns
    ) -> None:
        self.owner, self.frames, self.effort = owner, frames, effort
        self.own, self._prior, self._unknowns = effort.own, prior, unknowns
        shared = effort.links.slots if effort.links else []
        self.slots = np.array([*effort.own.values(), *shared], dtype=int)
        self.measured, coverage = frames.rows(
            np.array([frames.effort, np.ones(len(frames.effort))])
        )
        self.coverage, self.time = coverage.clip(0, 1), frames.motion.time[:: frames.every]
        self.spread = spread_of(self.measured, coverage)
        self.white_noise, self.noise_span = frames.effort_noise, ROWS_A_CYCLE

    def predicted(self, x: Vector) -> Vector:
        return self.frames.rows(self.effort(x))

    def jacobian(self, x: Vector, slots: Integers, nudges: Vector) -> Matrix:
        return self.frames.rows(self.effort.jacobian(x, slots, nudges))

    def scored(self, x: Vector, moves: Moves | None = None) -> Scored:
        frames, time = self.frames, self.frames.motion.time
        error = frames.effort - self.effort(x)
        if moves:
            error -= moves.effect(self.effort.jacobian, x, self.slots, time)
        error *= frames.intact
        error, effort = low_pass(np.array([error, frames.effort]), CUTOFF, frames.step)
        return Scored(time, error, effort, frames.moving)

    def candidates(self, x: Vector) -> Iterator[Candidate]:
        prior, (equation, motion, values) = self._prior, self.effort.at(x)
        estimate, step = self.effort.estimated(x), self.frames.step
        informed, acting = equation.inform(replace(motion), values), equation.acting(motion, values)
        unexplained = (
            self.frames.effort - equation.logged(acting, values, step)
        ) * self.frames.weights
        for term in prior.terms:
            optional = term.name in prior.optional
            if not (optional or any(name in self.effort.own for name in term.nonlinear)):
                continue
            rivals = [t for t in prior.terms if t is term or (optional and _exclusive(t, term))]
            slots = [
                self.effort.own[p.name]
                for t in rivals
                for p in t.parameters
                if p.name in self.effort.own
            ]
            present = all(p.name in estimate for p in term.parameters if p.name in self.effort.own)
            left = unexplained
            if present and isinstance(term, Term) and term.starts:
                left = unexplained + term.effort(informed, values) * self.frames.weights
            starts = [values | dict(start) for start in _starts(term, informed, left, prior.ranges)]
            present = present and (bool(term.linear) or values[term.amplitudes[0]] != 0)
            starts = [values] * present + (starts if term.nonlinear or not present else [])
            deviations = prior.deviations(term, estimate)
            if not starts:
                continue
            if isinstance(term, Term):
                table = np.empty((len(starts), len(deviations), len(acting)))
                for columns, start in zip(table, starts, strict=True):
                    for row, column in zip(columns, term.regressor(informed, start), strict=True):
                        row[:] = column
                table = equation.logged(table, values, step)
            else:
                without = {lag.sizes[0]: 0.0 for lag in rivals}
                own = term.sizes[0]
                shifted = (
                    prior.equation.logged(acting, values | without | {own: start[own]}, step)
                    for start in starts
                )
                table = np.array(list(shifted))[:, None] - equation.logged(
                    acting, values | without, step
                )
            sizes = np.array([[start[n] for n in term.amplitudes] for start in starts])
            table *= (
                deviations / (1.0 if term.linear else sizes[:, :, None])
                if not term.linear
                else deviations[:, None]
            )
            positive = np.array([prior.ranges[name][0] >= 0 for name in term.amplitudes])
            for index, (start, columns) in enumerate(
                zip(starts, self.frames.rows(table), strict=True)
            ):
                if np.isfinite(columns).all():
                    yield Candidate(
                        term=term.name,
                        family=self._unknowns.keys[slots[0]],
                        odds=prior.options.term_odds / term.rarity if optional else math.inf,
                        slots=np.array(slots),
                        amplitudes=np.array(
                            [self.own[n] for n in term.amplitudes if n in self.own], dtype=int
                        ),
                        columns=columns,
                        positive=positive,
                        now=sizes[index] / deviations * (present and index == 0),
                        values=functools.partial(self._values, term, start, deviations),
                    )

    def _values(
        self, term: Definition, start: Mapping[str, float], deviations: Vector, amplitudes: Vector
    ) -> dict[int, float]:
        values = {p.name: start[p.name] for p in term.parameters}
        for name, size in zip(term.amplitudes, amplitudes * deviations, strict=True):
            values[name] = float(np.clip(size, *self._prior.ranges[name]))
        for name in term.amplitude[1:]:
            values[name] *= values[term.amplitude[0]] / start[term.amplitude[0]]
        return {self.effort.own[name]: values[name] for name in values.keys() & self.effort.own}


def _exclusive(a: Definition, b: Definition) -> bool:
    return a.name in b.excludes or b.name in a.excludes


def _starts(
    term: Definition, motion: Motion, unexplained: Vector, ranges: Ranges
) -> Sequence[Numbers]:
    if term.starts:
        return term.starts(motion, unexplained, ranges)
    if not term.nonlinear:
        return [{}]
    (name,) = term.nonlinear
    lower, upper = ranges[name]
    spread = (np.geomspace if lower > 0 else np.linspace)(lower, upper, 2 * STARTS + 1)
    return [{name: value} for value in spread[1::2].tolist() if value]
