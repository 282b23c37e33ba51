"""What each term of a model is worth, and which bins its fit sets aside."""

import math
from dataclasses import dataclass

import numpy as np

from ..compiled import Mask
from ..residuals import Candidate
from ..work import finish
from .policy import AdaptivePolicy
from .rivals import Rivals


@dataclass(frozen=True)
class Earnings:
    """Held-out errors, as fractions of the signal, on the data that the fit counts."""

    error: float
    without: dict[str, float]
    """Each estimated term, with the others fitted anew."""
    set_aside: Mask


def earnings_of(policy: AdaptivePolicy) -> Earnings | None:
    rounds, layout = policy.rounds, policy.layout
    if not policy.buffer.blocks or rounds.verdict.held_out_error is None:
        return None
    with np.errstate(all="ignore"):
        if not (weighed := finish(rounds.weigh(policy.buffer.window()))):
            return None
        objective, space = weighed.objective, rounds.space
        fit = finish(objective.fit_at(rounds.point))
        if not np.isfinite(fit.jacobian).all():
            return None
        needed = {p.name for p in layout.parameters if p.default is None and not p.linear}
        terms = [
            Candidate(term, {name: space.ranges[name] for name in names}, (), (), (), frozenset())
            for term, names in layout.terms.items()
            if set(names) & set(space.names) and not needed.intersection(names)
        ]
        bank = Rivals(layout, objective, fit, terms, 0.0)
        finish(bank.run_bank([]))
        size = float(np.square(objective.residuals.signal * objective.output_weights).sum())
        whole, *others = (math.sqrt(rival.costs.sum() / size) for rival in bank)
    trust = np.ones(len(fit.errors)) if objective.trust is None else objective.trust
    return Earnings(whole, {t.term: e for t, e in zip(terms, others, strict=True)}, trust == 0)
