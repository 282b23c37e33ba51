"""`position_in_turns`: the position counts turns. That shows only in the period of gravity."""

from collections.abc import Iterator

import numpy as np

from .arm_trial import CLEARLY
from .cause import Cause
from .evidence import SMALL, Trial

TRAVEL = (0.1, 1.6)
"""Over less, any period fits. More would be odd for a joint that bears gravity."""


def find(trial: Trial) -> Iterator[Cause]:
    frames = trial.output.frames
    angle = 2 * np.pi * frames.motion.position
    in_doubt = trial.robot.has_unit_in_doubt(trial.joint) and not trial.robot.links
    if not (in_doubt and TRAVEL[0] < np.ptp(frames.motion.position) < TRAVEL[1]):
        return
    turned = np.array([*trial.signals[:4], np.sin(angle), np.cos(angle)])
    usual, error = (trial.left(frames.effort, signals)[1] for signals in (None, turned))
    if usual > CLEARLY * max(error, SMALL):
        finding = "The position fits far better as turns than as rad."
        remedy = "If it is in turns, give --position-scale turns, and otherwise --position-scale 1."
        yield Cause("position_in_turns", trial.joint, finding, remedy)
