"""From results in volts, amperes or duty to results in N m or N."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.batch import FEEDFORWARD, GAINS
from ..data.controller import SETTINGS
from ..data.controller.integral import INTEGRAL
from ..diagnosis.parameters import NARROW
from ..errors import SupervisoryObserverError
from ..model.flexible import FlexibleJoint
from ..model.joint_model import EVERY_PARAMETER
from ..model.mechanism import Body, stands_alone
from ..model.term import DAMPING, EFFORT, INERTIA, STIFFNESS
from ..model.terms import curvature
from ..paper.estimate import ParameterEstimate
from ..results.results import StoredResults
from .target import Description

_UNITS = {INERTIA, EFFORT, DAMPING, STIFFNESS, curvature.TERM.parameters[0].unit}
_OF_AN_EFFORT = {
    "stop_stiffness",
    *(name for name, own in SETTINGS.items() if own.of_an_effort),
} | {p.name for p in (*EVERY_PARAMETER, *FlexibleJoint.layout.parameters) if p.unit in _UNITS}
"""The parameters that scale with the effort."""
SHOWN = 0.25
"""Gravity gives a scale only if its interval reaches no further than this share of it."""


def scaled(results: StoredResults, factor: float) -> StoredResults:
    """Return the results of lone joints with every effort this many times as large, in SI units."""
    if (robot := results.described or results.robot).urdf:
        raise SupervisoryObserverError(
            "--effort-scale: an arm's results are in N m already. Give effort_scale to identify."
        )
    factors = dict.fromkeys(robot.joints, dict.fromkeys(_OF_AN_EFFORT, factor))
    return replace(_multiplied(results, factors), described=replace(robot, effort_unit="SI"))


def with_true_gains(results: StoredResults) -> tuple[StoredResults, list[str]]:
    """Return the results with each controlled joint's `gain_error` taken out, and what was done.

    A simulator has one set of links for all joints. So a drive whose logged effort is `1 + error`
    times the true one moves alike there only if its gains and its friction are divided by that.
    An error that is not pinned down may lie in the links just as well, and is left to be folded.
    """
    factors, remarks = {}, []
    for name, estimate in results.estimates.items():
        error = estimate.parameters.get("gain_error")
        gain = 1 + error.value if error else 1.0
        if not (estimate.controller and error and error.upper - error.lower < NARROW * gain):
            continue
        shares = dict.fromkeys([*_OF_AN_EFFORT, "load_friction", "load_asymmetry"], 1 / gain)
        factors[name] = shares | {"gain_error": 0.0, "link_share": gain}
        remarks.append(
            f"{name} has a gain_error: its logged effort is {gain:.3g} times what the links need, "
            "so its gains, friction and armature are divided by that."
        )
    return _multiplied(results, factors) if factors else results, remarks


def _multiplied(
    results: StoredResults, factors: Mapping[str, Mapping[str, float]]
) -> StoredResults:
    """Return the results with a factor on some parameters of some joints. Only the links keep
    their covariance."""
    estimates, joints, runs = dict(results.estimates), dict(results.values.joints), results.runs
    for name, own in factors.items():
        groups: dict[str, Any] = {}
        for group in ("parameters", "equivalent", "controller"):
            found = getattr(estimates[name], group)
            groups[group] = {key: _times(own.get(key, 1.0), p) for key, p in found.items()}
        estimates[name] = replace(estimates[name], **groups)
        joints[name] = {key: own.get(key, 1.0) * x for key, x in joints[name].items()}
        for signal in (*GAINS, FEEDFORWARD, INTEGRAL):
            runs = [
                run.with_series(signal, {name: own["kp"] * run.series(signal, name)})
                if name in run.joints
                else run
                for run in runs
            ]
    links = results.values.marginal({key for key in results.values.estimated if key.kind == "link"})
    values = replace(links, joints=joints)
    return replace(results, estimates=estimates, values=values, runs=runs)


def _times(factor: float, p: ParameterEstimate) -> ParameterEstimate:
    return replace(p, value=factor * p.value, lower=factor * p.lower, upper=factor * p.upper)


def scale_from_masses(results: StoredResults, file: Description, names: Mapping[str, str]) -> float:
    """Return the file's gravity load over the identified one, for joints that stand alone in it."""
    ratios = []
    for name, theirs in names.items():
        found = results.estimates[name].parameters
        parts = [found[key] for key in ("gravity_sin", "gravity_cos") if key in found]
        size = math.hypot(*(p.value for p in parts))
        doubt = math.hypot(*((p.upper - p.lower) / 2 for p in parts))
        weight = _weight(file.mechanism[theirs], file.gravity)
        if stands_alone(file.mechanism, theirs) and weight > 1e-9 and doubt < SHOWN * size:
            ratios.append(weight / size)
    if not ratios:
        unit = results.robot.effort_unit
        raise SupervisoryObserverError(
            f"These results are in {unit}, and the file needs N m or N. No joint shows a gravity "
            "load to weigh against the file's masses. Give --effort-scale, the N m for "
            f"each {unit}, or set effort_scale and identify again."
        )
    return float(np.median(ratios))


def _weight(joint: Body, gravity: Any) -> float:
    """Return the largest effort that gravity can put on a hinge."""
    lever = joint.moment[:3, 3] - joint.moment[3, 3] * joint.anchor
    across = (np.linalg.norm(np.cross(joint.axis, each)) for each in (lever, gravity))
    return float(math.prod(across)) * (not joint.slides)
