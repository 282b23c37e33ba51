"""Logs with set points: their controller, and the fit in closed loop."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..config.schema import Config
from ..data.activity import around_motion, block_length, is_still
from ..data.batch import GAINS, SETPOINT
from ..data.gridding import in_si_units
from ..data.recording import Recording, named
from ..data.trajectory import Trajectory
from ..diagnosis.causes.cause import Cause
from ..diagnosis.controller import pooled, replayed_estimates
from ..diagnosis.findings import Diagnosis
from ..diagnosis.parameters import judged
from ..errors import ConfigError
from ..fit.positions.controller import LONGEST_DELAY, first_estimates, gains_in_effort
from ..fit.positions.refinement import REBUILT, Loop, Start, refined
from ..fit.positions.replay import Replayed
from ..fit.problem import Unknown
from ..model.closed_loop import PLAIN_CONTROLLER, SETPOINT_DELAY
from ..model.commands import commanded, gains_in, shortened, with_gains
from ..model.configured import configured_control, configured_robot
from ..model.robot import Robot
from ..paper.estimate import ParameterEstimate
from .offline import Identification

SHORTEST_RUN = 0.5
"""A shorter stretch is not replayed, in s."""
STORED_TIME = 100.0
"""The most of the runs that results keep, in s."""
DELAY_MATTERS = 0.002
"""An error in the set points' delay below this is not worth another fit, in s."""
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
REBUILT_TERMS = (
    "gravity",
    "stribeck",
    "spring",
    "asymmetry",
    "curvature",
    "load_friction",
    "gain_error",
)
"""The terms that are tried on rebuilt efforts. Lags would be the set point's delay, and ripple the
controller's steps. A lone joint may be flexible too."""


@dataclass(frozen=True)
class PositionControl:
    """What logs with set points show of a robot's position controllers."""

    robot: Robot
    limits: Mapping[str, Mapping[str, float]]
    """The limits that each joint's controller is known to have, in the units of the results."""
    runs: Sequence[Trajectory]
    """With every driven joint's gains, in the units of the results."""
    first: Mapping[str, Replayed]
    """For each driven joint that moves."""
    delay: ParameterEstimate
    """The set points' delay. The joints of a robot are taken to have much the same."""
    is_logged: bool
    """Whether the logs have the controller's effort too."""
    gains: Mapping[str, Mapping[str, ParameterEstimate]] = field(default_factory=dict)
    """The gains that have been estimated."""

    def settings(self) -> dict[str, Any]:
        """Return the settings under which the effort is rebuilt from the set points."""
        delay = [round(end, 4) for end in (self.delay.lower, self.delay.upper)]
        keys: dict[str, Any] = {"control.delay": delay}
        for name, each in self.first.items():
            scale = abs(self.robot.sensors[name].effort_scale)
            units = {"rate_limit": 1.0, "effort_limit": scale}
            values = {k: each.values[k] / unit for k, unit in units.items() if k in each.estimated}
            values |= {key: p.value / scale for key, p in self.gains.get(name, {}).items()}
            for key, value in values.items():
                keys[f"joint.{name}.{key.removeprefix('effort_')}"] = float(f"{value:.5g}")
        return keys


def find_control(
    recordings: Sequence[Recording], unloaded: int, config: Config, auto: bool
) -> PositionControl | None:
    """Return a first estimate of the controllers, or None without set points or a way to the gains.

    With `auto`, a gain that neither the configuration nor a logged effort gives comes from the
    URDF's masses. The first `unloaded` recordings are without the payload.
    """
    if config.measured == "velocity" or not any(each.setpoint for each in recordings):
        return None
    robot = configured_robot(config)
    if not (runs := _runs(recordings, unloaded, config, robot)):
        return None
    joints = runs[0].having(SETPOINT)
    runs, gains, is_logged = _with_logged_gains(runs)
    if unknown := [name for name in joints if name not in gains_in(runs[0], "kp")]:
        if not auto:
            return None
        if not robot.links.bodies[:, 0].any():
            raise ConfigError(
                "--kp auto: positions alone cannot tell a gain from a mass. Give a URDF with "
                "masses by --urdf, or log the effort too, or give --kp 1 for values in units of "
                "the gain."
            )
    limits = {name: _limits(config, robot, name) for name in joints}
    if not (first := first_estimates(runs, robot, limits)):
        return None
    if unknown:
        gains |= {name: {"kp": p} for name, p in _from_masses(first, unknown).items()}
        kp = {name: gains[name]["kp"].value for name in unknown}
        runs = [with_gains(run, kp, {}) for run in runs]
    delay = _shared_delay(first.values())
    return PositionControl(robot, limits, runs, first, delay, is_logged, gains)


def in_closed_loop(found: Identification, control: PositionControl) -> Identification:
    """Return the identification refined on the positions, with each joint's controller."""
    delay, runs = control.delay, control.runs
    spread = max(delay.upper - delay.value, 0.002)
    unknown = Unknown(delay.value, spread, -runs[0].step / 2, LONGEST_DELAY)
    shared = unknown if len(control.first) > 1 else None
    starts = {n: Start(control.limits[n], x.estimated, shared) for n, x in control.first.items()}
    parts, causes, loops = [], list(found.causes), dict[str, Loop]()
    for part in found.parts:
        own = {name: start for name, start in starts.items() if name in part.robot.joints}
        if fit := part.findings.fit:
            rebuilt = any(part.robot.sensors[name].controller for name in own)
            # A gain that was read off the efforts would pass its error on to refined values.
            widening = REBUILT if rebuilt else 0.0 if control.gains else 1.0
            try:
                moved, replayed = refined(fit, part.robot, own, runs, widening)
            except FloatingPointError:  # the fit of the efforts still stands
                moved, replayed = fit, {}
                causes += (replace(DIVERGES, joint=name) for name in own)
            loops |= replayed
            if moved is not fit:
                diagnosis = Diagnosis(part.robot, part.prior)
                findings = diagnosis(moved, part.trajectories, known=part.findings.causes)
                part = replace(part, findings=findings)
        parts.append(part)
    controllers = {name: _controller(control, name, loop) for name, loop in loops.items()}
    kept = shortened(runs, STORED_TIME)
    return replace(
        found, parts=parts, causes=causes, controllers=controllers, loops=loops, runs=kept
    )


def with_refined_delay(control: PositionControl, found: Identification) -> PositionControl | None:
    """Return the control with the delay of the closed loop, if efforts were rebuilt under another.

    The first estimate knows neither a payload nor the true links, which can mislead it.
    """
    loops = [x for name, x in found.loops.items() if found.robot.sensors[name].controller]
    delay = _shared_delay(loop.replayed for loop in loops) if loops else control.delay
    is_off = abs(delay.value - control.delay.value) > max(delay.upper - delay.value, DELAY_MATTERS)
    return replace(control, delay=delay) if is_off else None


def _shared_delay(joints: Iterable[Replayed]) -> ParameterEstimate:
    return pooled([replayed_estimates(each)[SETPOINT_DELAY] for each in joints])


def _controller(control: PositionControl, joint: str, loop: Loop) -> dict[str, ParameterEstimate]:
    """Return what is reported of a joint's controller: what was given, and what was estimated."""
    given = {gain: gains_in(control.runs[0], gain).get(joint, 0.0) for gain in GAINS}
    controller = {key: _spread(0.0, x) for key, x in (given | dict(control.limits[joint])).items()}
    replayed = replayed_estimates(loop.replayed).items()
    controller |= control.gains.get(joint, {})
    controller |= {key: p for key, p in replayed if key in PLAIN_CONTROLLER}
    return {"delay" if key == SETPOINT_DELAY else key: p for key, p in controller.items()}


def _runs(
    recordings: Sequence[Recording], unloaded: int, config: Config, robot: Robot
) -> list[Trajectory]:
    """Return the stretches with motion that have the set points of all the joints that the first
    has. Their efforts and gains are in the units of the results."""
    runs: list[Trajectory] = []
    given = {name: configured_control(config, name) for name in robot.joints}
    kp, kd = ({n: x for n, own in given.items() if (x := getattr(own, gain))} for gain in GAINS)
    for log, recording in enumerate(recordings):
        measured = in_si_units(named(recording, list(robot.joints)), robot.sensors, None)
        for _, whole in commanded(measured, list(robot.joints)):
            whole, driven = with_gains(whole, kp, kd), whole.having(SETPOINT)
            for signal in ("effort", *GAINS):
                scales = {name: robot.sensors[name].effort_scale for name in driven}
                scales = scales if signal == "effort" else {n: abs(x) for n, x in scales.items()}
                scaled = {n: x * whole.series(signal, n) for n, x in scales.items()}
                whole = whole.with_series(signal, scaled)
            moves = functools.partial(_is_commanded_or_moving, whole, driven)
            for rows in around_motion(len(whole), block_length(whole.step), moves):
                run = replace(whole.part(rows), log=log, loaded=log >= unloaded)
                if run.duration > SHORTEST_RUN and (not runs or driven == runs[0].having(SETPOINT)):
                    runs.append(run)
    return runs


def _is_commanded_or_moving(run: Trajectory, joints: Sequence[str], rows: slice) -> bool:
    block = run.part(rows)
    signals = (block.series(s, name) for name in joints for s in ("position", SETPOINT))
    return not all(map(is_still, signals))


def _limits(config: Config, robot: Robot, joint: str) -> dict[str, float]:
    given = configured_control(config, joint)
    limit = given.limit and given.limit * abs(robot.sensors[joint].effort_scale)
    limits = {"effort_limit": limit, "rate_limit": given.rate_limit}
    return {key: value for key, value in limits.items() if value}


def _with_logged_gains(
    runs: list[Trajectory],
) -> tuple[list[Trajectory], dict[str, dict[str, ParameterEstimate]], bool]:
    """Return the runs with the gains that their efforts show, where none is given; the first run's
    gains; and whether most runs show the effort to be the controller's in every joint."""
    gains, is_logged = {}, True
    for name in runs[0].having(SETPOINT):
        seen = [(run, found) for run in runs if (found := gains_in_effort(run, name))]
        if 2 * len(seen) <= len(runs):
            is_logged = False
        elif name in gains_in(runs[0], "kp"):
            is_logged &= all(0.75 < kp / gains_in(run, "kp")[name] < 1.33 for run, (kp, _) in seen)
        else:
            runs = [with_gains(run, {name: kp}, {name: kd}) for run, (kp, kd) in seen]
            first_kp, first_kd = seen[0][1]
            gains[name] = {"kp": _spread(LOGGED, first_kp), "kd": _spread(LOGGED, first_kd)}
    return runs, gains, is_logged


def _from_masses(
    first: Mapping[str, Replayed], joints: Sequence[str]
) -> dict[str, ParameterEstimate]:
    """Return each `kp` by the URDF's masses. A joint that bears little weight takes the others'."""
    logs = {}
    for name in (name for name in joints if name in first):
        p = replayed_estimates(first[name])["kp"]
        value, lower, upper = (math.log(max(x, 1e-9)) for x in (p.value, p.lower, p.upper))
        logs[name] = ParameterEstimate(value, lower, upper, p.status)
    if not logs:
        raise ConfigError("--kp auto: no joint moves that lacks a gain.")
    shared, gains = pooled(list(logs.values())), {}
    for name in joints:
        vague = ParameterEstimate(shared.value, shared.value - 10, shared.value + 10, "uncertain")
        own = logs.get(name, vague)
        alike = own.lower < shared.upper and shared.lower < own.upper
        value = shared.value if alike else own.value
        reach = min(math.hypot(max(own.upper - value, value - own.lower), MASSES), 3.0)
        gain = math.exp(value)
        gains[name] = judged(gain, gain, reach * gain, (0.0, math.inf), 0.0, True)
    return gains


def _spread(share: float, value: float) -> ParameterEstimate:
    return ParameterEstimate(value, (1 - share) * value, (1 + share) * value, "identified")
