"""Each log's own load, where the logs differ in that."""

import math

import numpy as np

from ..fit.logs import LOGS
from ..fit.result import Fit
from ..paper.estimate import ParameterEstimate
from .parameters import coverage_of, judged


def loads_of(fit: Fit, joint: str) -> list[dict[str, ParameterEstimate]]:
    """In the order of the logs. A lone joint has its inertia, gravity and offset, and an arm the
    mass that each of its ends carries beyond that of the last log."""
    parts = {
        tuple(name.split("/", 1)): i for (owner, name), i in fit.index.items() if owner == LOGS
    }
    if not parts:
        return []
    own, names = fit.of(joint), dict.fromkeys(name for _, name in parts)
    logs = []
    for log in range(1 + len({number for number, _ in parts})):
        loads = {}
        for name in (name for name in names if "/" not in name or name.endswith("/mass")):
            place = [i for i in (own.get(name), parts.get((str(log), name))) if i is not None]
            value = float(fit.values[place].sum())
            variance = float(fit.covariance[np.ix_(place, place)].sum())
            width = coverage_of(fit, joint) * math.sqrt(max(variance, 0.0))
            loads[name] = judged(value, value, width, (-math.inf, math.inf), 0.0)
        logs.append(loads)
    return logs
