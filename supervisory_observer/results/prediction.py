"""The efforts that results predict along a recording, and the positions under its set points."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Integers, Vector
from ..data.batch import GAINS, SETPOINT, TEMPERATURE
from ..data.gridding import at_its_own_rate, in_si_units, seconds
from ..data.recording import Recording, named
from ..data.swing import odd_swing
from ..data.trajectory import Trajectory, end_to_end
from ..errors import LogError, SupervisoryObserverError, choices
from ..fit.frames import effort_in_frames
from ..model.closed_loop import simulate
from ..model.commands import SETPOINT_DELAY, commanded, in_units_of_the_results
from ..model.dynamics import Dynamics, JointDynamics, differentiated
from ..model.foot_forces import FootForces
from ..model.learnt import LearntResidual, framed_states, residual_for
from ..model.parameters import Parameters
from ..model.recorded import with_si_efforts
from ..model.robot import Robot
from ..model.stance import stance_along
from ..model.terms import thermal
from .results import StoredResults

ALIKE = 5.0
"""Temperatures within so many kelvins change friction by no more than any two runs differ."""


@dataclass(frozen=True)
class Stretch:
    """An unbroken stretch of a recording, for one part of the robot."""

    rows: Integers
    """The rows of the recording that it spans."""
    trajectory: Trajectory
    dynamics: Dynamics
    learnt: LearntResidual | None

    def at_its_rows(self, time: Vector, signal: Vector, every: int = 1) -> Vector:
        """Interpolate a signal, given at each `every`-th grid sample, at its rows' `time`."""
        grid = self.trajectory.start + self.trajectory.time[::every]
        return np.interp(time[self.rows], grid, signal)


def as_measured(results: StoredResults, recording: Recording) -> Recording:
    """Return a recording with the times, the positions and the efforts as a fit would take them."""
    robot = results.robot
    return in_si_units(named(recording, results.joints), robot.sensors, robot.sample_time)


def stretches(results: StoredResults, measured: Recording) -> Iterator[Stretch]:
    """Yield each part's stretches in which all its recorded joints have positions."""
    for part in results.robot.parts:
        learnt = residual_for(part, results.learnt)
        others = (
            [n for n in learnt.samples.coordinates if n not in part.coordinates] if learnt else []
        )
        wanted = {name for name in part.coordinates if name in measured.position}
        for rows, trajectory in at_its_own_rate(measured, [*part.coordinates, *others]):
            if wanted.issubset(trajectory.having("position")):
                motions = differentiated(trajectory, part, others)
                yield Stretch(rows, trajectory, Dynamics(part, motions), learnt)


def predicted_efforts(results: StoredResults, measured: Recording) -> dict[str, Vector]:
    """Return each joint's effort at each time of a recording from `as_measured`, in the log's unit.

    It includes any learnt residual. It is NaN where there is too little position to tell, or where
    nothing is known of the joint.
    """
    robot = results.robot
    for joint in (joint for joint in robot.joints if joint not in measured.position):
        options = choices(joint, measured.position)
        raise LogError(f"The recording has no position of '{joint}'. {options}")
    # An effort holds until the next sample, so it suits the middle of that step.
    middles = seconds(measured) + robot.sample_time / 2
    efforts = {name: np.full(len(middles), np.nan) for name in robot.joints}
    for stretch in stretches(results, measured):
        corrections = _corrections(stretch, middles)
        part = stretch.dynamics.robot
        run = with_si_efforts(stretch.trajectory, part) if part.feet else stretch.trajectory
        joints = touching_joints(stretch.dynamics, results.values, [run])
        for name in filter(results.has_effort, part.joints):
            effort = joints[name].inverse_dynamics() * (name not in part.passive)
            scale = robot.sensors[name].effort_scale
            effort = stretch.at_its_rows(middles, effort) + corrections.get(name, 0.0)
            efforts[name][stretch.rows] = effort / scale
    return efforts


def touching_joints(
    dynamics: Dynamics, parameters: Parameters, trajectories: Sequence[Trajectory], every: int = 1
) -> dict[str, JointDynamics]:
    """Return each joint's equation along every so many samples of these trajectories, with the
    forces on any feet that the motion calls for."""
    if not (robot := dynamics.robot).feet:
        return {name: dynamics.at(name, parameters) for name in robot.joints}
    feet = FootForces(dynamics, parameters, stance_along(robot, trajectories, every))
    return feet.joints(efforts_at_the_samples(robot, trajectories, every) if robot.walks else {})


def efforts_at_the_samples(
    robot: Robot, trajectories: Sequence[Trajectory], every: int = 1
) -> dict[str, Vector]:
    """Return each joint's logged effort at every so many samples, and not over the step after."""
    logged = {name: end_to_end(trajectories, "effort", name) for name in robot.joints}
    return {name: effort_in_frames(trajectories, x, every) for name, x in logged.items()}


def _corrections(stretch: Stretch, time: Vector) -> dict[str, Vector]:
    """Return any learnt residual of a stretch's joints at its rows' `time`."""
    if not ((learnt := stretch.learnt) and learnt.helped):
        return {}
    states, every = framed_states(stretch.dynamics.motions, learnt.samples.coordinates)
    columns = zip(learnt.samples.joints, learnt.correction(states).T, strict=True)
    return {name: stretch.at_its_rows(time, own, every) for name, own in columns}


def controlled(results: StoredResults) -> Parameters:
    """Return the results' parameters with those of each joint's controller."""
    joints = {}
    for name in results.joints:
        found = results.estimates[name].controller.items()
        controller = {SETPOINT_DELAY if key == "delay" else key: p.value for key, p in found}
        joints[name] = {**results.values.joints[name], **controller}
    return replace(results.values, joints=joints)


def simulated_positions(
    results: StoredResults,
    measured: Recording,
    kp: Mapping[str, float],
    kd: Mapping[str, float],
    ki: Mapping[str, float],
) -> dict[str, Vector]:
    """Return the position of each joint with set points at each time of a recording from
    `as_measured`. Gains that are given or logged, in the log's units, replace the stored ones."""
    robot, parameters, time = results.robot, controlled(results), seconds(measured)
    robot.refuse_unbolted("A simulation under set points", base=False, feet=False)
    fitted = {name: joint for name, joint in robot.joints.items() if not results.missing(name)}
    robot, positions = replace(robot, joints=fitted), dict[str, Vector]()
    for name, x in ki.items():
        own = {**parameters.joints[name], "ki": abs(robot.sensors[name].effort_scale) * x}
        parameters = replace(parameters, joints={**parameters.joints, name: own})
    for rows, run in commanded(measured, list(fitted)):
        for gain, given in zip(GAINS, (kp, kd), strict=True):
            run = run.with_series(gain, {n: x for n, x in given.items() if n in run.joints})
        run = in_units_of_the_results(run, robot.sensors)
        for name in run.having(SETPOINT):
            if name not in run.having("kp") and "kp" not in results.estimates[name].controller:
                raise SupervisoryObserverError(
                    f"The results hold no controller for '{name}'. Give its gain with --kp."
                )
        for name, position in simulate(robot, parameters, run).items():
            whole = positions.setdefault(name, np.full(len(time), np.nan))
            whole[rows] = np.interp(time[rows], run.start + run.time, position)
    if not positions:
        raise LogError(
            f"The log has no stretch with positions and set points of {', '.join(results.joints)}. "
            "In a table, name the column with --column setpoint=NAME."
        )
    return positions


def temperature_caveat(results: StoredResults, measured: Recording, joint: str) -> str:
    """Return why a joint's friction is predicted for another temperature than the recording's, or
    may be. It is empty otherwise."""
    fitted = results.evidence[joint].temperature if joint in results.evidence else np.nan
    logged = measured.signals.get(TEMPERATURE, {}).get(joint, np.empty(0))
    logged = logged[np.isfinite(logged)]
    if thermal.TERM.name in results.terms(joint):
        reference = results.values.joints[joint][thermal.REFERENCE]
        lacking = f"the log has no temperature, so its friction is that at {reference:g} degC."
        return "" if len(logged) else lacking
    if len(logged) and abs(logged.mean() - fitted) > ALIKE:
        return (
            f"it is at {logged.mean():.0f} degC, and its friction is that at {fitted:.0f} degC. "
            "Identify from logs at both temperatures to have friction follow them."
        )
    return ""


def mismatch(results: StoredResults, measured: Recording, joint: str) -> str:
    """Return why a recording seems to be in other units than the model's logs, or nothing."""
    robot = results.robot
    unit, sensor = robot.effort_unit, robot.sensors[joint]
    if measured.effort_unit not in ("SI", unit) and abs(sensor.effort_scale) == 1:
        return f"The log's effort is in {measured.effort_unit}, and the model's in {unit} units."
    position = measured.position[joint]
    swing = odd_swing([position[np.isfinite(position)]] if np.isfinite(position).any() else [])
    if swing and robot.has_unit_in_doubt(joint):
        return "The position swings far, for rad. --column 'position=SOURCE*FACTOR' converts it."
    return ""
