"""A run as the report takes it, from stored results and any log to check them on."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..config.units import Units
from ..data.logs.log import Request
from ..data.recording import Recording
from ..data.signals.differentiation import on_grid
from ..data.signals.error import CUTOFF, is_moving, relative
from ..data.signals.filters import low_pass
from ..diagnosis.payload import LAYOUT as PAYLOAD_LAYOUT
from ..model.configured import model_of
from ..model.term import EFFORT
from ..results.reading import RICHEST, link_estimate_of, logs_of
from ..results.results import StoredResults, as_measured
from .curves import friction_curves, residual_curves
from .history import Accuracy
from .run import Evaluation, Job, Run
from .validation import Validation


def run_of(results: StoredResults, title: str, log: Recording | None, log_name: str) -> Run:
    config, document = results.config, results.document
    layout, units = model_of(config).layout, results.units
    layout = replace(layout, parameters=(*layout.parameters, *RICHEST.layout.parameters))
    job = Job(Path(title), None, config, Request(), Path(log_name) if log else None)
    warnings = list(document.get("warnings", ()))
    run = Run(job, layout, {}, warnings, links=link_estimate_of(document), is_stored=True)
    measured = as_measured(results, log) if log else None
    for name, estimate in results.estimates.items():
        joint = Evaluation(
            layout if name in units else PAYLOAD_LAYOUT, Accuracy({}, {}, 0.0), estimate
        )
        run.joints[name] = joint
        if name in results.joints:
            joint.units, joint.logs = units[name], logs_of(document, name)
            joint.values = dict(results.dynamics.joints[name].values)
            joint.prediction = _prediction(results, name, measured, units[name])
    return run


def _prediction(
    results: StoredResults, name: str, log: Recording | None, units: Units
) -> Validation | None:
    """On the longest unbroken stretch of the log or, without one, of the motion in the results."""
    dynamics = results.dynamics
    logs = [log] if log and name in log.position else results.motion_of(name)
    pieces = [(each, *piece) for each in logs for piece in dynamics.pieces_of(each, name)]
    if not pieces:
        return None
    recording, _, rows, grid, motions = max(pieces, key=lambda piece: np.ptp(piece[3]))
    scale, step = dynamics.joints[name].effort_scale, float(grid[1] - grid[0])
    predicted = scale * dynamics.efforts([name], motions)[name]
    logged = recording.effort.get(name, np.full(len(recording.time), np.nan))[rows]
    measured = scale * on_grid(grid, recording.time[rows] + results.sample_time / 2, logged)
    measured, predicted = low_pass(np.array([measured, predicted]), CUTOFF, step)
    motion, values = motions[name], dynamics.joints[name].values
    moving, left = is_moving(motion.speed), measured - predicted
    shown = np.where(moving, 1.0, np.nan)[:, None]
    return Validation(
        time=grid - grid[0],
        labels=[f"effort ({units(EFFORT)})"],
        measured=shown * measured[:, None],
        predicted=shown * predicted[:, None],
        error=relative(left[moving], measured[moving]) or np.nan,
        curves=friction_curves(dynamics.equation_of(name), motion, values, moving, left, units),
        residual=residual_curves(motion, moving, left, units),
        set_aside=np.zeros(len(grid), dtype=bool),
    )
