"""Turns intervals into statuses and advice."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..estimate import ParameterEstimate, ParameterStatus, Status, Verdict
from ..model import Layout
from ..space import Space
from .uncertainty import Uncertainty

AnyVerdict = TypeVar("AnyVerdict", bound=Verdict)

NARROW = 0.2
"""An interval that reaches no further than this share of its value pins the value down."""
NEGLIGIBLE = 0.05
"""Near zero a share of the value means nothing. There, an interval pins the value down when it
is worth no more than this share of the signal, and of the parameter's range."""
POOR_FIT, DROWNED = 0.15, 0.5
"""Nothing is identified from these shares of the signal on: of model error, and of any error."""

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
    return replace(verdict, status=status, parameters=parameters, advice=advice)


def starved(verdict: Verdict, layout: Layout) -> Verdict:
    """For a verdict that was converging when the motion stopped."""
    more = f"{verdict.advice} It needs more motion."
    advice = layout.wording.still if verdict.advice == WAITING else more
    return replace(verdict, status="no_excitation", advice=advice)


def judge(found: Uncertainty, space: Space, layout: Layout, ample: bool) -> Verdict:
    """`ample` says that more data of the same kind is not going to help."""
    parameters = _parameters(found, space)
    shown = layout.shown(parameters)
    lacking = [name for name, p in shown.items() if p.status == "uncertain"]
    bounded = [name for name, p in shown.items() if p.status == "at_bound"]
    verdict = Verdict("ok", parameters, "")
    if impossible := _impossible(found, space, layout):
        return doubted(verdict, "poor_fit", impossible)
    zero = [name for name in bounded if parameters[name].lower == 0 and found.bounds_cost <= 2]
    pressed = ", ".join(name for name in bounded if name not in zero)
    notes = [f"At a bound: {pressed}. Widen it, or fix the value under known."] * bool(pressed)
    remarks = " ".join(notes + [f"Zero, or nearly: {', '.join(zero)}."] * bool(zero))
    lagging = layout.wording.lag.format(lag=found.lag) if found.lag else ""
    remarks = f"{remarks} {lagging}".strip()
    if found.misfit * math.sqrt(found.model_share) > POOR_FIT or (
        found.misfit > DROWNED and (found.half_width < 0.25).any()
    ):
        poor = _POOR.format(misfit=found.misfit, signal=layout.wording.signal)
        causes = remarks if found.bounds_cost > 2 else lagging or layout.wording.causes
        return doubted(verdict, "poor_fit", f"{poor} {causes}".strip())
    if bounded and found.bounds_cost > 2:
        return doubted(verdict, "poor_fit", f"The best fit lies outside the bounds. {remarks}")
    if not lacking:
        return replace(verdict, advice=remarks)
    names = ", ".join(lacking)
    if found.misfit * math.sqrt(found.model_share) > POOR_FIT / 3:
        remarks += f" Error in the model, {found.misfit:.0%} of the signal, widens the intervals."
    if ample or found.misfit > DROWNED or (found.half_width[: len(shown)] >= 0.5).any():
        advice = (
            f"The data does not pin down {names}. It needs {layout.motion_for(lacking)}. {remarks}"
        )
        return Verdict("no_excitation", parameters, " ".join(advice.split()))
    return Verdict(
        "converging", parameters, f"Not pinned down yet: {names}. {remarks.strip()}".strip()
    )


def _parameters(found: Uncertainty, space: Space) -> dict[str, ParameterEstimate]:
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
