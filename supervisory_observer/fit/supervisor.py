"""The supervisor: it picks among a bank of hypotheses by their evidence.

A hypothesis is a set of terms with their non-linear values. Its evidence is the likelihood of the
data with all linear parameters integrated out, which rewards a good fit and charges for each
parameter that the data had to pin down.
"""

import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.special import log_ndtr

from ..compiled import Integers, Mask, Matrix, Vector
from ..model.parameters import Key
from .descent import Minimum
from .linear import Block, Posterior, Regression, inverse
from .objective import Noise
from .options import Options
from .problem import Candidate, Problem

HOPEFUL = 0.1
"""The redundancy at which the search for the noise begins. From above, a large residual would hide
the very term that removes it."""

Family = Mapping[int, Candidate]
"""The best candidate of a family, on each output that it acts on, by that output's index."""


@dataclass(frozen=True)
class TermChoice:
    """The terms that the supervisor has chosen and rejected, with the hypothesis that results."""

    x: Vector
    noises: Sequence[Noise]
    changed: bool
    """Whether a term has come or gone, or has moved to other non-linear values."""
    chosen: Sequence[Family]
    rejected: Sequence[Family]


def choose(
    problem: Problem, minimum: Minimum, selecting: bool, barred: Set[Key], options: Options
) -> TermChoice:
    """Choose the terms: take the best candidate of every family, then drop terms until each is more
    likely present than absent. With all in at first, no term hides in another's residual.

    Without `selecting`, only configured terms stay. The `barred` families are rejected.
    """
    unknowns, x = problem.unknowns, minimum.x.copy()
    hopeful = [replace(noise, redundancy=HOPEFUL) for noise in minimum.noises]
    base, fixed, families = _shortlist(problem, minimum, hopeful)
    if not families:
        return TermChoice(x, minimum.noises, False, [], [])
    allowed = [f for f in families.values() if selecting or math.isinf(first(f).odds)]
    allowed = [f for f in allowed if first(f).family not in barred]
    regression, groups = widened(base, allowed)
    noises = regression.solve(hopeful, options).noises
    floored = [_floored(n, block, options) for n, block in zip(noises, base.blocks, strict=True)]
    candidates = list(map(first, allowed))
    kept = _eliminate(regression.posterior(floored), groups, candidates)
    mean, kept = _cross_validate(regression, floored, groups, candidates, kept)
    z = np.full(len(x), np.nan)
    z[fixed] = mean[: fixed.sum()]
    x, changed = unknowns.bounded(z), False
    for family, group, stays in zip(allowed, groups, kept, strict=True):
        candidate = first(family)
        if stays:
            for slot, value in candidate.values(mean[group]).items():
                x[slot] = value
        was_present = np.isfinite(minimum.x[candidate.slots]).any()
        changed |= bool(not candidate.now.any() if stays else was_present)
    rejected = [f for f in families.values() if np.isnan(x[first(f).slots]).all()]
    chosen = [f for f in families.values() if f not in rejected]
    return TermChoice(x.clip(unknowns.lower, unknowns.upper), noises, changed, chosen, rejected)


def first(family: Family) -> Candidate:
    """Return a family's candidate on the first output that it acts on."""
    return next(iter(family.values()))


def widened(base: Regression, families: Sequence[Family]) -> tuple[Regression, list[Integers]]:
    """Return the regression with the families' amplitudes as more unknowns, and their indices."""
    edges = len(base.right_side) + np.cumsum([0, *(len(first(family).now) for family in families)])
    groups, blocks = list(map(np.arange, edges[:-1], edges[1:])), []
    for output, block in enumerate(base.blocks):
        own = [(g, f[output]) for g, f in zip(groups, families, strict=True) if output in f]
        index = np.concatenate([block.index, *(group for group, _ in own)])
        table = np.vstack([block.table, *(candidate.columns for _, candidate in own)])
        blocks.append(replace(block, index=index, table=table))
    added = edges[-1] - edges[0]
    precision = block_diag(base.precision, np.eye(added))
    return Regression(blocks, precision, np.append(base.right_side, np.zeros(added))), groups


def log_evidence(mean: Matrix, covariance: Matrix, positive: Mask) -> Vector:
    """Return the log Bayes factor of amplitudes with this posterior, against their being zero.

    It is the ratio of the unit normal prior's density at zero to the posterior's (Savage-Dickey).
    The prior of a `positive` amplitude is half of a normal distribution. Leading axes are kept.
    """
    distance = np.sum(mean * np.linalg.solve(covariance, mean[..., None])[..., 0], axis=-1)
    deviation = np.sqrt(np.abs(np.diagonal(covariance, axis1=-2, axis2=-1)))
    signs = np.sum(positive * (log_ndtr(mean / deviation) + math.log(2)), axis=-1)
    evidence: Vector = (distance + np.linalg.slogdet(covariance)[1]) / 2 + signs
    return evidence


def _shortlist(
    problem: Problem, minimum: Minimum, noises: Sequence[Noise]
) -> tuple[Regression, Mask, dict[Key, dict[int, Candidate]]]:
    """Return the regression without the terms that have candidates, the unknowns left in it, and
    the best candidates. Only one output's bank is in memory at a time."""
    x, regression, blocks = minimum.x, minimum.regression, []
    present, families = ~np.isnan(x), dict[Key, dict[int, Candidate]]()
    z, fixed = problem.unknowns.standard(x)[present], present.copy()
    for index, (block, noise) in enumerate(zip(regression.blocks, noises, strict=True)):
        bank = list(block.output.candidates(x))
        for candidate in bank:
            fixed[candidate.slots] = False
        blocks.append(_without(block, ~fixed[present], z, bank))
        for best in _best_of_each_family(blocks[-1], bank, noise):
            families.setdefault(best.family, {})[index] = replace(best, columns=best.columns.copy())
    left = fixed[present]
    blocks = [_without(block, ~left, z, []) for block in blocks]  # a later output's, if shared
    blocks = [replace(block, index=(np.cumsum(left) - 1)[block.index]) for block in blocks]
    prior = regression.precision[np.ix_(left, left)], regression.right_side[left]
    return Regression(blocks, *prior), fixed, families


def _without(block: Block, gone: Mask, z: Vector, bank: Sequence[Candidate]) -> Block:
    """Return the block without the `gone` unknowns, and present candidates back in its target."""
    if not (own := gone[block.index]).any():
        return block
    target = block.target - z[block.index[own]] @ block.table[own]
    target = target + sum(candidate.now @ candidate.columns for candidate in bank)
    return Block(block.output, block.index[~own], block.table[~own], target)


def _best_of_each_family(block: Block, bank: Sequence[Candidate], noise: Noise) -> list[Candidate]:
    """Return each family's best candidate, judged beside the model's present terms. A family's odds
    are shared among its candidates, so the best gets their mean evidence, not its own."""
    if not bank:
        return []
    table = np.vstack([block.table, *(candidate.columns for candidate in bank)])
    information, right_side = replace(block, table=table).normal(noise.precisions)
    information[np.diag_indices_from(information)] *= 1 + 1e-12
    information += np.eye(len(table))
    edges = len(block.table) + np.cumsum([0, *(len(candidate.now) for candidate in bank)])
    places = dict(zip(bank, map(np.arange, edges[:-1], edges[1:]), strict=True))
    families: dict[Key, list[Candidate]] = {}
    for candidate in bank:
        families.setdefault(candidate.family, []).append(candidate)
    best = []
    for family, members in families.items():
        if len(members) == 1:
            best.append(members[0])
            continue
        present = (places[c] for c in bank if c.family != family and c.now.any())
        others = np.concatenate([np.arange(len(block.table)), *present])
        own = np.array([places[member] for member in members])
        shared = information[others][:, own]
        projection = np.tensordot(inverse(information[np.ix_(others, others)]), shared, 1)
        explained = np.einsum("omi,omj->mij", shared, projection)
        covariance = np.linalg.inv(information[own[:, :, None], own[:, None]] - explained)
        own_side = right_side[own] - np.tensordot(right_side[others], projection, 1)
        mean = np.einsum("mij,mj->mi", covariance, own_side)
        evidence = log_evidence(mean, covariance, np.array([member.positive for member in members]))
        winner = members[int(evidence.argmax())]
        best.append(replace(winner, odds=winner.odds * np.exp(evidence - evidence.max()).mean()))
    return best


def _floored(noise: Noise, block: Block, options: Options) -> Noise:
    """Return the noise plus the model error that does not average out, however long the log."""
    floor = (options.negligible * block.output.spread) ** 2 * np.square(block.output.coverage).sum()
    return replace(noise, variance=noise.variance + floor / noise.redundancy)


def _eliminate(
    posterior: Posterior, groups: Sequence[Integers], candidates: Sequence[Candidate]
) -> Mask:
    """Drop terms, least likely first. Return whether each term stays."""
    size, widest = len(posterior.mean), max(map(len, groups), default=0)
    mean = np.append(posterior.mean, np.zeros(widest))
    covariance = block_diag(posterior.covariance, np.eye(widest))
    # Groups are filled up with unknowns that the data says nothing of, so that all go in one array.
    index = np.tile(size + np.arange(widest), (len(groups), 1))
    positive = np.zeros(index.shape, dtype=bool)
    for row, (group, candidate) in enumerate(zip(groups, candidates, strict=True)):
        index[row, : len(group)], positive[row, : len(group)] = group, candidate.positive
    prior, kept = np.log([c.odds for c in candidates]), np.ones(len(groups), dtype=bool)
    while kept.any():
        own = index[kept]
        odds = log_evidence(mean[own], covariance[own[:, :, None], own[:, None]], positive[kept])
        odds += prior[kept]
        if odds.min() > 0:
            break
        worst = np.flatnonzero(kept)[odds.argmin()]
        kept[worst], gone = False, groups[worst]
        gain = np.linalg.solve(covariance[np.ix_(gone, gone)], covariance[gone]).T
        mean -= gain @ mean[gone]
        covariance -= gain @ covariance[gone]
    return kept


def _cross_validate(
    regression: Regression,
    noises: Sequence[Noise],
    groups: Sequence[Integers],
    candidates: Sequence[Candidate],
    kept: Mask,
) -> tuple[Vector, Mask]:
    """Drop the optional terms without which the left-out stretches are predicted better, as where
    one odd stretch alone speaks for a term. Return the mean without them, and which terms stay."""
    stretches, kept = regression.by_stretch(noises), kept.copy()
    information = regression.precision + sum(part for part, _ in stretches)
    right_side = regression.right_side + sum(moment for _, moment in stretches)
    while True:
        present = np.ones(len(right_side), dtype=bool)
        for group, stays in zip(groups, kept, strict=True):
            present[group] = stays
        block, place = np.ix_(present, present), np.cumsum(present) - 1
        costs = np.where(kept & np.isfinite([each.odds for each in candidates]), 0.0, np.inf)
        for part, moment in stretches:
            fitted = Posterior.of((information - part)[block], (right_side - moment)[present], ())
            part, moment = part[block], moment[present]
            for term in np.flatnonzero(np.isfinite(costs)).tolist():
                own = place[groups[term]]
                step = fitted.covariance[:, own] @ np.linalg.solve(
                    fitted.covariance[np.ix_(own, own)], -fitted.mean[own]
                )
                costs[term] += step @ (part @ (2 * fitted.mean + step) - 2 * moment)
        if not (costs < 0).any():
            mean = np.zeros(len(present))
            mean[present] = np.linalg.solve(information[block], right_side[present])
            return mean, kept
        kept[costs.argmin()] = False
