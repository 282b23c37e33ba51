"""Each log's own load, where the logs differ in that."""

import math

import numpy as np

from ..fit.result import Fit
from ..model.parameters import Key
from ..paper.estimate import ParameterEstimate
from .parameters import judged, student_factor


def loads_by_log(fit: Fit, joint: str) -> list[dict[Key, ParameterEstimate]]:
    """Return the loads in the order of the logs: the mass that each end of the links carries beyond
    that of the last log or, where there are no links, the joint's inertia, gravity and offset."""
    differing = [key for key in fit.keys if key.log is not None]
    reported = (key for key in differing if key.kind == "joint" or key.name == "mass")
    shown = dict.fromkeys(key._replace(log=None) for key in reported)
    logs = []
    for log in [*dict.fromkeys(key.log for key in differing), -1] if differing else ():
        loads = {}
        for key in shown:
            summed = [key._replace(log=log), *[key] * (key.kind == "joint")]
            place = [fit.index[each] for each in summed if each in fit.index]
            value = float(fit.values[place].sum())
            variance = float(fit.covariance[np.ix_(place, place)].sum())
            width = student_factor(fit, joint) * math.sqrt(max(variance, 0.0))
            loads[key] = judged(value, value, width, (-math.inf, math.inf), 0.0)
        logs.append(loads)
    return logs
