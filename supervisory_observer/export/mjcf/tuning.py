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

from ...compiled import Mask, Matrix, Vector
from ...data.trajectory import Trajectory
from .stand import Stand

VALUES = (
    "armature",
    "damping",
    "frictionloss",
    "delay",
    "gain",
    "rate_limit",
    "lower_stop",
    "upper_stop",
    "softness",
    "damping_ratio",
)
"""The last four are of the end stops, with a `softness` of zero where there are none."""
STEPS, NUDGE, SETTLED = 8, 0.03, 0.005
"""The most steps, a finite difference in each value's scale, and the gain at which it ends."""
DIVERGED = 1e3
RELUCTANCE = 0.1
"""The share of its error that a joint has to gain for a value to move by its scale."""


@dataclass(frozen=True)
class Range:
    """The start, scale and bounds of one tuned value. A `scale` of zero keeps it at `start`."""

    start: float
    scale: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf


def tuned(
    stand: Stand,
    runs: Sequence[Trajectory],
    fitted: Mask,
    ranges: Mapping[str, Mapping[str, Range]],
    steps: int = STEPS,
) -> tuple[dict[str, dict[str, float]], Vector]:
    """Return each joint's tuned `VALUES`, and its mean absolute error on the `fitted` samples."""

    def misses_at(x: Matrix) -> Matrix:
        return _misses(stand, runs, x)[:, fitted].clip(-DIVERGED, DIVERGED)

    table = [[list(vars(ranges[name][key]).values()) for key in VALUES] for name in stand.joints]
    x, scales, lower, upper = np.transpose(table, (2, 0, 1))
    start, unit = x, np.where(scales > 0, scales, 1.0)
    misses, damping = misses_at(x), np.full(len(x), 1e-3)

    def costs(x: Matrix, misses: Matrix) -> Vector:
        moved = np.square((x - start) / unit).sum(axis=1)
        return np.asarray(np.log(np.abs(misses).mean(axis=1) + 1e-12) + RELUCTANCE * moved)

    for _ in range(steps):
        slopes, before = np.zeros((*x.shape, misses.shape[1])), costs(x, misses)
        for k in np.flatnonzero(scales.any(axis=0)):
            nudged = x.copy()
            nudged[:, k] += NUDGE * scales[:, k]
            slopes[:, k] = (misses_at(nudged) - misses) / NUDGE * (scales[:, [k]] > 0)
        ways = [(end - x) / unit for end in (start, lower, upper)]
        for _ in range(3):
            moved = x + scales * np.array(list(map(_step, slopes, misses, damping, *ways)))
            better = costs(moved, tried := misses_at(moved)) < before
            damping *= np.where(better, 0.3, 10.0)
            if better.mean() > 0.5:
                break
        moved[~better] = x[~better]
        if not better.all():
            tried = misses_at(moved)
        if (gain := np.mean(before - costs(moved, tried))) > 0:
            x, misses = moved, tried
        if not gain > SETTLED:
            break
    rows = zip(stand.joints, x.tolist(), strict=True)
    values = {name: dict(zip(VALUES, row, strict=True)) for name, row in rows}
    return values, np.abs(misses).mean(axis=1)


def _step(
    slopes: Matrix, misses: Vector, damping: float, start: Vector, lower: Vector, upper: Vector
) -> Vector:
    """Return a reweighted step to the least cost. All is in the values' scales, and measured from
    where they are. A value stays at a bound that it meets."""
    step, free = np.zeros(len(slopes)), np.ones(len(slopes), dtype=bool)
    lower, upper = lower.clip(-2, 0), upper.clip(0, 2)
    pull = 2 * RELUCTANCE * np.abs(misses).sum() + 1e-12
    for _ in range(6):
        weighted = slopes / (np.abs(misses + step @ slopes) + 0.3 * np.abs(misses).mean() + 1e-12)
        curvature = weighted @ slopes.T
        curvature += np.diag(damping * np.diag(curvature) + 1e-5 * np.trace(curvature) + pull)
        descent = pull * start - weighted @ misses - curvature[:, ~free] @ step[~free]
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], descent[free])
        free &= (lower <= step) & (step <= upper)
        step = step.clip(lower, upper)
    return step


def _misses(stand: Stand, runs: Sequence[Trajectory], x: Matrix) -> Matrix:
    model, value, ids = stand.model, dict(zip(VALUES, x.T, strict=True)), np.array(stand.ids)
    for key in VALUES[:3]:
        getattr(model, f"dof_{key}")[model.jnt_dofadr[ids]] = value[key]
    stopped = value["softness"] > 0
    model.jnt_range[ids[stopped]], model.jnt_solref[ids[stopped]] = np.hsplit(x[stopped, -4:], 2)
    stand.update()
    return stand.misses(runs, [dict(zip(VALUES, row, strict=True)) for row in x.tolist()])
