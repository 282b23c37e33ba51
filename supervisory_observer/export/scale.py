"""From results in volts, amperes or duty to results in N m or N."""

import copy
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import SupervisoryObserverError
from ..model.flexible import FlexibleJoint
from ..results.reading import RICHEST
from .mechanism import Description, Joint, stands_alone

_OF_AN_EFFORT = {"kp", "kd", "effort_limit", "stop_stiffness"} | {
    p.name
    for model in (RICHEST, FlexibleJoint)
    for p in model.layout.parameters
    if re.match("N|kg", p.unit)
}
"""The parameters that scale with the effort."""
SHOWN = 0.25
"""Gravity gives a scale only if its interval reaches no further than this share of it."""


def scaled(document: Mapping[str, Any], factor: float) -> dict[str, Any]:
    """With every effort this many times as large. Of lone joints: an arm's are in SI units."""
    document = copy.deepcopy(dict(document))
    model = document["model"]
    if model.get("urdf"):
        raise SupervisoryObserverError(
            "--effort-scale: an arm's results are in N m already. Give effort_scale to identify."
        )
    model["effort_unit"] = "SI"
    model.pop("covariance", None)
    for name, own in model["joints"].items():
        own["values"] = {
            k: v * (factor if k in _OF_AN_EFFORT else 1) for k, v in own["values"].items()
        }
        for group in ("parameters", "equivalent", "controller"):
            for key, p in document["estimates"][name].get(group, {}).items():
                if key in _OF_AN_EFFORT:
                    p |= {end: p[end] and factor * p[end] for end in ("value", "lower", "upper")}
    for run in model.get("runs", ()):
        run |= {
            key: {name: factor * gain for name, gain in run[key].items()} for key in ("kp", "kd")
        }
    return document


def scale_from_masses(
    document: Mapping[str, Any], file: Description, names: Mapping[str, str]
) -> float:
    """The file's gravity load over the identified one, for joints that stand alone in it."""
    ratios = []
    for name, theirs in names.items():
        found = document["estimates"][name]["parameters"]
        parts = [found[key] for key in ("gravity_sin", "gravity_cos") if key in found]
        size = math.hypot(*(p["value"] or 0.0 for p in parts))
        doubt = math.hypot(*((p["upper"] - p["lower"]) / 2 for p in parts))
        weight = _weight(file.mechanism[theirs], file.gravity)
        if stands_alone(file.mechanism, theirs) and weight > 1e-9 and doubt < SHOWN * size:
            ratios.append(weight / size)
    if not ratios:
        unit = document["model"]["effort_unit"]
        raise SupervisoryObserverError(
            f"These results are in {unit}, and the file needs N m or N. No joint shows a gravity "
            "load to weigh against the file's masses. Give --effort-scale, the N m for "
            f"each {unit}, "
            "or set effort_scale and identify again."
        )
    return float(np.median(ratios))


def _weight(joint: Joint, gravity: Any) -> float:
    """The largest effort of gravity on a hinge."""
    lever = joint.moment[:3, 3] - joint.moment[3, 3] * joint.anchor
    across = (np.linalg.norm(np.cross(joint.axis, each)) for each in (lever, gravity))
    return float(math.prod(across)) * (not joint.slides)
