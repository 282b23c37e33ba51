"""What all tables share once their cells are numbers."""

from collections.abc import Callable

import numpy as np

from ..core.compiled import Integers, Mask, Vector
from ..errors import LogError
from ..signals.batch import Batch
from .columns import Column, Plan
from .log import Log, Request

BATCH_ROWS = 4096


def seconds_per_unit(times: Vector, column: Column, request: Request, log: Log) -> float:
    """The unit of the time column: as declared, or else the only one that its values allow."""
    if column.factor is not None:
        return column.factor
    times = times[np.isfinite(times)]
    steps = np.abs(np.diff(times))
    if not steps.any():
        return 1.0
    step, size = float(np.median(steps[steps > 0])), float(np.median(np.abs(times)))
    if step < 0.9 and size < 1e10:
        return 1.0
    if 1e17 < size < 1e19:  # since 1970, as only nanoseconds can be
        return 1e-9
    units = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
    if request.sample_time:
        fits = [name for name, unit in units.items() if 0.2 < step * unit / request.sample_time < 5]
    else:
        fits = [name for name, unit in units.items() if 5e8 < size * unit < 5e9]
        fits = fits or [name for name, unit in units.items() if 5e-5 < step * unit < 0.2]
    if len(fits) != 1:
        raise LogError(
            f"the time advances by {step:g} a row, and its unit is not clear. Put the unit in the "
            "header, as in 'time [ms]', or give its factor to s: --column 'time=SOURCE*0.001'."
        )
    if fits[0] != "s":
        log.warn(f"The time advances by {step:g} a row, so it is taken to be in {fits[0]}.")
    return units[fits[0]]


def stamps_at(rate: float | None, start: int, count: int) -> Integers:
    """For rows that have no time."""
    assert rate
    return np.array(np.rint(np.arange(start, start + count) * (1e9 / rate)), dtype=np.int64)


def batch_of(
    stamps: Integers,
    plan: Plan,
    values: Callable[[int], Vector],
) -> Batch:
    """Collects the joints' columns, which `values` looks up by their index."""
    joints = {
        joint: {name: values(c.index) * (c.factor or 1.0) for name, c in columns.items()}
        for joint, columns in plan.joints.items()
    }
    present: dict[str, Mask] = {}
    if plan.sparse:
        for joint, columns in joints.items():
            filled = np.logical_or.reduce(~np.isnan(list(columns.values())))
            if not filled.all():
                present[joint] = filled
    return Batch(stamps, joints, present, **plan.units)
