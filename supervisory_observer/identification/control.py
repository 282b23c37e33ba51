"""Logs with set points: their controller, and the fit in closed loop."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..compiled import Vector
from ..config.schema import Config
from ..config.units import controller_of, left_of, position_scale
from ..data.batch import SETPOINT, Batch, gain_in
from ..data.recording import collected
from ..diagnosis.causes.cause import Cause
from ..diagnosis.parameters import judged
from ..errors import ConfigError
from ..fit.positions.controller import LONGEST_DELAY, first_estimates, gains_in_effort, pooled
from ..fit.positions.refinement import REBUILT, Start, refined
from ..fit.positions.replay import Replayed
from ..fit.positions.runs import Run, runs_in, with_gains
from ..fit.problem import Unknown
from ..model.closed_loop import SETPOINT_DELAY
from ..model.configured import effort_scale
from ..model.description import dynamics_of
from ..online import Tracker
from ..online.intake import scaled
from ..paper.estimate import ParameterEstimate

SHORTEST_RUN = 0.5
"""In s."""
LOGGED = 0.1
"""How far a gain from logged efforts is taken to be off, as half of a 95 % interval."""
MASSES = 0.15
"""How far a URDF's masses are taken to be off, as half of a 95 % interval."""
RESTS_ON_MASSES = (
    "The gain kp rests on the URDF's masses: if they are all off by a factor, so are kp and every "
    "effort. The simulated positions stay the same."
)
DIVERGES = Cause(
    "diverges",
    "",
    "The model diverges under its set points, so it has no controller and no position error.",
    "For a simulator, allow fewer terms.",
    "nothing",
)
TERMS = ("gravity", "stribeck", "spring", "asymmetry", "curvature", "load_friction", "gain_error")
"""Those that are tried on rebuilt efforts. Lags would be the set point's delay, and ripple the
controller's steps. A lone joint may be flexible too."""


@dataclass(frozen=True)
class Control:
    runs: Sequence[Run]
    """With every driven joint's gains, in the units of the results."""
    first: Mapping[str, Replayed]
    """For each driven joint that moves."""
    is_logged: bool
    """Whether the logs have the controller's effort too."""
    gains: Mapping[str, Mapping[str, ParameterEstimate]] = field(default_factory=dict)
    """Those that have been estimated."""

    @functools.cached_property
    def delay(self) -> ParameterEstimate:
        """The joints of a robot are taken to have much the same."""
        return pooled([each.estimates()[SETPOINT_DELAY] for each in self.first.values()])

    def settings(self, config: Config) -> dict[str, Any]:
        """The keys under which the effort is rebuilt from the set points."""
        delay = [round(end, 4) for end in (self.delay.lower, self.delay.upper)]
        keys: dict[str, Any] = {"control.delay": delay}
        for name, each in self.first.items():
            found = {"rate_limit": 1.0, "effort_limit": abs(effort_scale(config, name))}
            values = {
                key: each.values[key] / unit for key, unit in found.items() if key in each.estimated
            }
            values |= {
                key: p.value / found["effort_limit"] for key, p in self.gains.get(name, {}).items()
            }
            for key, value in values.items():
                keys[f"joint.{name}.{key.removeprefix('effort_')}"] = float(f"{value:.5g}")
        return keys


def with_set_points(logs: Iterable[Iterable[Batch]], expected: bool) -> list[list[Batch]]:
    """The logs in memory, if set points are `expected` or the first begins with any."""
    kept: list[list[Batch]] = []
    for batches in map(iter, logs):
        first = list(itertools.islice(batches, 1))
        signals = (own.get(SETPOINT, np.nan) for batch in first for own in batch.joints.values())
        if not (kept or expected or any(np.isfinite(signal).any() for signal in signals)):
            return []
        kept.append([*first, *batches])
    return kept


def control_of(logs: Sequence[Sequence[Batch]], config: Config, auto: bool) -> Control | None:
    """None without set points, or without any way to their gains. With `auto`, a gain that neither
    the configuration nor a logged effort gives comes from the URDF's masses."""
    if config.measured == "velocity" or not (runs := _runs(logs, config)):
        return None
    joints, arm = list(runs[0].setpoint), dynamics_of(config)
    runs, gains, is_logged = _with_logged_gains(runs)
    if unknown := [name for name in joints if name not in runs[0].kp]:
        if not auto:
            return None
        if not (arm and arm.bodies[:, 0].any()):
            raise ConfigError(
                "--kp auto: positions alone cannot tell a gain from a mass. Give a URDF "
                "with masses "
                "by --urdf, or log the effort too, or give --kp 1 for values in units of the gain."
            )
    first = first_estimates(runs, arm, {name: _known(config, name) for name in joints})
    if not first:
        return None
    if unknown:
        gains |= {name: {"kp": p} for name, p in _from_masses(first, unknown).items()}
        runs = [
            with_gains(run, {name: gains[name]["kp"].value for name in unknown}, {}) for run in runs
        ]
    return Control(runs, first, is_logged, gains)


def close_the_loop(tracker: Tracker, control: Control) -> None:
    """Refines the tracker's fits on the positions, and gives each track its controller."""
    config, starts, delay = tracker.config, {}, control.delay
    deviation = max(delay.upper - delay.value, 0.002)
    shared = Unknown(delay.value, deviation, -control.runs[0].period / 2, LONGEST_DELAY)
    for name, each in control.first.items():
        known = _known(config, name, each.estimated)
        starts[name] = Start(known, each.estimated, shared if len(control.first) > 1 else None)
    for learner in tracker.learners:
        if not (fit := learner.findings.fit):
            continue
        values = {name: joint.values for name, joint in learner.findings.joints.items()}
        arm = learner.findings.arm or learner.robot.arm
        arm = arm and arm.carrying(next(iter(values.values())))
        own = {name: start for name, start in starts.items() if name in values}
        rebuilt = any(tracker.tracks[name].controller for name in own)
        # A gain that was read off the efforts would pass its error on to refined values.
        widening = REBUILT if rebuilt else 0.0 if control.gains else 1.0
        try:
            fit, loops = refined(fit, learner.robot, arm, values, own, control.runs, widening)
        except FloatingPointError:  # the fit of the efforts still stands
            for name in own:
                tracker.tracks[name].mended = [DIVERGES]
            continue
        learner.adopt(fit)
        for name, loop in loops.items():
            given = {
                "kp": control.runs[0].kp[name],
                "kd": control.runs[0].kd.get(name, 0.0),
            } | dict(starts[name].known)
            controller = {key: _spread(0.0, value) for key, value in given.items()}
            controller |= {**control.gains.get(name, {}), **loop.controller}
            named = {key.replace(SETPOINT_DELAY, "delay"): p for key, p in controller.items()}
            tracker.tracks[name].loop = replace(loop, controller=named)
    tracker.runs = control.runs


def _runs(logs: Sequence[Sequence[Batch]], config: Config) -> list[Run]:
    """Those that have the set points of all the joints that the first has."""
    runs: list[Run] = []
    for batches in logs:
        recording = (
            collected(_in_si_units(batch, config) for batch in batches)[1] if batches else None
        )
        for _, run in runs_in(recording, config.joints) if recording else ():
            kp, kd, effort = {}, {}, dict[str, Vector]()
            for name in run.setpoint:
                given, scale = controller_of(config, name), abs(effort_scale(config, name))
                effort |= (
                    {name: effort_scale(config, name) * run.effort[name]}
                    if name in run.effort
                    else {}
                )
                if gain := gain_in(batches[0].kp, name, given.kp):
                    kp[name] = scale * gain
                if damping := gain_in(batches[0].kd, name, given.kd):
                    kd[name] = scale * damping
            if run.time[-1] > SHORTEST_RUN and (
                not runs or run.setpoint.keys() == runs[0].setpoint.keys()
            ):
                runs.append(replace(run, kp=kp, kd=kd, effort=effort))
    return runs


def _in_si_units(batch: Batch, config: Config) -> Batch:
    joints = {
        name: scaled(own, left_of(position_scale(config, name), batch.position_stated))
        for name, own in batch.joints.items()
    }
    return replace(batch, joints=joints)


def _known(config: Config, joint: str, estimated: Iterable[str] = ()) -> dict[str, float]:
    given = controller_of(config, joint)
    limit = given.limit and given.limit * abs(effort_scale(config, joint))
    limits = {"effort_limit": limit, "rate_limit": given.rate_limit}
    return {key: value for key, value in limits.items() if value and key not in set(estimated)}


def _with_logged_gains(
    runs: list[Run],
) -> tuple[list[Run], dict[str, dict[str, ParameterEstimate]], bool]:
    """The runs with the gains that their efforts show, where none is given; those of the first; and
    whether the efforts are the controller's in every joint. Most runs have to show that."""
    gains, is_logged = {}, True
    for name in runs[0].setpoint:
        seen = [(run, found) for run in runs if (found := gains_in_effort(run, name))]
        if 2 * len(seen) <= len(runs):
            is_logged = False
        elif name in runs[0].kp:
            is_logged &= all(0.75 < kp / run.kp[name] < 1.33 for run, (kp, _) in seen)
        else:
            runs = [with_gains(run, {name: kp}, {name: kd}) for run, (kp, kd) in seen]
            gains[name] = {
                key: _spread(LOGGED, x) for key, x in zip(("kp", "kd"), seen[0][1], strict=True)
            }
    return runs, gains, is_logged


def _from_masses(
    first: Mapping[str, Replayed], joints: Sequence[str]
) -> dict[str, ParameterEstimate]:
    """A joint that bears little weight cannot show its gain, and takes that of the others."""
    logs = {}
    for name in (name for name in joints if name in first):
        p = first[name].estimates()["kp"]
        value, lower, upper = (math.log(max(x, 1e-9)) for x in (p.value, p.lower, p.upper))
        logs[name] = ParameterEstimate(value, lower, upper, p.status)
    if not logs:
        raise ConfigError("--kp auto: no joint moves that lacks a gain.")
    shared, gains = pooled(list(logs.values())), {}
    for name in joints:
        own = logs.get(
            name,
            ParameterEstimate(shared.value, -10 + shared.value, 10 + shared.value, "uncertain"),
        )
        alike = own.lower < shared.upper and shared.lower < own.upper
        value = shared.value if alike else own.value
        reach = min(math.hypot(max(own.upper - value, value - own.lower), MASSES), 3.0)
        gains[name] = judged(
            math.exp(value), math.exp(value), reach * math.exp(value), (0.0, math.inf), 0.0, True
        )
    return gains


def _spread(share: float, value: float) -> ParameterEstimate:
    return ParameterEstimate(value, (1 - share) * value, (1 + share) * value, "identified")
