"""Logs with set points: their controller, and the fit in closed loop."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..compiled import Vector
from ..config.schema import Config
from ..data.batch import GAINS, SETPOINT, VELOCITY_SETPOINT
from ..data.controller import NAMED, SETTINGS
from ..data.controller.integral import INTEGRAL
from ..data.controller.rebuilt import Controller
from ..data.gridding import seconds
from ..data.recording import Recording, named
from ..data.trajectory import Trajectory
from ..diagnosis.causes import controller_part
from ..diagnosis.causes.cause import Cause
from ..diagnosis.controller import Doubt, pooled, reach_of_the_error, replayed_estimates
from ..diagnosis.findings import Diagnosis
from ..errors import ConfigError
from ..fit.positions.controller import LONGEST_DELAY, first_estimates, first_integrals
from ..fit.positions.refinement import REBUILT, Loop, Start, refined
from ..fit.positions.replay import Replayed
from ..fit.problem import Unknown
from ..model.closed_loop import PLAIN_CONTROLLER
from ..model.commands import SETPOINT_DELAY, along_the_motion, gains_in, shortened, with_gains
from ..model.configured import configured_control, configured_robot
from ..model.robot import Robot
from ..paper.estimate import ParameterEstimate
from .offline import Identification
from .runs import Gains, bears_weight, commanded_runs, from_masses, spread, with_logged_gains

STORED_TIME = 100.0
"""The most of the runs that results keep, in s."""
DELAY_MATTERS = 0.002
"""An error in the set points' delay below this is not worth another fit, in s."""
OFFSET_MATTERS = 0.05
"""Nor is an error in an integral's start below this share of the Coulomb friction."""
RESTS_ON_MASSES = (
    "The gain kp rests on the {}'s masses: if they are all off by a factor, so are kp and every "
    "effort. The simulated positions stay the same."
)
INCLUDES_KD = "No kd is given, so viscous includes any that the controller has."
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
class Control:
    """What logs with set points show of a robot's controllers."""

    robot: Robot
    known: Mapping[str, Mapping[str, float]]
    """What is given of each joint's controller beside its gains, in the units of the results."""
    runs: Sequence[Trajectory]
    """With every driven joint's gains, in the units of the results."""
    first: Mapping[str, Replayed]
    """For each driven joint that moves."""
    delay: ParameterEstimate
    """The set points' delay. The joints of a robot are taken to have much the same."""
    is_logged: bool
    """Whether the logs have the controller's effort too."""
    gains: Gains = field(default_factory=dict)
    """The gains that have been estimated."""
    lowered: Mapping[str, float] = field(default_factory=dict)
    """By how much each integral is below what the `first` estimate gives."""

    def settings(self) -> dict[str, Any]:
        """Return the settings under which the effort is rebuilt from the set points."""
        delay = [round(end, 4) for end in (self.delay.lower, self.delay.upper)]
        keys: dict[str, Any] = {"control.delay": delay}
        for name in self.known:
            own, values = self.robot.sensors[name], self.found(name)
            gains = {gain: gains_in(self.runs[0], gain).get(name, 0.0) for gain in GAINS}
            if not (own.controller and own.controller.kd):
                values = {gain: x for gain, x in gains.items() if x} | values
            if not gains["kp"]:
                keys[f"joint.{name}.loop"] = "velocity"
            elif name in self.runs[0].having(VELOCITY_SETPOINT):
                values = {
                    "velocity_feedforward": self.law(name).get("velocity_feedforward", 1)
                } | values
            for key, value in values.items():
                value /= abs(own.effort_scale) if SETTINGS[key].of_an_effort else 1.0
                keys[f"joint.{name}.{key.removeprefix('effort_')}"] = float(f"{value:.5g}")
        return keys

    def found(self, joint: str) -> dict[str, float]:
        """Return the parameters of a joint's controller that nobody gave, beside `kp`."""
        values = self.first[joint].values if joint in self.first else {}
        found = {
            k: values[k] for k in SETTINGS if k in values and k not in {"kp", *self.known[joint]}
        }
        return found | {k: float(round(found[k])) for k in found.keys() & {"velocity_feedforward"}}

    def law(self, joint: str) -> dict[str, float]:
        """Return all that is known or found of a joint's controller, beside the runs' gains."""
        return {**self.known[joint], **self.found(joint), SETPOINT_DELAY: self.delay.value}

    def causes(self, is_used: bool) -> list[Cause]:
        """Return a cause for each part that was found. One that the fit did not use bends it."""
        scales = {name: abs(self.robot.sensors[name].effort_scale) for name in self.first}
        found = (c for n in self.first for c in controller_part.find(n, self.found(n), scales[n]))
        return [cause.mended() if is_used else cause for cause in found]

    def with_integrals(self, recordings: Sequence[Recording]) -> list[Recording]:
        """Return the recordings with the effort of each controller's integral as a signal."""
        completed = []
        for log, recording in enumerate(recordings):
            recording = named(recording, list(self.robot.joints))
            time, integrals = seconds(recording), dict[str, Vector]()
            for run in (run for run in self.runs if run.log == log):
                rows = (time >= run.start) & (time <= run.start + run.duration)
                for name in run.having(INTEGRAL):
                    effort = run.series(INTEGRAL, name) / abs(self.robot.sensors[name].effort_scale)
                    logged = self.robot.sensors[name].logged_as or name
                    own = integrals.setdefault(logged, np.full(len(time), np.nan))
                    own[rows] = np.interp(time[rows], run.start + run.time, effort)
            completed.append(recording.replaced(recording.signals | {INTEGRAL: integrals}))
        return completed


def find_control(
    recordings: Sequence[Recording], unloaded: int, config: Config, auto: bool
) -> Control | None:
    """Return a first estimate of the controllers, or None without set points or a way to the gains.

    With `auto`, a gain that neither the configuration nor the logs give comes from the URDF's
    masses. The first `unloaded` recordings are without the payload.
    """
    if not any(each.commanded for each in recordings):
        return None
    robot = configured_robot(config)
    if not (runs := commanded_runs(recordings, unloaded, config, robot)):
        return None
    joints = runs[0].having(SETPOINT)
    if config.measured == "velocity" and any(gains_in(runs[0], "kp").get(n, 1) for n in joints):
        return None  # the position's error is unknown
    runs, gains, is_logged = with_logged_gains(runs)
    is_given = auto or any(robot.sensors[name].controller for name in joints)
    if not (is_logged or is_given) and set(joints) <= set(runs[0].having("effort")):
        return None  # the logged effort stands, and the logged command does not explain it
    if unknown := [name for name in joints if name not in gains_in(runs[0], "kp")]:
        if not auto:
            return None
        if not robot.links.bodies[:, 0].any():
            raise ConfigError(
                "--kp auto: positions alone cannot tell a gain from a mass. Give a description "
                "with masses by --urdf or --mjcf, or log the effort too, or give --kp 1 for values "
                "in units of the gain."
            )
    known = {name: _given(config, robot, name) for name in joints}
    if not (first := first_estimates(runs, robot, known)):
        return None
    if unknown:
        given = [x for x in gains_in(runs[0], "kp").values() if x]
        gains |= {name: {"kp": p} for name, p in from_masses(first, unknown, given).items()}
        kp = {name: gains[name]["kp"].value for name in unknown}
        runs = [with_gains(run, kp, {}) for run in runs]
    delay = _shared_delay(first.values())
    return _wound_up(Control(robot, known, runs, first, delay, is_logged, gains))


def _wound_up(control: Control) -> Control:
    """Return the control with any `kd` that was found, and each integral's effort, in its runs."""
    laws = {name: control.law(name) for name in control.first}
    kd = {name: law["kd"] for name, law in laws.items() if "kd" in law}
    runs = [with_gains(run, {}, kd) for run in control.runs]
    for name in (name for name, law in laws.items() if law.get("ki")):
        starts = np.array(first_integrals(control.first[name], runs)) - control.lowered.get(
            name, 0.0
        )
        efforts = (
            along_the_motion(r, name, laws[name], x) for r, x in zip(runs, starts, strict=True)
        )
        both = zip(runs, efforts, strict=True)
        runs = [run.with_series(INTEGRAL, {name: integral}) for run, (_, integral) in both]
    return replace(control, runs=runs)


def in_closed_loop(found: Identification, control: Control) -> Identification:
    """Return the identification refined on the positions, with each joint's controller."""
    delay, runs = control.delay, control.runs
    deviation = max(delay.upper - delay.value, 0.002)
    unknown = Unknown(delay.value, deviation, -runs[0].step / 2, LONGEST_DELAY)
    shared = unknown if len(control.first) > 1 else None
    starts = {}
    for name, first in control.first.items():
        settled = {k: x for k, x in control.found(name).items() if k == "velocity_feedforward"}
        starts[name] = Start({**control.known[name], **settled}, first.estimated, shared)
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
    rebuilt_joints = (name for name in loops if found.robot.sensors[name].controller)
    found = replace(found, doubts={n: _doubt(control, n, loops[n]) for n in rebuilt_joints})
    firsts = {name: replayed_estimates(first).items() for name, first in control.first.items()}
    reaches = {name: {key: p.reach for key, p in own} for name, own in firsts.items()}
    found, kept = replace(found, reaches=reaches), shortened(runs, STORED_TIME)
    return replace(
        found, parts=parts, causes=causes, controllers=controllers, loops=loops, runs=kept
    )


def with_refined_law(control: Control, found: Identification) -> Control | None:
    """Return the control as the closed loop has it, if efforts were rebuilt under another or a
    far vaguer delay, or with other parts than the closed loop has found.

    The first estimate knows neither a payload nor the true links, which can mislead it.
    """
    loops = {n: x.replayed for n, x in found.loops.items() if found.robot.sensors[n].controller}
    delay = _shared_delay(loops.values()) if loops else control.delay
    revised = {name: x for name, x in loops.items() if _differs(control, name, x.estimated)}
    error = max(
        abs(delay.value - control.delay.value), (control.delay.upper - control.delay.value) / 2
    )
    is_off = error > max(delay.upper - delay.value, DELAY_MATTERS)
    # An integral without a limit hides any constant load, so an offset is its own start's error.
    values = {n: own for part in found.parts for n, own in part.findings.parameters.joints.items()}
    laws = {name: control.law(name) for name in loops.keys() - revised.keys()}
    unlimited = (n for n, law in laws.items() if law.get("ki") and "integral_limit" not in law)
    offsets = {name: values[name].get("offset", 0.0) for name in unlimited}
    is_offset = any(
        abs(x) > OFFSET_MATTERS * values[n].get("coulomb", 0.0) for n, x in offsets.items()
    )
    if not (revised or is_off or is_offset):
        return None
    lowered = {name: control.lowered.get(name, 0.0) + x for name, x in offsets.items()}
    return _wound_up(
        replace(control, delay=delay, first={**control.first, **revised}, lowered=lowered)
    )


def _differs(control: Control, joint: str, refined: Mapping[str, float]) -> bool:
    """Return whether a refinement has found other parts than the first estimate, or values."""
    first = control.found(joint)
    keys = (first.keys() | refined.keys()) & NAMED.keys() - {"velocity_feedforward"}
    is_new = "velocity_feedforward" in refined.keys() - first.keys()
    return is_new or any(
        not math.isclose(first.get(k, 0.0), refined.get(k, 0.0), rel_tol=0.1) for k in keys
    )


def _shared_delay(joints: Iterable[Replayed]) -> ParameterEstimate:
    return pooled([replayed_estimates(each)[SETPOINT_DELAY] for each in joints])


def _controller(control: Control, joint: str, loop: Loop) -> dict[str, ParameterEstimate]:
    """Return what is reported of a joint's controller: what was given, and what was estimated."""
    given = {gain: gains_in(control.runs[0], gain).get(joint, 0.0) for gain in GAINS}
    controller = {key: spread(0.0, x) for key, x in (given | dict(control.known[joint])).items()}
    first = replayed_estimates(control.first[joint])
    controller |= {key: first[key] for key in control.found(joint).keys() & {"kd"}}
    controller |= control.gains.get(joint, {})
    replayed = replayed_estimates(loop.replayed).items()
    controller |= {key: p for key, p in replayed if key in PLAIN_CONTROLLER}
    if (share := loop.replayed.values.get("velocity_feedforward")) is not None:
        controller["velocity_feedforward"] = spread(0.0, float(round(share, 2)))
    controller["delay"] = controller.pop(SETPOINT_DELAY)
    return {key: controller[key] for key in (*GAINS, "delay")} | controller


def _doubt(control: Control, joint: str, loop: Loop) -> Doubt:
    kp = control.gains.get(joint, {}).get("kp")
    share = (kp.upper - kp.value) / kp.value if kp else 0.0
    reach = reach_of_the_error(control.first[joint], loop.replayed)
    is_borrowed = bool(kp) and not bears_weight(control.first[joint])
    return Doubt(reach, share, is_borrowed)


def _given(config: Config, robot: Robot, joint: str) -> dict[str, float]:
    """Return what is configured of a controller beside its gains, in the units of the results."""
    law = Controller(**configured_control(config, joint).model_dump(exclude={"loop"}))
    scale = abs(robot.sensors[joint].effort_scale)
    values = {key: x for key, x in law.values.items() if key not in GAINS}
    return {key: x * scale if SETTINGS[key].of_an_effort else x for key, x in values.items()}
