"""The sets of terms that differ from the present one by one term, and how well each predicts.

One bank holds them all: the best sample, that sample without each added term, and a little of each
candidate at each of its starts. A rival is then a few columns of one Gram matrix for each fold.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..compiled import Cube, Integers, Matrix, Vector
from ..model import Layout, Ranges
from ..residuals import Candidate
from ..work import Work
from .fit import Fit, regularised
from .folds import Validated, cross_validate, fold_edges, fold_grams
from .objective import Objective

PROBE = 0.01
"""The share of its range at which a linear parameter is tried."""
TWIN = 1e-4


@dataclass(frozen=True, eq=False)
class Rival:
    dropped: Candidate | None
    added: Candidate | None
    values: dict[str, float]
    """Of every parameter."""
    costs: Vector
    """The summed squares of each fold, at the fit on the others."""
    reach: Ranges
    """Where the other parameters may lie, over all that the data allows of the added ones."""


class _Base(NamedTuple):
    """What a rival does without."""

    term: Candidate | None = None
    others: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return (*(self.term.ranges if self.term else ()), *self.others)


@dataclass(frozen=True, eq=False)
class _Probe:
    candidate: Candidate
    start: Mapping[str, float]
    base: _Base
    """Unless that is the present set, the only base that it can join."""
    columns: Integers


class Rivals:
    def __init__(
        self,
        layout: Layout,
        objective: Objective,
        fit: Fit,
        added: Sequence[Candidate],
        tolerance: float,
    ) -> None:
        """`fit` is about the best point. An interval ends where its squares grow by `tolerance`."""
        self._tolerance = tolerance
        self._objective, self._fit, self._added = objective, fit, added
        self._best = objective.space.at(fit.centre)
        self._defaults = {p.name: p.default or 0.0 for p in layout.parameters}
        self._linear = {p.name for p in layout.parameters if p.linear}
        self._variance = float(np.square(fit.errors).sum()) / objective.bins
        self._bases = [_Base(), *map(_Base, added)]
        self._probes: list[_Probe] = []
        self._grams: Cube = np.empty((0, 0, 0))

    def run_bank(self, candidates: Sequence[Candidate]) -> Work[None]:
        joined = {}
        for candidate in candidates:
            clashes = [term for term in self._added if _clash(term, candidate)]
            if len(clashes) < 2:
                joined[candidate] = _Base(next(iter(clashes), None), candidate.instead_of)
        bases = self._bases = list(dict.fromkeys([*self._bases, *joined.values()]))
        bank, origins, factors = [self._without(base) for base in bases], [], []
        for candidate, base in joined.items():
            for start in candidate.starts:
                columns = len(self._fit.centre) + len(bank) + np.arange(len(candidate.sizes))
                self._probes.append(_Probe(candidate, start, base, columns))
                for name, (lower, upper) in _size_ranges(candidate).items():
                    size = PROBE * (upper - lower) if name in self._linear else start[name]
                    bank.append(bank[bases.index(base)] | dict(start) | {name: size})
                    origins.append(bases.index(base))
                    factors.append((upper - lower) / size)
        values = {name: np.array([each[name] for each in bank]) for name in self._best}
        errors = yield from self._objective.errors_of(values)
        yield
        tried = errors[:, :, len(bases) :]
        tried -= errors[:, :, np.array(origins, dtype=int)]
        tried *= np.array(factors)
        tried[:, :, ~np.isfinite(np.einsum("boi,boi->i", tried, tried))] = 0.0
        yield
        bank_fit = np.concatenate([self._fit.jacobian[:, :, :-1], errors], axis=2)
        self._grams = fold_grams(bank_fit, fold_edges(self._objective.weights))
        yield

    def __iter__(self) -> Iterator[Rival]:
        """The present set comes first. Each candidate stands at the best of its starts, and at
        any at which the data cannot tell it from the present terms."""
        total = self._grams.sum(axis=0)
        for base in self._bases:
            if not base.others:
                yield self._rival(base, None)
            kept = self._kept(base)
            inverse = np.linalg.inv(regularised(total[np.ix_(kept, kept)], self._variance))
            left = total - total[:, kept[:-1]] @ inverse @ total[kept[:-1]]
            best: dict[Candidate, tuple[float, _Probe]] = {}
            for probe in self._probes:
                if probe.base == base or (probe.base == _Base() and not base.others):
                    gain = self._gain(left, probe, kept[-1])
                    if gain > best.get(probe.candidate, (-1.0,))[0]:
                        best[probe.candidate] = gain, probe
            probes = [probe for _, probe in best.values()]
            if base == _Base():
                probes += (p for p in self._probes if p not in probes and _is_twin(p, left, total))
            yield from (self._rival(base, probe) for probe in probes)

    def _gain(self, left: Cube, probe: _Probe, error: int) -> float:
        """What a probe takes off the summed squares, if it has the sign that its bounds allow."""
        slopes = left[probe.columns, error]
        lower, _ = probe.candidate.ranges[probe.candidate.sizes[0]]
        if lower >= 0:
            slopes = np.minimum(slopes, 0.0)
        return float(
            np.sum(slopes**2 / (left[probe.columns, probe.columns] + 12 * self._variance + 1e-300))
        )

    def _without(self, base: _Base) -> dict[str, float]:
        return self._best | {name: self._defaults[name] for name in base.names}

    def _kept(self, base: _Base) -> list[int]:
        """The columns of the parameters that stay, and last that of the errors."""
        names = self._objective.space.names
        kept = [j for j, name in enumerate(names) if name not in base.names]
        return [*kept, len(names) + self._bases.index(base)]

    def _rival(self, base: _Base, probe: _Probe | None) -> Rival:
        space, (*kept, error) = self._objective.space, self._kept(base)
        sizes = _size_ranges(probe.candidate) if probe else {}
        lower, upper = np.array(list(sizes.values())).reshape(-1, 2).T
        index = np.array([*kept, *(probe.columns if probe else ()), error])
        centre = np.append(self._fit.centre[kept], lower / (lower - upper))
        found = cross_validate(self._grams[:, index[:, None], index], centre, self._variance)
        points = np.tile(self._fit.centre, (1 + 2 * len(sizes), 1))
        points[:, kept] = self._ends(found, len(kept))[:, : len(kept)]
        table = space.from_unit(points.clip(0, 1))
        values = self._without(base) | {space.names[j]: float(table[0, j]) for j in kept}
        if probe:
            own = lower + found.point[len(kept) :] * (upper - lower)
            values |= dict(probe.start) | dict(zip(sizes, own.tolist(), strict=True))
            for name in probe.candidate.in_proportion:
                values[name] *= float(own[0]) / probe.start[probe.candidate.sizes[0]]
        reach = {space.names[j]: (table[:, j].min(), table[:, j].max()) for j in kept}
        return Rival(base.term, probe.candidate if probe else None, values, found.costs, reach)

    def _ends(self, found: Validated, first: int) -> Cube:
        """The minimum, and where it moves as each new parameter goes to its interval's ends."""
        ends, covariance = [found.point], np.linalg.inv(found.curvature)
        for j in range(first, len(found.point)):
            width = np.sqrt(self._tolerance * covariance[j, j])
            for end in np.clip(found.point[j] + np.array([-width, width]), 0, 1):
                ends.append(found.point + covariance[j] / covariance[j, j] * (end - found.point[j]))
        return np.array(ends)


def _is_twin(probe: _Probe, left: Matrix, total: Matrix) -> bool:
    """`left` is the part of `total` that the present terms cannot mimic."""
    own = probe.columns, probe.columns
    return probe.base == _Base() and bool((left[own] < TWIN * total[own]).all())


def _size_ranges(candidate: Candidate) -> Ranges:
    """They reach down to zero, where the term is absent."""
    ranges = candidate.ranges
    return {name: (min(ranges[name][0], 0.0), ranges[name][1]) for name in candidate.sizes}


def _clash(a: Candidate, b: Candidate) -> bool:
    return a.term == b.term or a.term in b.excludes or b.term in a.excludes
