"""The stretches of logs that have commands, with the gains that each joint's controller has."""

import functools
import math
import statistics
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..config.schema import Config
from ..data.activity import around_motion, block_length, is_still
from ..data.batch import FEEDFORWARD, GAINS, SETPOINT
from ..data.gridding import in_si_units
from ..data.recording import Recording, named
from ..data.trajectory import Trajectory, end_to_end
from ..diagnosis.controller import pooled, replayed_estimates
from ..diagnosis.parameters import judged
from ..errors import ConfigError
from ..fit.positions.controller import gains_in_effort
from ..fit.positions.replay import Replayed
from ..model.commands import commanded, gains_in, in_units_of_the_results, with_gains
from ..model.configured import configured_control
from ..model.robot import Robot
from ..model.twins import twins
from ..model.urdf import Urdf
from ..paper.estimate import ParameterEstimate

Gains = dict[str, dict[str, ParameterEstimate]]
"""Estimated gains, by joint."""

SHORTEST_RUN = 0.5
"""A shorter stretch is not replayed, in s."""
LOGGED = 0.1
"""How far a gain from logged efforts is taken to be off, as half of a 95 % interval."""
MASSES = 0.15
"""How far a URDF's masses are taken to be off, as half of a 95 % interval."""
WEIGHTY = 0.2
"""The least share of a joint's effort that has to be weight, for that to show its gain."""
BORROWED = 0.7
"""How far the logarithm of a gain is taken to be off that is only the other joints'."""
UNKNOWN = 3.0
"""The same for a gain of which the logs tell nothing. A maker's file is often that far off."""


def commanded_runs(
    recordings: Sequence[Recording], unloaded: int, config: Config, robot: Robot
) -> list[Trajectory]:
    """Return the stretches with motion that have the set points of all the joints that the first
    has. Their efforts and gains are in the units of the results."""
    runs: list[Trajectory] = []
    given = {name: configured_control(config, name) for name in robot.joints}
    kp, kd = ({n: x for n, own in given.items() if (x := getattr(own, gain))} for gain in GAINS)
    for log, recording in enumerate(recordings):
        measured = in_si_units(named(recording, list(robot.joints)), robot.sensors, None)
        signals, joints = measured.signals, list(robot.joints)
        if config.control.effort_is_feedforward:
            signals = {FEEDFORWARD: measured.effort} | signals | {"effort": {}}
        wheels = [n for n in joints if n not in measured.setpoint or given[n].loop == "velocity"]
        with_gain = {*kp, *kd}.union(*(signals.get(gain, {}) for gain in GAINS))
        joints = [name for name in joints if name in with_gain or name not in wheels]
        for _, whole in commanded(measured.replaced(signals), joints):
            whole = _with_velocity_loops(with_gains(whole, kp, kd), wheels)
            whole, driven = in_units_of_the_results(whole, robot.sensors), whole.having(SETPOINT)
            moves = functools.partial(_is_commanded_or_moving, whole, driven)
            for rows in around_motion(len(whole), block_length(whole.step), moves):
                run = replace(whole.part(rows), log=log, loaded=log >= unloaded)
                if run.duration > SHORTEST_RUN and (not runs or driven == runs[0].having(SETPOINT)):
                    runs.append(run)
    return runs


def _with_velocity_loops(run: Trajectory, joints: Sequence[str]) -> Trajectory:
    """Return the run with a `kp` of zero for these joints, and their loop's one gain as `kd`."""
    joints, damped = [n for n in joints if n in run.having(SETPOINT)], gains_in(run, "kd")
    gains = {name: run.series("kd" if damped.get(name) else "kp", name) for name in joints}
    return run.with_series("kd", gains).with_series("kp", dict.fromkeys(joints, 0.0))


def _is_commanded_or_moving(run: Trajectory, joints: Sequence[str], rows: slice) -> bool:
    block = run.part(rows)
    signals = (block.series(s, name) for name in joints for s in ("position", SETPOINT))
    return not all(map(is_still, signals))


def with_logged_gains(runs: list[Trajectory]) -> tuple[list[Trajectory], Gains, bool]:
    """Return the runs with the gains that their efforts show, where none is given; the first run's
    gains; and whether most runs show the effort to be the controller's in every joint."""
    gains, is_logged, given = {}, True, gains_in(runs[0], "kp")
    for name in runs[0].having(SETPOINT):
        if given.get(name) == 0:
            is_logged &= name in runs[0].having("effort")
            continue
        seen = [(run, found) for run in runs if (found := gains_in_effort(run, name))]
        if 2 * len(seen) <= len(runs):
            is_logged = False
        elif name in given:
            is_logged &= all(
                0.75 < kp / (gains_in(run, "kp")[name] + 1e-300) < 1.33 for run, (kp, _) in seen
            )
        else:
            runs = [with_gains(run, {name: kp}, {name: kd}) for run, (kp, kd) in seen]
            gains[name] = {key: spread(LOGGED, x) for key, x in zip(GAINS, seen[0][1], strict=True)}
    return runs, gains, is_logged


def bears_weight(replayed: Replayed) -> bool:
    """Return whether the links' weight is enough of a joint's effort to show its gain. Their
    inertia cannot, since the drive's own adds to it."""
    task = replayed.output.task
    weight, joint = np.concatenate(task.weights), task.joint
    errors = end_to_end(task.runs, SETPOINT, joint) - end_to_end(task.runs, "position", joint)
    return bool(np.mean(weight**2) > (WEIGHTY * replayed.values["kp"]) ** 2 * np.mean(errors**2))


def from_masses(
    first: Mapping[str, Replayed], joints: Sequence[str], given: Collection[float]
) -> dict[str, ParameterEstimate]:
    """Return each of these joints' `kp` by the description's masses.

    One that bears little weight takes that of the others, or else of those whose gains are `given`,
    and stays uncertain. Where a MuJoCo file states the gains, the joints share only a factor on
    those, and with nothing else to go by that factor is one.
    """
    task = next(iter(first.values())).output.task
    known = {name: x for name, x in gains_in(task.runs[0], "kp").items() if x}
    stated, logs = stated_gains(task.robot.urdf, [*joints, *known]), {}
    for name in (name for name in joints if name in first and bears_weight(first[name])):
        p, unit = replayed_estimates(first[name])["kp"], stated.get(name, 1.0)
        value, lower, upper = (math.log(max(x, 1e-9) / unit) for x in (p.value, p.lower, p.upper))
        logs[name] = ParameterEstimate(value, lower, upper, p.status)
    if not (logs or given or stated):
        raise ConfigError(
            "--kp auto: no joint that moves bears enough weight to show its gain. Give --kp, or "
            "--kp 1 for values in units of the gain."
        )
    factors = [x / stated[name] for name, x in known.items()] if stated else given
    usual = spread(0.0, math.log(statistics.median(factors or [1.0])))
    shared, values, reaches = pooled(list(logs.values())) if logs else usual, {}, {}
    for name in joints:
        value, reach = shared.value, BORROWED if logs or given else UNKNOWN
        if own := logs.get(name):
            value = value if own.lower < shared.upper and shared.lower < own.upper else own.value
            reach = min(math.hypot(max(own.upper - value, value - own.lower), MASSES), UNKNOWN)
        values[name], reaches[name] = math.exp(value) * stated.get(name, 1.0), reach
    for group in twins(task.robot):  # one that stands apart from its twins may well have their gain
        for name in (alike := [name for name in group if name in values]):
            apart = math.log(values[name] / statistics.median(values[n] for n in alike))
            reaches[name] = max(reaches[name], abs(apart) + MASSES)
    return {n: judged(x, x, reaches[n] * x, (0.0, math.inf), 0.0, True) for n, x in values.items()}


def stated_gains(urdf: Urdf | None, joints: Sequence[str]) -> dict[str, float]:
    """Return the `kp` that a MuJoCo file states for each of these joints, if it does for all."""
    gains = {name: urdf.stated_drive(name).get("kp", 0.0) for name in joints} if urdf else {}
    return gains if all(gains.values()) else {}


def spread(share: float, value: float) -> ParameterEstimate:
    """Return a value that is known to within this share of it."""
    return ParameterEstimate(value, (1 - share) * value, (1 + share) * value, "identified")
