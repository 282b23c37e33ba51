"""Turns intervals into statuses and advice."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..compiled import Vector
from ..estimate import ParameterEstimate, ParameterStatus, Status, Verdict
from ..model import Layout, Ranges
from ..residuals import Residuals
from ..space import Space
from .uncertainty import Uncertainty
from .validation import Validation

AnyVerdict = TypeVar("AnyVerdict", bound=Verdict)

NARROW = 0.2
"""An interval that reaches no further than this share of its value pins the value down."""
NEGLIGIBLE = 0.05
"""Near zero a share of the value means nothing. There, an interval pins the value down when it
is worth no more than this share of the signal, and of the parameter's range."""
POOR_FIT, DROWNED = 0.15, 0.5
"""Nothing is identified from these shares of the signal on: of model error, and of any error."""
USABLE, DISTURBED = 0.2, 0.35
"""The most held-out error of a usable model: without what was set aside, and with it."""

WAITING = "Waiting for more data."
_POOR = "The model leaves {misfit:.0%} of the {signal}'s variation unexplained."


def undecided(space: Space, status: Status, advice: str) -> Verdict:
    """The bounds, for want of anything better."""
    middle = Space.from_bounds({name: space.ranges[name] for name in space.names}, {})
    centre = middle.from_unit(np.full(space.dimension, 0.5)).tolist()
    parameters = {
        name: ParameterEstimate(value, *space.ranges[name], "uncertain")
        for name, value in zip(space.names, centre, strict=True)
    }
    return Verdict(status, parameters, advice)


def doubted(verdict: AnyVerdict, status: Status, advice: str) -> AnyVerdict:
    """The same numbers, with nothing identified."""
    parameters = {
        name: replace(p, status="uncertain") if p.status == "identified" else p
        for name, p in verdict.parameters.items()
    }
    return replace(verdict, status=status, parameters=parameters, advice=advice, usable=False)


def starved(verdict: Verdict, layout: Layout) -> Verdict:
    """For a verdict that was converging when the motion stopped."""
    more = f"{verdict.advice} It needs more motion."
    advice = layout.wording.still if verdict.advice == WAITING else more
    return replace(verdict, status="no_excitation", advice=advice)


@dataclass(frozen=True)
class Evidence:
    """What a round has found."""

    found: Uncertainty
    space: Space
    residuals: Residuals
    errors: Vector
    """Of the first output, without the outliers."""
    validation: Validation
    added: Collection[str]
    """The parameters that the supervisor brought in, with bounds of its own."""
    doubts: Sequence[tuple[str, Ranges]]
    """Rival terms, and where the parameters may lie with each."""
    ample: bool
    """Whether more data of the same kind is not going to help."""


def judge(evidence: Evidence, layout: Layout) -> Verdict:
    found, validation = evidence.found, evidence.validation
    error, overall = validation.error, validation.overall
    parameters = _parameters(_beside_rivals(evidence, evidence.doubts), evidence)
    verdict = Verdict("ok", parameters, "", held_out_error=error)
    if impossible := _impossible(found, evidence.space, layout):
        return doubted(verdict, "poor_fit", impossible)
    verdict = _of_the_values(verdict, evidence, layout)
    if error > USABLE:
        said = "" if verdict.status == "poor_fit" else f"On unseen data the error is {error:.0%}."
        said += "" if said == "" or _look(evidence) in verdict.advice else f" {_look(evidence)}"
    elif overall > DISTURBED:
        said = f"With what was set aside, such as contact, the error is {overall:.0%}."
    elif not (said := validation.narrowness):
        return replace(verdict, usable=True)
    return replace(verdict, advice=_sentences(verdict.advice, said))


def _of_the_values(verdict: Verdict, evidence: Evidence, layout: Layout) -> Verdict:
    found, shown = evidence.found, layout.shown(verdict.parameters)
    lacking = [name for name, p in shown.items() if p.status == "uncertain"]
    bounded = [name for name, p in shown.items() if p.status == "at_bound"]
    # Beside added terms, the usual ones may well come to nothing.
    ours = {
        *evidence.added,
        *(name for name in bounded if evidence.added and not shown[name].lower),
    }
    costly = found.bounds_cost > 2 and bool(set(bounded) - ours)
    zero = [name for name in bounded if shown[name].lower == 0 and not costly]
    pressed = ", ".join(name for name in bounded if name not in zero)
    lagging = layout.wording.lag.format(lag=found.lag) if found.lag else ""
    remarks = _sentences(
        f"At a bound: {pressed}. Widen it, or fix the value under known." * bool(pressed),
        f"Zero, or nearly: {', '.join(zero)}." * bool(zero),
        lagging,
    )
    model_error = found.misfit * math.sqrt(found.model_share)
    if model_error > POOR_FIT or (found.misfit > DROWNED and (found.half_width < 0.25).any()):
        poor = _POOR.format(misfit=found.misfit, signal=layout.wording.signal)
        cause = remarks if costly else lagging or _look(evidence)
        return doubted(verdict, "poor_fit", _sentences(poor, cause))
    if costly:
        return doubted(verdict, "poor_fit", f"The best fit lies outside the bounds. {remarks}")
    if not lacking:
        return replace(verdict, advice=remarks)
    names, causes = ", ".join(lacking), _causes(lacking, evidence, layout)
    if evidence.ample or found.misfit > DROWNED or (found.half_width[: len(shown)] >= 0.5).any():
        advice = _sentences(f"The data does not pin down {names}.", *causes, remarks)
        return replace(verdict, status="no_excitation", advice=advice)
    advice = _sentences(f"Not pinned down yet: {names}.", *causes, remarks)
    return replace(verdict, status="converging", advice=advice)


def _causes(lacking: list[str], evidence: Evidence, layout: Layout) -> list[str]:
    """Why these parameters are uncertain: the motion, a rival term, or the error."""
    found, causes = evidence.found, []
    alone = _parameters(found, evidence)
    open_anyway = [name for name in lacking if alone[name].status == "uncertain"]
    if needs := [need for need in layout.needs_of(lacking) if evidence.residuals.lacks(need)]:
        causes.append(f"It needs {'; '.join(needs)}.")
    rivals = []
    for doubt in evidence.doubts if len(open_anyway) < len(lacking) else ():
        beside = _parameters(_beside_rivals(evidence, [doubt]), evidence)
        if any(beside[name].status == "uncertain" for name in set(lacking) - set(open_anyway)):
            rivals += [doubt[0]] * (doubt[0] not in layout.terms_in(evidence.space.ranges))
    if len(open_anyway) < len(lacking) and not rivals:
        causes.append("Other combinations of its terms fit about as well.")
    if rivals:
        causes.append(f"A model with {' or '.join(dict.fromkeys(rivals))} fits about as well.")
    if open_anyway and (not needs or found.misfit * math.sqrt(found.model_share) > POOR_FIT / 3):
        signal = layout.wording.signal
        error = f"An error of {100 * found.misfit:.2g}% of the {signal} widens the intervals."
        causes += [error, _look(evidence)]
    return causes


def _look(evidence: Evidence) -> str:
    return evidence.residuals.describe(evidence.errors)


def _sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def _beside_rivals(evidence: Evidence, doubts: Sequence[tuple[str, Ranges]]) -> Uncertainty:
    """With the intervals stretched over what the rivals find."""
    found, space = evidence.found, evidence.space
    if not doubts:
        return found
    here = dict(zip(space.names, space.from_unit(found.value), strict=True))
    ends = np.array([[reach.get(n, (v, v)) for n, v in here.items()] for _, reach in doubts])
    lower, upper = space.to_unit(np.array([ends[:, :, 0].min(axis=0), ends[:, :, 1].max(axis=0)]))
    return replace(
        found,
        lower=np.minimum(found.lower, lower - found.half_width),
        upper=np.maximum(found.upper, upper + found.half_width),
    )


def _parameters(found: Uncertainty, evidence: Evidence) -> dict[str, ParameterEstimate]:
    space = evidence.space
    unit = np.array([found.value, found.lower, found.upper]).clip(-1, 2)
    value, lower, upper = space.from_unit(unit)
    narrow = np.maximum(upper - value, value - lower) <= NARROW * np.abs(value)
    reach = np.maximum(found.upper - found.value, found.value - found.lower)
    negligible = reach * np.maximum(found.effect, 1.0) <= NEGLIGIBLE
    signed = (space.lower < 0) & (space.upper > 0)
    outside = np.abs(found.unbounded - 0.5) - 0.5 > found.half_width
    on_bound = np.abs(found.value - 0.5) == 0.5
    touching = ((found.lower <= 0) & (space.lower == 0)) | ((found.upper >= 1) & (space.upper == 0))
    at_bound = (on_bound & (outside | narrow)) | (touching & negligible)
    # The supervisor's own bounds are no business of the user's, unless they are at zero.
    pressing = at_bound & np.isin(space.names, list(evidence.added)) & ~touching
    at_bound, narrow = at_bound & ~pressing, narrow & ~pressing
    identified = (narrow | (negligible & signed)) & (found.misfit <= DROWNED)
    columns = np.array([value, lower, upper]).clip(space.lower, space.upper).T.tolist()
    parameters = {}
    for j, name in enumerate(space.names):
        status: ParameterStatus = "identified" if identified[j] else "uncertain"
        middle, low, high = columns[j]
        parameters[name] = ParameterEstimate(
            middle, low, high, "at_bound" if at_bound[j] else status
        )
    return parameters


def _impossible(found: Uncertainty, space: Space, layout: Layout) -> str | None:
    """Advice, if the data drives an inertia to zero or below."""
    ends = found.unbounded + np.array([-found.half_width, found.half_width])
    lowest, highest = space.lower + ends * (space.upper - space.lower)
    for parameter in layout.parameters:
        if parameter.essential and parameter.name in space.names:
            j = space.names.index(parameter.name)
            if highest[j] < 0 and found.bounds_cost > 2:
                return layout.wording.negative.format(name=parameter.name)
            if highest[j] < space.lower[j] and lowest[j] <= 0:
                return layout.wording.undriven.format(name=parameter.name)
    return None
