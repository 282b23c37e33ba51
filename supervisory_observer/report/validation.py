"""How well given parameters explain the data that a learner holds: for a joint, its effort."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Mask, Matrix, Vector
from ..config.units import Units
from ..data.signals.error import relative
from ..diagnosis.residual import Residual
from ..fit.inputs import Key
from ..fit.joint import EffortOutput
from ..fit.problem import Output
from ..fit.result import Fit
from ..fit.solver import problem_of
from ..model.term import EFFORT
from ..online.learner import Learner
from .curves import Curve, friction_curves, residual_curves


@dataclass(frozen=True)
class Validation:
    """Filtered as the measure of error takes them. They are NaN where that does not count them."""

    time: Vector
    """Of the stored motion, end to end, in s."""
    labels: list[str]
    measured: Matrix
    predicted: Matrix
    error: float
    """The root mean square of the difference over that of the measured signal."""
    curves: list[Curve]
    residual: list[Curve]
    set_aside: Mask
    """Where the fit found outliers, if this is its data."""


def validate(
    learner: Learner,
    values: Mapping[Key, float],
    units: Mapping[str, Units],
    fit: Fit | None = None,
) -> dict[str, Validation]:
    """For each joint that has moved enough. `fit` is that of the same data, if there is one."""
    learner.buffer.flush()
    if not learner.buffer.blocks:
        return {}
    data, found = learner.data(), {}
    if not (problem := problem_of(data, learner.robot, learner.prior)):
        return {}
    x = problem.start(values, bounded=False)
    for name in dict.fromkeys(output.owner for output in problem.outputs):
        outputs = [output for output in problem.outputs if output.owner == name]
        with np.errstate(over="ignore", invalid="ignore"):
            own = _of_outputs(
                outputs[:1] if isinstance(outputs[0], EffortOutput) else outputs, x, units[name]
            )
        if own and fit and fit.outputs(name) and len(own.time) > 1:
            rows, outliers = fit.outputs(name)[0][0].output.time, Residual(fit, name).outliers
            if len(rows) == len(outputs[0].time):
                own = replace(
                    own, set_aside=outliers[np.arange(len(own.time)) * len(rows) // len(own.time)]
                )
        if own:
            found[name] = replace(
                own, time=np.linspace(0, len(data.time) * data.step, len(own.time))
            )
    return found


def _of_outputs(outputs: list[Output], x: Vector, units: Units) -> Validation | None:
    scored = [each for output in outputs if (each := output.scored(x))]
    errors = [relative(each.error[each.counted], each.measured[each.counted]) for each in scored]
    if None in errors:
        return None
    curves, residual, labels, scale = [], [], [output.label for output in outputs], 1.0
    if isinstance(joint := outputs[0], EffortOutput):
        labels, scale = (
            [f"effort ({units(EFFORT)})"],
            joint.effort.at(x)[2].get("effort_scale", 1.0),
        )
        moving, left = joint.frames.moving, scale * scored[0].error
        curves = friction_curves(*joint.effort.at(x), moving, left, units)
        residual = residual_curves(joint.frames.motion, moving, left, units)
    shown = np.where(scored[0].counted, scale, np.nan)[:, None]
    measured = np.column_stack([each.measured for each in scored])
    predicted = measured - np.column_stack([each.error for each in scored])
    worst, nowhere = max(filter(None, errors), default=0.0), np.zeros(len(shown), dtype=bool)
    return Validation(
        scored[0].time,
        labels,
        shown * measured,
        shown * predicted,
        worst,
        curves,
        residual,
        nowhere,
    )
