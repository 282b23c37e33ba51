"""`effort_scale`: an arm's efforts are not in N m, or have the wrong sign."""

from collections.abc import Iterator

import numpy as np

from .arm_trial import CLEARLY, FAR, NEAR, ArmTrial
from .cause import Cause

ODD = 5.0
"""A URDF may be off by less than this factor, as with a tool that is not there."""


def find(trial: ArmTrial) -> Iterator[Cause]:
    if not trial.joints or trial.usual_error < FAR:
        return
    loads = trial.loads(trial.states)
    column = trial.beside_drives(loads)
    scale = float(np.sum(column * trial.measured) / max(float(np.sum(column**2)), 1e-300))
    error = trial.error(scale * loads)
    odd = not 1 / ODD < scale < ODD and abs(scale) > 1e-4
    if odd and error < min(trial.usual_error / CLEARLY, NEAR):
        kind = trial.robot.file_kind
        finding = f"The effort is about {scale:.2g} times what the {kind}'s masses need."
        remedy = (
            "If it is not in N m or has the wrong sign, set effort_scale, and otherwise check "
            "those masses."
        )
        yield Cause("effort_scale", "", finding, remedy, "arm", left=error)
