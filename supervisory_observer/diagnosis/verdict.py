"""A joint's status, whether its model is usable, and the advice: the cause, and what to do."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import TypeVar

import numpy as np

from ..fit.alternatives import MODEL_ERROR
from ..fit.options import DEFAULTS
from ..fit.result import Fit
from ..model.needs import OF_THE_EQUIVALENT
from ..model.robot import Robot
from ..paper.estimate import ParameterEstimate, Status, Verdict
from ..paper.model import Layout
from ..paper.space import Space
from .equivalent import equivalent_values
from .parameters import judge_parameters, widened
from .residual import Residual

AnyVerdict = TypeVar("AnyVerdict", bound=Verdict)

POOR_FIT, DROWNED = 0.15, 0.5
"""Shares of the signal's variation: of model error, from which configured terms are too few, and
of noise, from which nothing is identified."""
USABLE, DISTURBED = 0.2, 0.35
"""The most held-out error of a usable model: without any outliers, and with those that recur."""
ODD_GAIN = 0.15
"""From this `gain_error` on, the advice speaks of it."""
WAITING = "Waiting for more data."
_NOT_YET = "Not pinned down yet: {}."
_SHARPER = "For a narrower interval, add "


def undecided(
    space: Space, status: Status, advice: str, described: Mapping[str, float] = MappingProxyType({})
) -> Verdict:
    """Return the verdict where the data says nothing. A value is the `described` one or NaN, and
    its interval is its bounds."""
    parameters = {
        name: ParameterEstimate(described.get(name, math.nan), *space.ranges[name], "uncertain")
        for name in space.names
    }
    return Verdict(status, parameters, advice)


def doubted(verdict: AnyVerdict, status: Status, advice: str) -> AnyVerdict:
    """Return the verdict with the same numbers, and with nothing identified or usable."""
    parameters, equivalent = (
        {
            n: replace(p, status="uncertain") if p.status == "identified" else p
            for n, p in own.items()
        }
        for own in (verdict.parameters, verdict.equivalent)
    )
    verdict = replace(verdict, parameters=parameters, equivalent=equivalent)
    return replace(verdict, status=status, advice=advice, usable=False, shortfall="")


def with_wider_intervals(verdict: AnyVerdict, reach: Callable[[str, float], float]) -> AnyVerdict:
    """Return the verdict with its values `widened`."""
    parameters, equivalent = (
        widened(own, reach) for own in (verdict.parameters, verdict.equivalent)
    )
    return replace(verdict, parameters=parameters, equivalent=equivalent)


def starved(verdict: Verdict, layout: Layout) -> Verdict:
    """Return what becomes of a verdict that was converging when the motion stopped."""
    advice = verdict.advice + " It needs more motion." * (verdict.shortfall == "motion")
    advice = layout.wording.still if verdict.shortfall == "data" else advice
    return replace(verdict, status="no_excitation", advice=advice)


def waiting(verdict: Verdict) -> Verdict:
    """Return the verdict on a joint that has moved too little to be judged."""
    return replace(doubted(verdict, "converging", WAITING), shortfall="data")


@dataclass(frozen=True)
class JointFit:
    """One joint of a fit."""

    fit: Fit
    robot: Robot
    name: str
    residual: Residual
    selecting: bool
    """Whether the terms were chosen. The status then goes by the equivalent values."""
    ample: bool
    """Whether more data of the same kind is not going to help."""

    @property
    def layout(self) -> Layout:
        return self.robot.model.layout


def judge(case: JointFit) -> Verdict:
    """Return the verdict on one joint of a fit, before any cause is known."""
    fit, residual, layout = case.fit, case.residual, case.layout
    found, held_out = judge_parameters(fit, case.name), fit.held_out[case.name]
    parameters = {p.name: found[p.name] for p in layout.parameters if p.name in found}
    ranges = fit.prior.spaces[case.name].ranges | dict.fromkeys(parameters, (0.0, 1.0))
    verdict = Verdict(
        "ok",
        parameters,
        "",
        terms=layout.terms_in(ranges),
        held_out_error=held_out.error,
        set_aside=residual.set_aside,
        equivalent=equivalent_values(fit, case.name),
    )
    if case.robot.feet:  # no residual shows what the projection has taken for a force
        verdict = _allowing_for(1.0, verdict)
    elif layout.is_joint and residual.has_structure:
        verdict = _allowing_for(residual.model_error, verdict)
    if case.robot.base:
        verdict = with_wider_intervals(verdict, lambda _, size: DEFAULTS.imu_gain * size)
    too_large = held_out.without_outliers > USABLE or held_out.error > DISTURBED
    # Without a choice of terms, a missing one bends the others long before the error is large.
    strict = too_large or not case.selecting
    if strict and residual.model_error > POOR_FIT:
        return doubted(verdict, "poor_fit", _of_an_unknown_cause(case))
    if strict and residual.misfit > DROWNED:
        noisy = f"Noise drowns the {layout.wording.signal}. It needs stronger motion."
        return doubted(verdict, "no_excitation", noisy)
    verdict = _of_the_values(verdict, case)
    if narrow := residual.narrowness:
        status = verdict.status if verdict.status != "ok" or not case.selecting else "no_excitation"
        return replace(verdict, status=status, advice=narrow, shortfall="variety")
    if too_large and not case.selecting:
        return replace(verdict, advice=_of_an_unknown_cause(case))
    if too_large and case.ample:
        return doubted(verdict, "poor_fit", _of_an_unknown_cause(case))
    if too_large:
        said = "The model misses the stretches that it was not fitted on. It needs more motion."
        return replace(verdict, status="converging", advice=said)
    advice = f"{verdict.advice} {_of_the_gain(verdict, case.robot)}".strip()
    return replace(verdict, usable=True, advice=advice)


def _of_the_gain(verdict: Verdict, robot: Robot) -> str:
    """Return advice on a `gain_error` that is surely large, or nothing."""
    error = verdict.parameters.get("gain_error")
    if not error or (error.lower < ODD_GAIN and error.upper > -ODD_GAIN):
        return ""
    return (
        f"Its effort is {1 + error.value:.2g} times what the links need, and its friction and "
        "inertia are in that measure: check its gains or torque constant, and the "
        f"{robot.file_kind}'s masses."
    )


def _allowing_for(model_error: float, verdict: Verdict) -> Verdict:
    """Return the verdict with room for the part of a model error that the terms have absorbed.

    A further friction law may only stand in for that error. So `viscous` and `coulomb` then reach
    to their equivalent values as well.
    """
    share = min(DEFAULTS.hidden_error * model_error, DEFAULTS.most_hidden_error)
    verdict = with_wider_intervals(verdict, lambda _, size: share * size)
    friction = {n: p for n, p in verdict.equivalent.items() if n != "inertia"}

    def reach(name: str, size: float) -> float:
        return share * size + abs(friction[name].value - size) if name in friction else 0.0

    return replace(verdict, parameters=widened(verdict.parameters, reach))


def _of_an_unknown_cause(case: JointFit) -> str:
    looks = case.residual.pattern or "is too large"
    remedy = "Look at the residual in the report (--report)"
    if case.layout.terms and not case.selecting:
        remedy = "Try terms: auto, or look at the residual in the report (--report)"
    return f"The cause is unknown: the error {looks}. {remedy}."


def _of_the_values(verdict: Verdict, case: JointFit) -> Verdict:
    """Return the verdict, with advice if the values that decide its status are not pinned down."""
    by_equivalent = case.selecting and verdict.equivalent
    values = verdict.equivalent if by_equivalent else case.layout.shown(verdict.parameters)
    if not (lacking := [name for name, p in values.items() if p.status == "uncertain"]):
        return verdict
    wanted = [OF_THE_EQUIVALENT[n] for n in lacking] if by_equivalent else []
    wanted = wanted or case.layout.motion_needed(lacking)
    names, needs = ", ".join(lacking), case.residual.lacking(wanted)
    if not (needs or case.ample):
        advice = _NOT_YET.format(names)
        return replace(verdict, status="converging", advice=advice, shortfall="motion")
    if by_equivalent and case.residual.has_structure and case.ample:
        looks = case.residual.pattern or "has structure"
        said = f"The model's error leaves {names} uncertain: it {looks}, and no term explains that."
        more = f" {_SHARPER}{'; '.join(needs)}." if needs else ""
        return replace(verdict, advice=said + more)
    if by_equivalent and not needs and len(lacking) < len(values):
        rough = f"Noise leaves {names} uncertain. {_SHARPER}{'; '.join(wanted)}."
        return replace(verdict, advice=rough)
    why = "" if needs else _rival(lacking, case) or " beside the model's error"
    advice = f"The motion does not pin down {names}{why}. It needs {'; '.join(needs or wanted)}."
    return replace(verdict, status="no_excitation", advice=advice)


def _rival(lacking: list[str], case: JointFit) -> str:
    """Return a clause that names the alternative that leaves these parameters in doubt, if any."""
    fit, place = case.fit, case.fit.of(case.name)
    alone = judge_parameters(fit, case.name, with_alternatives=False)
    disputed = [place[n] for n in lacking if n in alone and alone[n].status != "uncertain"]
    if not disputed:
        return ""
    worst = max(fit.alternatives, key=lambda each: np.square(each.spread[disputed]).sum())
    if worst.term == MODEL_ERROR:
        return ""
    return f", since a model with {worst.term or 'other values'} fits about as well"
