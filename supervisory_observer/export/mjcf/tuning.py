"""Fits a copy's joints for MuJoCo itself, by replaying the recorded set points there.

MuJoCo's friction and stops are soft, and it lacks most of our terms, so the values that serve best
are not quite the identified ones. Under their controllers joints hardly affect one another. So one
replay gives each joint's Jacobian in one of its values, and each takes Gauss-Newton steps of its
own on its mean absolute error.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...compiled import Matrix, Vector
from ...data.trajectory import Trajectory
from ...model.commands import gains_in
from .rollout import Replayer

VALUES = (
    "armature",
    "damping",
    "frictionloss",
    "offset",
    "delay",
    "gain",
    "rate_limit",
    "lower_stop",
    "upper_stop",
    "softness",
)
STEPS, NUDGE, SETTLED = 8, 0.03, 0.005
"""The most steps, a finite difference in each value's scale, and the gain at which it ends."""


@dataclass(frozen=True)
class Range:
    """The start, scale and bounds of one tuned value. A `scale` of zero keeps it at `start`."""

    start: float
    scale: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf


def tuned(
    replayer: Replayer, runs: Sequence[Trajectory], ranges: Mapping[str, Mapping[str, Range]]
) -> tuple[dict[str, dict[str, float]], Vector]:
    """Return each joint's tuned `VALUES`, and its mean absolute position error under them."""
    table = [[list(vars(ranges[name][key]).values()) for key in VALUES] for name in replayer.joints]
    x, scales, lower, upper = np.transpose(table, (2, 0, 1))
    misses, damping = _misses(replayer, runs, x), np.full(len(x), 1e-3)
    for _ in range(STEPS):
        slopes, before = np.zeros((*x.shape, misses.shape[1])), np.abs(misses).mean(axis=1)
        for k in np.flatnonzero(scales.any(axis=0)):
            nudged = x.copy()
            nudged[:, k] += NUDGE * scales[:, k]
            slopes[:, k] = (_misses(replayer, runs, nudged) - misses) / NUDGE * (scales[:, [k]] > 0)
        for _ in range(3):
            here, unit = np.where(scales > 0, [x, scales], [[[0.0]], [[1.0]]])
            room = ((end - here) / unit for end in (lower, upper))
            moved = x + scales * np.array(list(map(_step, slopes, misses, damping, *room)))
            tried = _misses(replayer, runs, moved)
            better = np.abs(tried).mean(axis=1) < before
            damping *= np.where(better, 0.3, 10.0)
            if better.mean() > 0.5:
                break
        moved[~better] = x[~better]
        if not better.all():
            tried = _misses(replayer, runs, moved)
        if (gain := 1 - np.abs(tried).mean() / before.mean()) > 0:
            x, misses = moved, tried
        if not gain > SETTLED:
            break
    rows = zip(replayer.joints, x.tolist(), strict=True)
    values = {name: dict(zip(VALUES, row, strict=True)) for name, row in rows}
    return values, np.abs(misses).mean(axis=1)


def _step(slopes: Matrix, misses: Vector, damping: float, lower: Vector, upper: Vector) -> Vector:
    """Return a reweighted step to the least absolute error. A value stays at a bound it meets."""
    step, free = np.zeros(len(slopes)), np.ones(len(slopes), dtype=bool)
    lower, upper = lower.clip(-2, 0), upper.clip(0, 2)
    for _ in range(6):
        weighted = slopes / (np.abs(misses + step @ slopes) + 0.3 * np.abs(misses).mean() + 1e-12)
        curvature = weighted @ slopes.T
        curvature += np.diag(damping * np.diag(curvature) + 1e-5 * np.trace(curvature) + 1e-12)
        descent = -weighted @ misses - curvature[:, ~free] @ step[~free]
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], descent[free])
        free &= (lower <= step) & (step <= upper)
        step = step.clip(lower, upper)
    return step


def _misses(replayer: Replayer, runs: Sequence[Trajectory], x: Matrix) -> Matrix:
    model, value = replayer.model, dict(zip(VALUES, x.T, strict=True))
    ids, actuators = np.array(replayer.ids), replayer.actuators
    for key in VALUES[:3]:
        getattr(model, f"dof_{key}")[model.jnt_dofadr[ids]] = value[key]
    stopped = ~np.isnan(value["softness"])
    stops = np.column_stack([value["lower_stop"], value["upper_stop"]])
    model.jnt_range[ids[stopped]] = stops[stopped]
    model.jnt_solref[ids[stopped], 0] = value["softness"][stopped]
    model.actuator_biasprm[actuators, 0] = -value["offset"]
    replayer.update()
    parts = []
    for run in runs:
        kp = value["gain"] * [gains_in(run, "kp")[name] for name in replayer.joints]
        model.actuator_gainprm[actuators, 0], model.actuator_biasprm[actuators, 1] = kp, -kp
        kd = gains_in(run, "kd")
        model.actuator_biasprm[actuators, 2] = [-kd.get(name, 0.0) for name in replayer.joints]
        parts.append(replayer.misses(run, value["delay"].tolist(), value["rate_limit"].tolist()))
    return np.nan_to_num(np.hstack(parts), nan=1e3)
