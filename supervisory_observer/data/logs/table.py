"""What all tables share once their cells are numbers."""

from collections.abc import Callable

import numpy as np

from ...compiled import Integers, Mask, Vector
from ...errors import LogError
from ..batch import HELD, Batch
from .columns import Column, Plan
from .log import Log, Request
from .temperature import readings

BATCH_ROWS = 4096
DAY, EPOCH = 86_400.0, 25_569
"""A day in s, and a spreadsheet's number for the first day of 1970."""
STATE_THE_TIME = "Give the rate by --sample-rate HZ, or the unit in the header, as 'time [ms]'."


def counts_rows(times: Vector) -> bool:
    """Return whether a time column may be a mere count of the rows, from 0 or 1."""
    return len(times) > 2 and bool((np.diff(times) == 1).all()) and times[0] in (0, 1)


def seconds_per_unit(times: Vector, column: Column, request: Request, log: Log) -> float:
    """Return the time column's unit in s: as declared, or the only one that its values allow."""
    if column.factor is not None:
        return column.factor
    times = times[np.isfinite(times)]
    steps = np.abs(np.diff(times))
    if not steps.any():
        return 1.0
    if request.sample_rate and counts_rows(times):
        return 1 / request.sample_rate
    step, size = float(np.median(steps[steps > 0])), float(np.median(np.abs(times)))
    if step < 5e-6 and EPOCH < size < 2 * EPOCH + 20_000:
        log.warn("The time is taken to be in days, as a spreadsheet has dates.")
        return DAY
    if step < 0.9 and size < 1e10:
        return 1.0
    if 1e17 < size < 1e19:  # since 1970, as only nanoseconds can be
        return 1e-9
    units = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
    if request.sample_time:
        fits = [name for name, unit in units.items() if 0.2 < step * unit / request.sample_time < 5]
    else:
        fits = [n for n, unit in units.items() if 5e8 < size * unit < 5e9 and step * unit < 100]
        fits = fits or [name for name, unit in units.items() if 5e-5 < step * unit < 0.2]
    if len(fits) != 1:
        raise LogError(
            f"the time advances by {step:g} a row, and its unit is not clear. Put the unit in the "
            "header, as in 'time [ms]', or give its factor to s: --column 'time=SOURCE*0.001'."
        )
    if counts_rows(times) and not request.sample_time:
        log.time_in_doubt = True
        log.warn(
            f"The time is taken to be in {fits[0]}, but may only count the rows. {STATE_THE_TIME}"
        )
    elif fits[0] != "s" and not counts_rows(times):
        log.warn(f"The time advances by {step:g} a row, so it is taken to be in {fits[0]}.")
    return units[fits[0]]


def time_origin(times: Vector, unit: float, request: Request, log: Log) -> int:
    """Return the offset to take off the times: a spreadsheet's days would overflow a stamp."""
    if request.sample_rate and not (counts_rows(times) and unit == 1 / request.sample_rate):
        log.warn("The log has a time of its own, so the sample rate was not used.")
    return EPOCH if unit == DAY and np.nanmin(times) > EPOCH else 0


def stamps_at(rate: float | None, start: int, count: int) -> Integers:
    """Return the stamps in ns of `count` rows from `start`, for a table with a rate and no time."""
    assert rate
    return np.array(np.rint(np.arange(start, start + count) * (1e9 / rate)), dtype=np.int64)


def build_batch(stamps: Integers, plan: Plan, values: Callable[[int], Vector]) -> Batch:
    """Return a batch of the plan's columns, which `values` looks up by their index."""
    joints = {
        joint: {name: _converted(values(c.index), c) for name, c in columns.items()}
        for joint, columns in plan.joints.items()
    }
    present: dict[str, Mask] = {}
    if plan.sparse:
        for joint, columns in joints.items():
            signals = [values for name, values in columns.items() if name not in HELD]
            filled = np.logical_or.reduce(~np.isnan(signals))
            if not filled.all():
                present[joint] = filled
    return Batch(stamps, joints, present, **plan.units)


def _converted(logged: Vector, column: Column) -> Vector:
    if column.celsius_offset is None:
        return logged * (column.factor or 1.0)
    return readings(logged, column.factor or 1.0, column.celsius_offset)
