"""Rebuilds the effort of a position controller from its set points."""

import math
from dataclasses import replace

import numpy as np

from ..compiled import Matrix
from ..config.schema import Config
from ..config.units import controller_of
from ..data.batch import Batch, gain_in
from ..data.signals.filters import slewed
from ..diagnosis.parameters import NARROW
from ..paper.estimate import Estimate, ParameterEstimate

UNSURE = "The set point's delay is too unsure to pin down viscous. A lower kp would help."


def gain_of(config: Config, joint: str) -> float | None:
    return config.of_joint(joint).kp or config.control.kp


class Controller:
    def __init__(self, config: Config, joint: str) -> None:
        given, self._joint, self._step = controller_of(config, joint), joint, config.sample_time
        self._kp = self._highest = given.kp or 0.0
        self._kd, self._limit = given.kd, given.limit or math.inf
        self._slew, self._slewed = (given.rate_limit or math.inf) * self._step, 0.0
        self._delay, self._doubt = sum(given.delay) / 2, abs(given.delay[1] - given.delay[0]) / 2
        self._selecting = config.terms == "auto"
        self._past: Matrix = np.empty((0, 2))

    def follow(self, batch: Batch) -> None:
        """Takes the gains that a log has of its own."""
        self._kp = gain_in(batch.kp, self._joint, self._kp) or 0.0
        self._kd = gain_in(batch.kd, self._joint, self._kd) or 0.0

    def apply(self, broken: bool, rows: Matrix) -> None:
        """Replaces each row's set point, the mean since the row before it, by the effort."""
        late = max(self._delay / self._step, -1.0)
        kept = max(math.floor(late), 0) + 1
        share = late + 1 - kept  # below zero, it extrapolates
        is_new = broken or not len(self._past)
        past = rows[:1, :2].repeat(kept, axis=0) if is_new else self._past
        setpoint, position = (both := np.concatenate([past, rows[:, :2]])).T
        self._past, self._highest = both[-kept:], max(self._highest, self._kp)
        wanted = (1 - share) * setpoint[1 : len(rows) + 1] + share * setpoint[: len(rows)]
        before, after = position[kept - 1 : -1], position[kept:]
        if math.isfinite(self._slew):
            wanted = slewed(wanted, before[0] if is_new else self._slewed, self._slew)
            self._slewed = wanted[-1]
        error = wanted - (before + after) / 2
        error -= 2 * np.pi * np.rint(error / (2 * np.pi))  # the position has been unwrapped
        effort = self._kp * error - self._kd * (after - before) / self._step
        rows[:, 0] = effort.clip(-self._limit, self._limit)

    def widened(self, estimate: Estimate, effort_scale: float) -> Estimate:
        """A set point that acts later than is thought passes for friction and a lagging effort."""
        parameters = estimate.parameters
        lag = sum(abs(parameters[n].value) for n in ("delay", "effort_lag") if n in parameters)
        more = abs(effort_scale) * self._highest * (self._doubt + lag)
        parameters, equivalent = (_widened(own, more) for own in (parameters, estimate.equivalent))
        estimate = replace(estimate, parameters=parameters, equivalent=equivalent)
        viscous = (equivalent if self._selecting else parameters).get("viscous")
        if estimate.status == "ok" and viscous and viscous.status == "uncertain":
            return replace(estimate, status="no_excitation", advice=UNSURE)
        return estimate


def _widened(values: dict[str, ParameterEstimate], more: float) -> dict[str, ParameterEstimate]:
    if not (more and (viscous := values.get("viscous"))):
        return values
    wider = replace(viscous, lower=max(viscous.lower - more, 0.0), upper=viscous.upper + more)
    if max(wider.upper - wider.value, wider.value - wider.lower) > NARROW * wider.value:
        wider = replace(wider, status="uncertain")
    return values | {"viscous": wider}
