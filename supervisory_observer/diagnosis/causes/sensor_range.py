"""`sensor_range`: the effort's reading is cut off, while the joint got more.

The plateau shows in the raw signal. A drive at its limit has one too, so the motion has to tell.
"""

from collections.abc import Iterator

import numpy as np

from ...data.sensor import AT_THE_RANGE
from .arm_trial import CLEARLY
from .cause import Cause
from .evidence import SMALL, Trial, orthonormal_basis

SHARES = (0.01, 0.75)
"""The least and the most of the samples that may be on the plateau."""


def find(trial: Trial) -> Iterator[Cause]:
    sensor = trial.robot.sensors[trial.joint]
    effort = np.nan_to_num(trial.effort) / sensor.effort_scale
    ends = float(effort.min()), float(effort.max())
    at_ends = [np.abs(effort - end) < AT_THE_RANGE * abs(end) for end in ends]
    plateaus = [
        flat if SHARES[0] < flat.mean() < SHARES[1] else np.zeros_like(flat) for flat in at_ends
    ]
    if sensor.effort_range or sensor.controller or not np.any(plateaus):
        return
    below, above = trial.rows(np.array([trial.frames(flat.astype(float)) for flat in plateaus]))
    free = (np.abs(below) + np.abs(above) < 0.02) & (trial.output.coverage > 0.5)
    side = np.sign(sensor.effort_scale) * ((above > 0.8) * 1.0 - (below > 0.8))
    table, measured = trial.rows(trial.signals), trial.output.measured
    if not side.any() or free.sum() < 5 * len(table):
        return
    basis = orthonormal_basis(table)
    missing = basis @ np.linalg.lstsq(basis[free], measured[free], rcond=1e-6)[0] - measured
    excess, elsewhere = side @ missing / (side @ side), np.sqrt(np.mean(missing[free] ** 2))
    if excess > max(CLEARLY * elsewhere, SMALL * trial.output.spread):
        # An end without a plateau is put out of reach.
        beyond = (ends[0] - 10 * np.ptp(ends), ends[1] + 10 * np.ptp(ends))
        every = zip(ends, beyond, plateaus, strict=True)
        bounds = [float(f"{end:.5g}" if flat.any() else f"{far:.1g}") for end, far, flat in every]
        levels = " and ".join(
            f"{x:g}" for x, flat in zip(bounds, plateaus, strict=True) if flat.any()
        )
        key, share = f"joint.{trial.joint}.effort_range", np.mean(np.any(plateaus, axis=0))
        finding = f"The effort's reading is cut off at {levels} for {share:.0%} of the time."
        remedy = f"Record gentler motion, or set {key} to {bounds}."
        yield Cause("sensor_range", trial.joint, finding, remedy, settings={key: bounds})
