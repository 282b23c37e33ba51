"""`logs_differ`: the logs were recorded with different loads."""

from collections.abc import Iterator

import numpy as np

from ...compiled import Matrix
from ...fit.log_loads import load_columns
from ..verdict import POOR_FIT
from .arm_trial import CLEARLY
from .cause import Cause
from .evidence import SMALL, Trial, orthonormal_basis

MOST_COLUMNS = 600


def find(trial: Trial) -> Iterator[Cause]:
    """Try a load for each log, against the whole fit with a friction for each log."""
    frames, block = trial.output.frames, trial.fit.outputs(trial.joint)[0][0]
    logs = [frames.log == log for log in np.unique(frames.log)[:-1]]
    if not logs or trial.prior.loads_differ or trial.prior.payload or trial.fitted_error < SMALL:
        return
    loads = list(load_columns(trial.output.effort.dynamics, trial.joint).values())
    loads = loads[:4]  # of an arm's body, the mass and its first moments
    if len(logs) * (len(loads) + 2) > MOST_COLUMNS:
        return
    friction, loaded = (
        trial.rows(np.array([column * log for log in logs for column in columns]))
        for columns in (trial.signals[2:4], loads)
    )
    shared = np.vstack([block.table, trial.rows(trial.signals), friction])
    measured = trial.output.measured
    alike, apart = (
        trial.share(measured - basis @ (measured @ basis), measured)
        for basis in map(orthonormal_basis, (shared, np.vstack([shared, loaded])))
    )
    if not (alike > max(CLEARLY * apart, SMALL) and apart < POOR_FIT):
        return
    if _on_other_halves(trial, np.vstack([block.table, trial.rows(trial.signals), loaded])) < alike:
        finding = "The logs differ in their load."
        remedy = "Give last the log whose load you want, with --logs-differ or the key logs_differ."
        yield Cause("logs_differ", "", finding, remedy, "arm", {"logs_differ": True})


def _on_other_halves(trial: Trial, table: Matrix) -> float:
    """Return the error of a regression on one half of each log, on the other halves. A short log
    fits any load of its own, but only a true one holds for the rest of that log."""
    output = trial.output
    log, covered = output.frames.log[:: output.frames.every], output.coverage
    late, errors = np.zeros(len(log), dtype=bool), np.empty(len(log))
    for own in (log == number for number in np.unique(log)):
        late[own] = np.cumsum(covered[own]) > covered[own].sum() / 2
    table = (table / np.linalg.norm(table, axis=1, keepdims=True).clip(min=1e-300)).T
    for fitted in (late, ~late):
        values = np.linalg.lstsq(table[fitted], output.measured[fitted], rcond=1e-3)[0]
        errors[~fitted] = output.measured[~fitted] - table[~fitted] @ values
    return trial.share(errors, output.measured)
