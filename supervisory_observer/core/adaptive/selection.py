"""The supervisor's choice among sets of terms: a term stays only if it predicts unseen data."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..compiled import Vector
from ..model import Layout, Ranges
from ..residuals import Candidate
from ..space import Space
from ..work import Work
from .fit import Fit
from .folds import FOLDS, cross_validate, fold_edges, fold_grams
from .objective import Objective, linear_in, point_of, searchable
from .rivals import Rival, Rivals
from .search import Search
from .uncertainty import Uncertainty

ENTRY, EXIT = 0.10, 0.03
"""The share of the held-out squares that a term has to save to get in, and to stay.

The gap between the two keeps the choice from flickering."""
PROMISING, REFINED, DESCENTS = 0.03, 3, 8
"""Of the non-linear rivals that start by saving this share, so many descend for so many steps."""
UPHILL = 30.0
"""One that starts without a stand-in for it has far to go, and may start this many times worse."""
NEGLIGIBLE = 0.003
"""Relative to the signal. An error below this is not worth a term."""
MOST_TERMS = 8
RENEWAL, WORSE = 0.6, 1.25
"""The choice is made again when this share of the window is new, or the error has grown so."""


class Selection:
    def __init__(self, layout: Layout, configured: Space) -> None:
        self._layout, self._configured = layout, configured
        self.added: list[Candidate] = []
        self.settled = False
        """Whether the last choice changed nothing."""
        self.doubts: list[tuple[str, Ranges]] = []
        """Of each rival that predicts about as well: its term, and where parameters may lie."""
        self._tried: set[frozenset[str]] = set()
        """The sets since the choice was last settled. None is taken twice."""
        self._renewed_at, self._misfit = 0, 0.0

    @property
    def space(self) -> Space:
        return self._space_of(self.added)

    def is_due(self, blocks_seen: int, misfit: float) -> bool:
        return not self.settled or blocks_seen >= self._renewed_at or misfit > WORSE * self._misfit

    def unsettle(self) -> None:
        self.settled, self.doubts = False, []

    def choose(
        self, objective: Objective, fit: Fit, found: Uncertainty, seen: int, kept: int
    ) -> Work[dict[str, float] | None]:
        """The values to go on from, if the terms or their bounds have changed.

        So many blocks have been `seen` and `kept`.
        """
        self._renewed_at, self._misfit = seen + round(RENEWAL * kept), found.misfit
        self._tried.add(_key(self.added))
        values = objective.space.at(fit.centre)
        if not self._widen(values):
            winner = yield from self._contest(objective, fit, found)
            self.settled = winner is None
            if winner is None:
                self._tried.clear()
                return None
            self.added, values = self._terms_of(winner), winner.values
        self.settled = False
        return values

    def _contest(self, objective: Objective, fit: Fit, found: Uncertainty) -> Work[Rival | None]:
        bank = Rivals(self._layout, objective, fit, self.added, found.tolerance)
        yield from bank.run_bank((yield from objective.residuals.candidates()))
        rivals = []
        for rival in bank:
            rivals.append(rival)
            if len(rivals) % 2 == 0:
                yield
        present, *rivals = rivals
        signal = objective.residuals.signal * objective.output_weights
        floor = NEGLIGIBLE**2 * float(np.square(signal).sum()) / FOLDS

        def saving(rival: Rival) -> float:
            gained, lost = (bool(term and term.filters) for term in (rival.added, rival.dropped))
            costs = np.sum(rival.costs + floor) + (gained - lost) * found.noise
            return float(1 - costs / np.sum(present.costs + floor))

        self.doubts = [
            (rival.added.term, rival.reach)
            for rival in rivals
            if rival.added and rival.added.contests and saving(rival) > -ENTRY
        ]
        rivals = [r for r in rivals if self._is_open(r) and (not r.added or r.added.may_win)]
        shaped = [r for r in rivals if r.added and r.added.starts[0] and saving(r) > PROMISING]
        doubled = [
            r
            for r in rivals
            if r.added and r.added.instead_of and not r.dropped and saving(r) > -UPHILL
        ]
        for rival in dict.fromkeys(
            sorted(shaped, key=saving)[-REFINED:] + sorted(doubled, key=saving)[-1:]
        ):
            rivals[rivals.index(rival)] = yield from self._refined(objective, rival)
        yield
        before = _plain_error(objective, present)
        yield

        def spoils(rival: Rival) -> float:
            """The fit leaves out some data, such as reversals, that a prediction is scored on."""
            return (_plain_error(objective, rival) / before) ** 2 - 1

        for rival in sorted((r for r in rivals if not r.added), key=saving, reverse=True):
            spoilt = spoils(rival)
            yield
            if spoilt < -ENTRY or (
                saving(rival) > -EXIT * _stakes(rival.dropped) and spoilt < ENTRY
            ):
                return rival
        winner, best = None, 0.0
        for rival in rivals:  # a later one, which is less plain, has to be clearly better
            least = max(ENTRY * _stakes(rival.added), best + EXIT * (1 - best))
            clear = rival.added and saving(rival) > least
            if clear and np.count_nonzero(rival.costs < present.costs) >= FOLDS - 2:
                steady = _is_steady(rival.costs + floor, present.costs + floor)
                if spoils(rival) < (EXIT if steady else -3 * ENTRY):
                    winner, best = rival, saving(rival)
                yield
        return winner

    def _is_open(self, rival: Rival) -> bool:
        """A term may also make way for itself, from another start."""
        terms = self._terms_of(rival)
        return len(terms) <= MOST_TERMS and (
            _key(terms) not in self._tried
            or (_key(terms) == _key(self.added) and len(self._tried) < 2)
        )

    def _refined(self, objective: Objective, rival: Rival) -> Work[Rival]:
        assert rival.added
        whole, values = self._space_of(self._terms_of(rival)), rival.values
        free = {n: whole.ranges[n] for n in whole.names if n not in rival.added.instead_of}
        part = Space.from_bounds(free, {name: values[name] for name in values.keys() - free.keys()})
        for space in [searchable(self._layout, part, {}), whole][not rival.added.instead_of :]:
            objective, nothing = (
                replace(objective, space=space),
                np.zeros(space.dimension, dtype=bool),
            )
            search = Search(
                point_of(space, values), linear_in(self._layout, space), nothing, nothing
            )
            for _ in range(DESCENTS):
                yield from search.descend(objective)
                if search.settled:
                    break
            values = space.at(search.best)
        fit = yield from objective.fit_at(search.best)
        if not np.isfinite(fit.jacobian).all():
            return replace(rival, costs=np.full(FOLDS, np.inf))
        return replace(rival, values=values, costs=_costs(fit, objective))

    def _terms_of(self, rival: Rival) -> list[Candidate]:
        return [term for term in (*self.added, rival.added) if term and term is not rival.dropped]

    def _space_of(self, terms: list[Candidate]) -> Space:
        added = {name: ends for term in terms for name, ends in term.ranges.items()}
        return searchable(self._layout, self._configured, added)

    def _widen(self, values: Mapping[str, float]) -> bool:
        """Bounds of our own making give way where a term's size presses on them."""
        limits, widened = {p.name: p.maximum for p in self._layout.parameters}, False
        for index, term in enumerate(self.added):
            for name in term.sizes:
                lower, upper = term.ranges[name]
                if term.widenings and 0.999 * upper <= abs(values[name]) <= limits[name] / 3:
                    ends = (3 * lower if lower < 0 else lower, 3 * upper)
                    self.added[index] = replace(
                        term, ranges={**term.ranges, name: ends}, widenings=term.widenings - 1
                    )
                    widened = True
        return widened


def _stakes(term: Candidate | None) -> float:
    return term.stakes if term else 1.0


def _is_steady(costs: Vector, before: Vector) -> bool:
    """It helps in all folds but one or, if it saves much without its best fold, in all but two."""
    helped, others = np.count_nonzero(costs < before), np.argsort(costs - before)[1:]
    much = costs[others].sum() < (1 - 2 * ENTRY) * before[others].sum()
    return bool(helped >= FOLDS - 1 - much)


def _plain_error(objective: Objective, rival: Rival) -> float:
    trust = np.ones(len(objective.weights)) if objective.trust is None else objective.trust
    errors = objective.residuals.plain_errors(rival.values, (trust > 0.5).astype(float))
    return math.hypot(errors[0], NEGLIGIBLE) if errors else 1.0


def _costs(fit: Fit, objective: Objective) -> Vector:
    grams = fold_grams(fit.jacobian, fold_edges(objective.weights))
    return cross_validate(grams, fit.centre, grams[:, -1, -1].sum() / objective.bins).costs


def _key(terms: list[Candidate]) -> frozenset[str]:
    return frozenset(term.term for term in terms)
