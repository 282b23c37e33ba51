"""Starts for a replay's search, by least squares on the effort along the recorded motion.

A replay without a controller's integral or its velocity feedforward ends far from the truth, and a
search from there may not find them. The effort is linear in `ki`, so this needs no start.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...compiled import Matrix
from ...data.error import CUTOFF, is_moving
from ...data.signals.differentiation import differentiate
from ...data.signals.filters import low_pass
from ...model.commands import SETPOINT_DELAY, along_the_motion
from .replay import ROW, ReplayTask
from .search import Hypothesis

BETTER = 0.7
"""A hypothesis is offered if it leaves less than this share of what the stated controller does."""
_TERMS = ("inertia", "viscous", "coulomb", "gravity_sin", "gravity_cos")
_POSITIVE = 3
"""So many of the first cannot be negative."""
_SHARE = "velocity_feedforward"


def by_least_squares(task: ReplayTask, delays: Sequence[float]) -> Iterator[Hypothesis]:
    """Yield values for all the unknowns, under each set of these parts that fits clearly better."""
    names = [name for name in _TERMS if name in task.unknowns]
    tables = [_regressor(task, k, len(names)) for k in range(len(task.runs))]
    shares: list[dict[str, float]] = [{}]
    if _SHARE in task.unknowns and "kd" not in task.unknowns:
        shares.append({_SHARE: float(round(task.unknowns[_SHARE].upper))})
    best: dict[frozenset[str], tuple[float, dict[str, float]]] = {}
    for share, delay in itertools.product(shares, delays):
        law = {**task.known, **share, SETPOINT_DELAY: delay}
        *terms, integral, effort = np.hstack([_rows(task, k, law, x) for k, x in enumerate(tables)])
        for with_ki in (False, True) if "ki" in task.unknowns else (False,):
            columns = np.array([*terms, *[-integral] * with_ki]).T
            solution = np.linalg.lstsq(columns, effort, rcond=None)[0]
            # A lead would pass for negative friction.
            kept = (solution > 0) | (np.arange(len(solution)) >= _POSITIVE)
            solution = np.linalg.lstsq(columns * kept, effort, rcond=None)[0]
            values = dict(zip([*names, "ki"], solution.tolist(), strict=False))
            error, parts = np.linalg.norm(effort - columns @ solution), {*share, *["ki"] * with_ki}
            if values.get("ki", 1.0) > 0 and error < best.get(frozenset(parts), (math.inf,))[0]:
                best[frozenset(parts)] = float(error), {**values, **share, SETPOINT_DELAY: delay}
    stated = best.pop(frozenset(), (0.0,))[0]
    yield from (
        [{**values, "offset": 0.0}] for error, values in best.values() if error < BETTER * stated
    )


def _regressor(task: ReplayTask, number: int, terms: int) -> Matrix:
    """Return the first `terms` of a run's regressor, and then its links' load and its speed."""
    run, loads = task.runs[number], task.loads[number]
    m = differentiate(run.series("position", task.joint), run.step)
    time = np.linspace(0, run.duration, len(loads))
    inertia, rest = (np.interp(run.time, time, load) for load in loads.T)
    own = [m.acceleration, m.velocity, m.direction, np.sin(m.position), np.cos(m.position)]
    return np.array([*own[:terms], inertia * m.acceleration + rest, m.speed])


def _rows(task: ReplayTask, number: int, law: dict[str, float], table: Matrix) -> Matrix:
    """Return a run's regressor, the error's integral and the drive's own effort, where it moves.
    Each is taken about its mean, since the integral's start is unknown."""
    run, (*terms, load, speed) = task.runs[number], table
    effort = along_the_motion(run, task.joint, {"ki": 0.0} | law, 0.0)[0]
    integral = along_the_motion(run, task.joint, law | {"ki": 1.0}, 0.0)[1]
    every = max(round(ROW / run.step), 1)
    at_samples = [np.append(x[0], (x[1:] + x[:-1]) / 2) for x in (integral, effort)]
    signals = low_pass(
        np.array([*terms, at_samples[0], at_samples[1] - load]), CUTOFF, run.step, every
    )
    rows = signals[:, is_moving(speed)[::every]]
    return rows - rows.mean(axis=1, keepdims=True) if rows.size else rows
