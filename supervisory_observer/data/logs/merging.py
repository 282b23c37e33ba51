"""Brings signals that were logged on different rows to the times of the joint's motion."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...compiled import Integers, Mask, Vector
from ..batch import HELD, Batch, Columns
from .columns import Plan
from .log import Log
from .table import BATCH_ROWS

NEIGHBOURS = 2.5
"""Samples up to so many periods of the motion apart are interpolated. Others are held, as a slow
command is by its drive."""


def oldest_first(batches: Iterator[Batch], log: Log) -> Iterator[Batch]:
    """Yield the batches in time order. A table with its newest row first is reversed in memory."""
    head = list(itertools.islice(batches, 1))
    steps = np.diff(head[0].stamps) if head else np.empty(0)
    if int(np.sum(steps < 0)) <= max(9 * int(np.sum(steps > 0)), 2):
        yield from itertools.chain(head, batches)
        return
    log.warn("Its newest row comes first, so it is read from the end.")
    for batch in reversed([*head, *batches]):
        yield batch.select(slice(None, None, -1))


def merged(batches: Iterator[Batch], plan: Plan) -> Iterator[Batch]:
    """Yield batches whose signals share their rows. A table where they do not is held in memory."""
    head = list(itertools.islice(batches, 1))
    apart = (_apart(own, name) for batch in head for own in batch.joints.values() for name in own)
    if not plan.several_topics and not any(apart):
        yield from itertools.chain(head, batches)
        return
    parts = [*head, *batches]
    stamps = np.concatenate([part.stamps for part in parts])
    joints = {}
    for joint, own in plan.joints.items():
        if columns := {n: np.concatenate([part.joints[joint][n] for part in parts]) for n in own}:
            joints[joint] = _on_motion(stamps, columns)
    present = {joint: _moving(own) for joint, own in joints.items()}
    rows = np.logical_or.reduce(list(present.values()))
    whole = Batch(
        stamps[rows],
        {joint: {n: column[rows] for n, column in own.items()} for joint, own in joints.items()},
        {joint: mask[rows] for joint, mask in present.items() if not mask[rows].all()},
        **plan.units,
    )
    for start in range(0, len(whole.stamps), BATCH_ROWS):
        yield whole.part(start, start + BATCH_ROWS)


def _moving(columns: Columns) -> Mask:
    """Return a mask of the rows with the joint's position or, if it has none, its velocity."""
    masks = (~np.isnan(columns[name]) for name in ("position", "velocity") if name in columns)
    first = next(iter(columns.values()))
    return next((mask for mask in masks if mask.any()), np.ones(len(first), dtype=bool))


def _apart(columns: Columns, name: str) -> bool:
    filled = ~np.isnan(columns[name])
    moving = _moving(columns)
    return bool((filled & moving).sum() < min(filled.sum(), moving.sum()) / 2) or bool(
        (filled & ~moving).sum() > filled.sum() / 10
        and (moving & ~filled).sum() > moving.sum() / 10
    )


def _on_motion(stamps: Integers, columns: Columns) -> Columns:
    time = (stamps - stamps[0]) * 1e-9
    steps = np.diff(time[_moving(columns)])
    reach = NEIGHBOURS * float(np.median(steps)) if len(steps) else 0.0
    apart = {name: column for name, column in columns.items() if _apart(columns, name)}
    return columns | {
        name: _held(time, column) if name in HELD else _filled(time, column, reach)
        for name, column in apart.items()
    }


def _held(time: Vector, values: Vector) -> Vector:
    """Return the latest value at each time."""
    known = np.flatnonzero(~np.isnan(values))
    known = known[np.argsort(time[known], kind="stable")]
    return np.append(np.nan, values[known])[np.searchsorted(time[known], time, side="right")]


def _filled(time: Vector, values: Vector, reach: float) -> Vector:
    known = np.flatnonzero(~np.isnan(values))
    known = known[np.argsort(time[known], kind="stable")]
    times, values = time[known], values[known]
    after = np.searchsorted(times, time, side="right")
    span = np.diff(times, prepend=-np.inf, append=np.inf)[after]
    held = np.append(np.nan, values)[after]
    filled = np.where(span <= reach, np.interp(time, times, values), held)
    filled[(time < times[0]) & (time > times[0] - reach / NEIGHBOURS / 2)] = values[0]
    filled[time > times[-1] + max(reach, np.diff(times).max(initial=0))] = np.nan  # it has ended
    return filled
