"""One joint's bank of hypotheses: each term that it may have, at several non-linear values."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..compiled import Cube, Vector
from ..data.motion import Numbers
from ..model.term import Definition, Lag, Term
from .effort import JointEffort
from .frames import Frames
from .joint_prior import JointPrior
from .linear import STORED
from .problem import Candidate

STARTS = 4
"""The values of a non-linear parameter in the bank, unless its term chooses them."""


class TermBank:
    """The candidate terms of one joint, beside the hypothesis `x`."""

    def __init__(self, frames: Frames, effort: JointEffort, prior: JointPrior, x: Vector) -> None:
        self._frames, self._own, self._prior, self._keys = frames, effort.own, prior, effort.keys
        joint = effort.at(x)
        self._equation, motion, self._values = joint.equation, joint.motion, dict(joint.values)
        self._estimate = effort.estimated(x)
        self._motion = self._equation.inform(replace(motion), self._values)
        self._acting = self._equation.acting(motion, self._values)
        logged = self._equation.logged(self._acting, self._values, frames.step)
        self._unexplained = (frames.effort - logged) * frames.weights

    def __iter__(self) -> Iterator[Candidate]:
        for term in self._prior.terms:
            if term.name in self._prior.optional or any(n in self._own for n in term.nonlinear):
                yield from self._of_term(term)

    def _of_term(self, term: Definition) -> Iterator[Candidate]:
        """Yield a term's candidates. If it is present, the first is the term as it is."""
        prior, own, values = self._prior, self._own, self._values
        optional = term.name in prior.optional
        family = [t for t in prior.terms if t is term or (optional and _exclusive(t, term))]
        slots = np.array([own[p.name] for t in family for p in t.parameters if p.name in own])
        present = all(p.name in self._estimate for p in term.parameters if p.name in own)
        present = present and (bool(term.linear) or values[term.amplitudes[0]] != 0)
        starts = [values] * present
        if term.nonlinear or not present:
            starts += [values | dict(start) for start in self._starts(term, present)]
        if (
            isinstance(term, Lag) and not present
        ):  # a rival's time has been refined, so try that too
            times = filter(None, (values[rival.sizes[0]] for rival in family))
            starts += [values | {term.sizes[0]: time} for time in times]
        if not starts:
            return
        deviations = prior.deviations(term, self._estimate)
        sizes = np.array([[start[name] for name in term.amplitudes] for start in starts])
        factors = deviations / (np.ones_like(sizes) if term.linear else sizes)
        table = self._frames.rows(self._efforts(term, family, starts)) * factors[:, :, None]
        table = table.astype(STORED)
        for index in np.flatnonzero(np.isfinite(table).all(axis=(1, 2))):
            yield Candidate(
                term=term.name,
                family=self._keys[slots[0]],
                odds=prior.options.term_odds / term.rarity(prior.typical) if optional else math.inf,
                slots=slots,
                amplitudes=np.array([own[n] for n in term.amplitudes if n in own], dtype=int),
                columns=table[index],
                positive=np.array([prior.ranges[name][0] >= 0 for name in term.amplitudes]),
                now=sizes[index] / deviations * (present and index == 0),
                values=functools.partial(_term_values, term, starts[index], deviations, prior, own),
            )

    def _starts(self, term: Definition, present: bool) -> Sequence[Numbers]:
        if term.starts:
            left = self._unexplained
            if present and isinstance(term, Term):
                left = left + term.effort(self._motion, self._values) * self._frames.weights
            return term.starts(self._motion, left, self._prior.ranges)
        if not term.nonlinear:
            return [{}]
        (name,) = term.nonlinear
        lower, upper = self._prior.ranges[name]
        spread = (np.geomspace if lower > 0 else np.linspace)(lower, upper, 2 * STARTS + 1)
        return [{name: value} for value in spread[1::2].tolist() if value]

    def _efforts(
        self, term: Definition, family: Sequence[Definition], starts: Sequence[Numbers]
    ) -> Cube:
        """Return `[start, amplitude, frame]`: a term's regressor, or a lag's change of effort."""
        values, step = self._values, self._frames.step
        table = np.empty((len(starts), len(term.amplitudes), len(self._acting)))
        if isinstance(term, Term):
            for columns, start in zip(table, starts, strict=True):
                for row, column in zip(columns, term.regressor(self._motion, start), strict=True):
                    row[:] = column
            return self._equation.logged(table, values, step)
        logged, (name,) = self._prior.equation.logged, term.sizes
        without = values | {lag.sizes[0]: 0.0 for lag in family}
        for columns, start in zip(table, starts, strict=True):
            columns[0] = logged(self._acting, without | {name: start[name]}, step)
        return table - logged(self._acting, without, step)


def _term_values(
    term: Definition,
    start: Numbers,
    deviations: Vector,
    prior: JointPrior,
    slots: Mapping[str, int],
    amplitudes: Vector,
) -> dict[int, float]:
    values = {p.name: start[p.name] for p in term.parameters}
    for name, size in zip(term.amplitudes, amplitudes * deviations, strict=True):
        values[name] = float(np.clip(size, *prior.ranges[name]))
    for name in term.amplitude[1:]:
        values[name] *= values[term.amplitude[0]] / start[term.amplitude[0]]
    return {slots[name]: values[name] for name in values.keys() & slots}


def _exclusive(a: Definition, b: Definition) -> bool:
    return a.name in b.excludes or b.name in a.excludes
