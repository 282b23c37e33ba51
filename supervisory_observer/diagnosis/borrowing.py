"""A drive's values where its own data says little: from its twins, or else from its description."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..compiled import Vector
from ..model.parameters import Key, Parameters
from ..model.robot import Robot
from ..model.twins import drive_types, twins
from ..paper.estimate import Estimate, ParameterEstimate
from .equivalent import EQUIVALENT
from .kinship import Belief, Kinship, Reading
from .parameters import COVERAGE, NARROW

STATED = 10.0
"""The factor within which a maker's value is taken to be right, 95 times in 100."""
_STEPS = np.linspace(-6, 6, 1201)
"""The values at which a posterior is worked out, in the prior's standard deviations."""

Reaches = Mapping[str, Mapping[str, float]]
"""By joint and parameter: half the width of a 95 % interval."""


def with_borrowed_values(
    robot: Robot, estimates: Mapping[str, Estimate], values: Parameters, replayed: Reaches
) -> dict[str, Estimate]:
    """Return the estimates with each drive's vague values narrowed by its twins, or else by drives
    of its type or by its description, and with those marked that differ from their twins'.

    `replayed` is how far positions under set points leave the values open.
    """
    if not robot.urdf:
        return dict(estimates)
    found, limbs, types = dict(estimates), twins(robot), drive_types(robot)
    roots = _given_the_links(values)
    for name in EQUIVALENT:
        readings = {j: x for j, own in estimates.items() if (x := _reading(own, name))}
        odd = Kinship(limbs, readings).odd_ones(math.log1p(NARROW))
        of_limbs, of_types = (Kinship(each, readings).without(*odd) for each in (limbs, types))
        for joint, own in found.items():
            beliefs = filter(None, [of_types.belief(joint), _stated(robot, joint, name)])
            best = of_limbs.belief(joint) or min(beliefs, key=lambda x: x.deviation, default=None)
            if joint in odd:
                found[joint] = replace(own, differs=(*own.differs, name))
            elif best and name in own.parameters and own.status != "poor_fit":
                fitted = COVERAGE * float(np.linalg.norm(roots.get(Key(joint, name), math.inf)))
                reach = min(fitted, replayed.get(joint, {}).get(name, math.inf))
                found[joint] = _narrowed(own, name, best, reach)
    for joint, own in found.items():
        if own.borrowed:
            rows = {n: roots[Key(joint, n)] for n in EQUIVALENT if Key(joint, n) in roots}
            found[joint] = _without_offset(_rebalanced(own, estimates[joint], rows))
    return found


def _given_the_links(values: Parameters) -> dict[Key, Vector]:
    """Return the rows of a root of the drives' covariance, with the links held. Borrowing leaves
    the links as they are, so a value has only so much room, however wide its interval."""
    of_links = np.array([key.kind != "joint" for key in values.estimated], dtype=bool)
    basis, rows = np.linalg.qr(values.root[of_links].T)[0], values.root[~of_links]
    keys = (key for key in values.estimated if key.kind == "joint")
    return dict(zip(keys, rows - rows @ basis @ basis.T, strict=True))


def _rebalanced(estimate: Estimate, before: Estimate, roots: Mapping[str, Vector]) -> Estimate:
    """Return the estimate with its other values moved to make up for the borrowed ones, as Coulomb
    friction does for viscous where there was one speed."""
    if not (moved := [name for name in estimate.borrowed if name in roots]):
        return estimate
    changes = [estimate.parameters[n].value - before.parameters[n].value for n in moved]
    move = np.linalg.lstsq(np.array([roots[name] for name in moved]), changes, rcond=None)[0]
    for name in roots.keys() - moved:
        p = estimate.parameters[name]
        estimate = _shifted(
            estimate, name, min(max(p.value + roots[name] @ move, p.lower), p.upper) - p.value
        )
    return estimate


def _shifted(estimate: Estimate, name: str, change: float) -> Estimate:
    """Return the estimate with one value moved, as a parameter and as an equivalent value."""
    both = dict(estimate.parameters), dict(estimate.equivalent)
    for own in (own for own in both if name in own):
        value = max(float(own[name].value + change), 0.0)
        lower, upper = min(own[name].lower, value), max(own[name].upper, value)
        own[name] = replace(own[name], value=value, lower=lower, upper=upper)
    return replace(estimate, parameters=both[0], equivalent=both[1])


def _without_offset(estimate: Estimate) -> Estimate:
    """Return the estimate with an offset of zero, if that is all that keeps it from predicting."""
    missing = [name for name, p in estimate.parameters.items() if math.isnan(p.value)]
    if missing != ["offset"]:
        return estimate
    offset = estimate.parameters["offset"]
    offset = replace(offset, value=min(max(0.0, offset.lower), offset.upper))
    return replace(estimate, parameters=estimate.parameters | {"offset": offset})


def _comparable(estimate: Estimate, name: str) -> ParameterEstimate:
    """Return a drive's value in a form that depends neither on its links nor on its terms."""
    own = estimate.parameters[name]
    return own if name == "inertia" else estimate.equivalent.get(name, own)


def _reading(estimate: Estimate, name: str) -> Reading | None:
    """Return a value that the joint's own data has told from zero, or else None."""
    if not estimate.equivalent or estimate.status == "poor_fit" or name not in estimate.parameters:
        return None
    p = _comparable(estimate, name)
    if not 0 < p.lower < p.upper < 2 * p.value:
        return None
    return Reading(math.log(p.value), math.log(p.upper / p.lower) / (2 * COVERAGE))


def _stated(robot: Robot, joint: str, name: str) -> Belief | None:
    stated = robot.urdf.stated_drive(joint) if robot.urdf and robot.effort_unit == "SI" else {}
    if not (value := stated.get(name)):
        return None
    return Belief((), np.log([value]), np.log([STATED]) / COVERAGE, np.ones(1))


def _narrowed(estimate: Estimate, name: str, belief: Belief, reach: float) -> Estimate:
    """Return the estimate with a value's posterior under this belief, if the joint's own data says
    less than that does, and does not speak against it."""
    own, expected = _comparable(estimate, name), math.exp(belief.mean)
    if whole := estimate.equivalent.get(name):
        reach = min(reach, own.reach, whole.reach)
        share = min(max(math.expm1(COVERAGE * belief.deviation), NARROW), 1.0)
        is_vague = reach > share * max(own.value, expected) and own.status != "identified"
        if not is_vague or abs(own.value - expected) > reach:
            return estimate
    edges = belief.mean + belief.deviation * _STEPS
    values, chances = np.exp((edges[1:] + edges[:-1]) / 2), np.diff(belief.below(edges))
    if whole:
        chances *= np.exp(-((COVERAGE * (values - own.value) / reach) ** 2) / 2)
    chances *= (own.lower <= values) & (values <= own.upper)
    if not chances.any():
        return estimate
    below = (np.cumsum(chances) - chances / 2) / chances.sum()
    lower, value, upper = np.interp([0.025, 0.5, 0.975], below, values).tolist()
    if not whole and own.lower <= expected <= own.upper:
        value = expected if belief.sources else own.value
    found = ParameterEstimate(value, min(lower, value), max(upper, value), "uncertain")
    if estimate.parameters[name].value + value - own.value < 0:  # other friction laws have it all
        return estimate
    shifted = _shifted(estimate, name, value - own.value)
    for before, after in zip(
        (estimate.parameters, estimate.equivalent),
        (shifted.parameters, shifted.equivalent),
        strict=True,
    ):
        if name in after:
            after[name] = found if before[name] is own else replace(after[name], status="uncertain")
    return replace(shifted, borrowed={**estimate.borrowed, name: belief.sources})
