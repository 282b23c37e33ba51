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
    sensor, sizes = trial.robot.sensors[trial.joint], np.abs(np.nan_to_num(trial.effort))
    level = float(np.quantile(sizes, 1 - SHARES[0]))
    flat = sizes > (1 - AT_THE_RANGE) * level
    is_plateau = sizes.max() < (1 + AT_THE_RANGE) * level and flat.mean() < SHARES[1]
    if sensor.effort_range or sensor.controller or not is_plateau:
        return
    side = trial.rows(trial.frames(np.sign(trial.effort) * flat))
    touched = np.abs(trial.rows(trial.frames(flat.astype(float)))) > 0.02
    free, cut = ~touched & (trial.output.coverage > 0.5), np.abs(side) > 0.8
    table, measured = trial.rows(trial.signals), trial.output.measured
    if not cut.any() or free.sum() < 5 * len(table):
        return
    basis = orthonormal_basis(table)
    needed = basis @ np.linalg.lstsq(basis[free], measured[free], rcond=1e-6)[0]
    excess = float(np.mean((np.sign(side) * (needed - measured))[cut]))
    elsewhere = float(np.sqrt(np.mean((needed - measured)[free] ** 2)))
    if excess > max(CLEARLY * elsewhere, SMALL * trial.output.spread):
        logged = float(f"{level / abs(sensor.effort_scale):.5g}")
        yield Cause(
            "sensor_range",
            trial.joint,
            f"The effort's reading is cut off at {logged:g} for {flat.mean():.0%} of the time.",
            f"Record gentler motion, or set joint.{trial.joint}.effort_range to that.",
            settings={f"joint.{trial.joint}.effort_range": logged},
        )
