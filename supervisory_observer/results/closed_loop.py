"""Stored results under their controller: the positions that a log's set points lead to."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..compiled import Vector
from ..data.batch import gain_in
from ..data.recording import Recording
from ..errors import LogError, SupervisoryObserverError
from ..fit.positions.runs import Run, runs_in
from ..model.closed_loop import SETPOINT_DELAY, Plant
from .results import StoredResults


def plant_of(results: StoredResults) -> Plant:
    dynamics, values = results.dynamics, {}
    for name, joint in dynamics.joints.items():
        controller = {key: p.value for key, p in results.estimates[name].controller.items()}
        controller[SETPOINT_DELAY] = controller.pop("delay", 0.0)
        values[name] = {**joint.values, **controller}
    arm = dynamics.arm and dynamics.arm.carrying(next(iter(values.values())))
    return Plant(values, arm, {name: joint.drives for name, joint in dynamics.joints.items()})


def simulated(
    results: StoredResults, measured: Recording, kp: Mapping[str, float], kd: Mapping[str, float]
) -> dict[str, Vector]:
    """For each joint with set points, at each time of a recording from `as_measured`. Any gains
    that are given, in the log's units, take the place of the stored ones."""
    plant, positions = plant_of(results), dict[str, Vector]()
    for rows, run in runs_in(measured, results.joints):
        for name, position in plant.simulated(_with_gains(results, run, kp, kd)).items():
            own = positions.setdefault(name, np.full(len(measured.time), np.nan))
            span = slice(rows[0], rows[-1] + 1)
            own[span] = np.interp(measured.time[span], measured.time[rows], position)
    if not positions:
        raise LogError(
            f"The log has no stretch with positions and set points of {', '.join(results.joints)}. "
            "In a table, name the column with --column setpoint=NAME."
        )
    return positions


def _with_gains(
    results: StoredResults, run: Run, kp: Mapping[str, float], kd: Mapping[str, float]
) -> Run:
    gains: list[dict[str, float]] = [{}, {}]
    for name in run.setpoint:
        scale = abs(results.dynamics.joints[name].effort_scale)
        for own, given in zip(gains, (kp, kd), strict=True):
            if (gain := gain_in(given, name, None)) is not None:
                own[name] = scale * gain
        if name not in gains[0] and "kp" not in results.estimates[name].controller:
            raise SupervisoryObserverError(
                f"The results hold no controller for '{name}'. Give its gain with --kp."
            )
    return replace(run, kp=gains[0], kd=gains[1])
