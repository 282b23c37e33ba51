"""A joint's status, whether its model is usable, and the advice."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..core.estimate import ParameterEstimate, Status, Verdict
from ..core.model import Layout
from ..core.space import Space
from ..fit.result import Fit
from .parameters import COVERAGE, parameters_of
from .residual import Residual

AnyVerdict = TypeVar("AnyVerdict", bound=Verdict)

POOR_FIT, DROWNED = 0.15, 0.5
"""Nothing is identified from these shares of the signal's variation on: of model error, and of
any error."""
USABLE, DISTURBED = 0.2, 0.35
"""The most held-out error of a usable model: without any outliers, and with those that recur."""
FIRST_VERDICT = 5.0
"""The motion before anything is identified, in blocks of the buffer."""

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
class Case:
    """One joint of a fit."""

    fit: Fit
    name: str
    layout: Layout
    space: Space
    """As configured."""
    residual: Residual
    ample: bool
    """Whether more data of the same kind is not going to help."""


def judge(case: Case) -> Verdict:
    fit, residual, layout = case.fit, case.residual, case.layout
    found = parameters_of(fit, case.name)
    parameters = {p.name: found[p.name] for p in layout.parameters if p.name in found}
    ranges = case.space.ranges | dict.fromkeys(parameters, (0.0, 1.0))
    held_out = fit.held_out[case.name]
    verdict = Verdict(
        "ok",
        parameters,
        "",
        terms=layout.terms_in(ranges),
        held_out_error=held_out.error,
        set_aside=residual.set_aside,
    )
    if impossible := _impossible(case):
        return doubted(verdict, "poor_fit", impossible)
    verdict = _of_the_values(verdict, case)
    if held_out.without_outliers > USABLE or held_out.error > DISTURBED:
        said = f"On unseen data the error is {held_out.error:.0%}." * (verdict.status != "poor_fit")
        said = _sentences(said, residual.pattern * (residual.pattern not in verdict.advice))
    elif not (said := residual.narrowness):
        return replace(verdict, usable=True)
    return replace(verdict, advice=_sentences(verdict.advice, said))


def _of_the_values(verdict: Verdict, case: Case) -> Verdict:
    residual, layout = case.residual, case.layout
    shown = layout.shown(verdict.parameters)
    lacking = [name for name, p in shown.items() if p.status == "uncertain"]
    bounded = [name for name, p in shown.items() if p.status == "at_bound"]
    added = shown.keys() - set(case.space.names)
    # Beside added terms, the usual ones may well come to nothing.
    ours = {*added, *(name for name in bounded if added and not shown[name].lower)}
    costly = residual.bounds_cost > 2 and bool(set(bounded) - ours)
    zero = [name for name in bounded if shown[name].lower == 0 and not costly]
    pressed = ", ".join(name for name in bounded if name not in zero)
    lagging = layout.wording.lag.format(lag=residual.lag) if residual.lag else ""
    remarks = _sentences(
        f"At a bound: {pressed}. Widen it, or fix the value under known." * bool(pressed),
        f"Zero, or nearly: {', '.join(zero)}." * bool(zero),
        lagging,
    )
    if residual.model_error > POOR_FIT:
        poor = _POOR.format(misfit=residual.misfit, signal=layout.wording.signal)
        cause = remarks if costly else lagging or residual.pattern
        return doubted(verdict, "poor_fit", _sentences(poor, cause))
    if costly:
        return doubted(verdict, "poor_fit", f"The best fit lies outside the bounds. {remarks}")
    if residual.misfit > DROWNED:
        noisy = f"Noise is {residual.misfit:.0%} of the {layout.wording.signal}'s variation."
        return doubted(verdict, "no_excitation", f"{noisy} It needs stronger motion.")
    if not lacking:
        return replace(verdict, advice=remarks)
    names, needs = ", ".join(lacking), residual.lacking(layout.needs_of(lacking))
    causes = _causes(lacking, needs, case)
    if case.ample or needs:
        advice = _sentences(f"The data does not pin down {names}.", *causes, remarks)
        return replace(verdict, status="no_excitation", advice=advice)
    advice = _sentences(f"Not pinned down yet: {names}.", *causes, remarks)
    return replace(verdict, status="converging", advice=advice)


def _causes(lacking: list[str], needs: list[str], case: Case) -> list[str]:
    """Why these parameters are uncertain: the motion, an alternative term, or the error."""
    fit, residual, place = case.fit, case.residual, case.fit.of(case.name)
    alone = parameters_of(fit, case.name, with_alternatives=False)
    disputed = [place[name] for name in lacking if alone[name].status != "uncertain"]
    causes = [f"It needs {'; '.join(needs)}."] * bool(needs)
    if disputed:
        doubts = np.array(
            [np.square(alternative.doubt[disputed]).sum(axis=1) for alternative in fit.alternatives]
        )
        alternatives = dict.fromkeys(
            fit.alternatives[i].term or "other values" for i in doubts.argmax(axis=0)
        )
        causes.append(f"A model with {' or '.join(alternatives)} fits about as well.")
    if len(disputed) < len(lacking) and (not needs or residual.model_error > POOR_FIT / 3):
        signal = case.layout.wording.signal
        error = f"An error of {100 * residual.misfit:.2g}% of the {signal} widens the intervals."
        causes += [error, residual.pattern]
    return causes


def _sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def _impossible(case: Case) -> str | None:
    """Advice, if the data drives an inertia to zero or below."""
    fit, place, wording = case.fit, case.fit.of(case.name), case.layout.wording
    for name in (p.name for p in case.layout.parameters if p.essential and p.name in place):
        width = COVERAGE * np.sqrt(fit.covariance[place[name], place[name]])
        lowest, highest = fit.unbounded[place[name]] + np.array([-width, width])
        if highest < 0 and case.residual.bounds_cost > 2:
            return wording.negative.format(name=name)
        if highest < (least := case.space.ranges[name][0]) and lowest <= 0.1 * least:
            return wording.undriven.format(name=name)
    return None
