"""Rebuilds the effort of a position controller from its set points."""

import math
from dataclasses import replace

import numpy as np

from ..config.schema import Config
from ..core.compiled import Matrix
from ..core.estimate import Estimate, ParameterEstimate
from ..diagnosis.parameters import NARROW

UNSURE = "The set point's delay is too unsure to pin down viscous. A lower kp would help."


def gain_of(config: Config, joint: str) -> float | None:
    return config.of_joint(joint).kp or config.control.kp


class Controller:
    def __init__(self, config: Config, joint: str) -> None:
        own, shared = config.of_joint(joint), config.control
        self.kp = self._highest = gain_of(config, joint) or 0.0
        self._kd = shared.kd if own.kd is None else own.kd
        self._limit, self._step = own.limit or shared.limit or math.inf, config.sample_time
        self._delay, self._doubt = sum(shared.delay) / 2, abs(shared.delay[1] - shared.delay[0]) / 2
        self._selecting = config.terms == "auto"
        self._past: Matrix = np.empty((0, 2))

    def apply(self, broken: bool, rows: Matrix) -> None:
        """Replaces each row's set point, the mean since the row before it, by the effort."""
        late = max(self._delay / self._step, -1.0)
        kept = max(math.floor(late), 0) + 1
        share = late + 1 - kept  # below zero, it extrapolates
        past = rows[:1, :2].repeat(kept, axis=0) if broken or not len(self._past) else self._past
        setpoint, position = (both := np.concatenate([past, rows[:, :2]])).T
        self._past, self._highest = both[-kept:], max(self._highest, self.kp)
        wanted = (1 - share) * setpoint[1 : len(rows) + 1] + share * setpoint[: len(rows)]
        before, after = position[kept - 1 : -1], position[kept:]
        error = wanted - (before + after) / 2
        error -= 2 * np.pi * np.rint(error / (2 * np.pi))  # the position has been unwrapped
        effort = self.kp * error - self._kd * (after - before) / self._step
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
