"""`effort_sign` and `not_driven`: the data drives an inertia below zero, or to nothing."""

from collections.abc import Iterator

import numpy as np

from ..parameters import COVERAGE
from .cause import Cause
from .evidence import Trial
from .tight_bounds import COSTLY


def find(trial: Trial) -> Iterator[Cause]:
    fit, layout, place = trial.fit, trial.robot.model.layout, trial.fit.of(trial.joint)
    for name in (p.name for p in layout.parameters if p.essential and p.name in place):
        width = COVERAGE * np.sqrt(fit.covariance[place[name], place[name]])
        lowest, highest = fit.unbounded[place[name]] + np.array([-width, width])
        least = trial.prior.spaces[trial.joint].ranges[name][0]
        if highest < 0 and trial.residual.bounds_cost > COSTLY:
            finding = f"The data points to a negative {name}."
            yield Cause("effort_sign", trial.joint, finding, layout.wording.negative)
        elif highest < least and lowest <= 0.1 * least:
            finding = f"The data points to no {name} at all."
            yield Cause("not_driven", trial.joint, finding, layout.wording.undriven)
