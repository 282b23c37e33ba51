"""From results in volts, amperes or duty to results in N m or N."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.batch import GAINS
from ..errors import SupervisoryObserverError
from ..model.flexible import FlexibleJoint
from ..model.joint_model import EVERY_PARAMETER
from ..model.mechanism import Body, stands_alone
from ..model.parameters import Parameters
from ..model.term import DAMPING, EFFORT, INERTIA, STIFFNESS
from ..model.terms import curvature
from ..paper.estimate import ParameterEstimate
from ..results.results import StoredResults
from .target import Description

_UNITS = {INERTIA, EFFORT, DAMPING, STIFFNESS, curvature.TERM.parameters[0].unit}
_OF_AN_EFFORT = {"kp", "kd", "effort_limit", "stop_stiffness"} | {
    p.name for p in (*EVERY_PARAMETER, *FlexibleJoint.layout.parameters) if p.unit in _UNITS
}
"""The parameters that scale with the effort."""
SHOWN = 0.25
"""Gravity gives a scale only if its interval reaches no further than this share of it."""


def scaled(results: StoredResults, factor: float) -> StoredResults:
    """Return the results of lone joints with every effort this many times as large, in SI units."""

    def scale(group: Mapping[str, ParameterEstimate]) -> dict[str, ParameterEstimate]:
        times = {name: factor if name in _OF_AN_EFFORT else 1.0 for name in group}
        return {
            n: replace(
                p, value=times[n] * p.value, lower=times[n] * p.lower, upper=times[n] * p.upper
            )
            for n, p in group.items()
        }

    if (robot := results.described or results.robot).urdf:
        raise SupervisoryObserverError(
            "--effort-scale: an arm's results are in N m already. Give effort_scale to identify."
        )
    estimates = {
        name: replace(
            own,
            parameters=scale(own.parameters),
            equivalent=scale(own.equivalent),
            controller=scale(own.controller),
        )
        for name, own in results.estimates.items()
    }
    joints = {
        name: {key: factor * x if key in _OF_AN_EFFORT else x for key, x in own.items()}
        for name, own in results.values.joints.items()
    }
    runs = [
        replace(run, signals={n: factor * x if n in GAINS else x for n, x in run.signals.items()})
        for run in results.runs
    ]
    in_si = replace(robot, effort_unit="SI")
    return replace(
        results, estimates=estimates, described=in_si, values=Parameters(joints), runs=runs
    )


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
    """The largest effort of gravity on a hinge."""
    lever = joint.moment[:3, 3] - joint.moment[3, 3] * joint.anchor
    across = (np.linalg.norm(np.cross(joint.axis, each)) for each in (lever, gravity))
    return float(math.prod(across)) * (not joint.slides)
