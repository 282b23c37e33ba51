"""How well a model explains data: for a joint, its measured effort beside the predicted one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Mask, Matrix, Vector
from ..data.error import CUTOFF, is_moving, relative
from ..data.gridding import at_its_own_rate, in_si_units
from ..data.recording import Recording, named
from ..data.signals.filters import low_pass
from ..data.trajectory import Trajectory
from ..diagnosis.residual import Residual
from ..fit.balance import ProjectedEffort
from ..fit.frames import Frames, in_frames
from ..fit.joint import EffortOutput
from ..fit.options import DEFAULTS
from ..fit.prior import Prior
from ..fit.problem import Output
from ..fit.solver import build_problem
from ..fit.unactuated import inertial_effort
from ..model.dynamics import Dynamics, JointDynamics
from ..model.parameters import Key
from ..model.recorded import prepared
from ..model.robot import Robot
from ..model.stance import stance_along
from ..model.term import EFFORT
from ..paper.space import Space
from ..results.assembly import ExaminedPart
from ..results.prediction import touching_joints
from ..results.results import StoredResults
from ..results.touching import UNMODELLED, felt_by, touches, with_the_feet_of
from .curves import Curve, friction_curves, residual_curves


@dataclass(frozen=True)
class Validation:
    """Measured and predicted signals, filtered as for the error, and NaN where it skips them."""

    time: Vector
    """The time along the stored motion, laid end to end, in s."""
    labels: list[str]
    measured: Matrix
    predicted: Matrix
    error: float
    """The root mean square of the difference over that of the measured signal."""
    curves: list[Curve]
    residual: list[Curve]
    set_aside: Mask
    """Where the fit found outliers, if this is its data."""


def on_the_fitted_data(parts: Sequence[ExaminedPart]) -> dict[str, Validation]:
    """Return how each part's last fit explains its own data."""
    found = {}
    for part in parts:
        if fit := part.findings.fit:
            for name in fit.held_out:
                outputs = [block.output for block, _ in fit.outputs(name)]
                if isinstance(output := outputs[0], EffortOutput):
                    joint = replace(output.effort, measured=None).at(fit.minimum.x)
                    if isinstance(output, ProjectedEffort):
                        joint = output.with_the_feet(fit.minimum.x)
                    outliers = Residual(fit, name).outliers.repeat(output.frames.every)
                    outliers = outliers[: len(output.frames.effort)]
                    found[name] = _of_a_joint(joint, output.frames, outliers)
                else:
                    found[name] = _of_a_system(outputs, fit.minimum.x, part.robot.sample_time)
    return {name: own for name, own in found.items() if own}


def on_a_recording(
    results: StoredResults, recording: Recording, max_gap: float | None = None
) -> dict[str, Validation]:
    """Return how the results explain a recording, for each joint that moves in it. A joint is not
    judged while it bears a force that the results cannot predict."""
    found, robot = dict[str, Validation](), results.described or results.robot
    recording = named(recording, list(robot.joints))
    footed = _with_any_feet(robot, recording)
    shared = prepared(footed, [recording], max_gap)[2] if footed is not robot else []
    for part in robot.parts:
        trajectories = shared or prepared(part, [recording], max_gap)[2]
        # Without an effort, the model's side still shows.
        if not trajectories and part.layout.is_joint:
            measured = in_si_units(recording, part.sensors, part.sample_time)
            some = [each for _, each in at_its_own_rate(measured, part.coordinates)]
            trajectories = sorted(some, key=len)[-1:]
        found |= _on_trajectories(results, part, trajectories, footed if shared else None)
    return found


def unmodelled_contact(results: StoredResults, recording: Recording) -> list[str]:
    """Return a warning if a recording has feet on the ground, and the results have no feet."""
    robot = results.described or results.robot
    recording = named(recording, list(robot.joints))
    if (footed := _with_any_feet(robot, recording)) is robot:
        return []
    links = touches(in_si_units(recording, robot.sensors, robot.sample_time), footed)
    return [UNMODELLED.format(", ".join(links))] * bool(links)


def _with_any_feet(robot: Robot, recording: Recording) -> Robot:
    if not (robot.urdf and (robot.base or recording.body_signals)):
        return robot
    return with_the_feet_of(in_si_units(recording, robot.sensors, robot.sample_time), robot)


def on_the_stored_motion(results: StoredResults) -> dict[str, Validation]:
    """Return the model's side alone, along the motion that the results keep."""
    found: dict[str, Validation] = {}
    for part in results.robot.parts:
        found |= _on_trajectories(results, part, results.motion.get(next(iter(part.joints)), ()))
    return found


def _on_trajectories(
    results: StoredResults,
    part: Robot,
    trajectories: Sequence[Trajectory],
    footed: Robot | None = None,
) -> dict[str, Validation]:
    """`footed` is the robot with the feet that the trajectories have and the results lack."""
    found = {}
    names = [name for name in part.joints if trajectories and not results.missing(name)]
    if names and part.layout.is_joint:
        frames = in_frames(trajectories, part, 0.0, False, DEFAULTS)
        motions = {name: replace(own.motion, time=0.0) for name, own in frames.items()}
        dynamics = Dynamics(part, motions)
        joints = touching_joints(dynamics, results.values, trajectories, frames[names[0]].samples)
        if footed := part if part.presses else footed:  # no prediction has that force
            stance = stance_along(footed, trajectories, frames[names[0]].samples)
            touching = dict(zip(footed.feet, stance.touching.T, strict=True))
            frames = {
                name: replace(own, intact=own.intact & ~felt_by(name, footed, touching))
                for name, own in frames.items()
            }
        found = {n: _of_a_joint(joints[n], _tared(joints[n], frames[n]), None) for n in names}
    elif names:
        values = results.values.joints[names[0]]
        space = Space.from_bounds({n: (x, x + 1) for n, x in values.items()}, {}, "linear")
        prior = Prior({names[0]: space})
        if problem := build_problem(trajectories, part, prior):
            x = problem.start({Key(names[0], name): value for name, value in values.items()})
            found = {names[0]: _of_a_system(problem.outputs, x, part.sample_time)}
    return {name: own for name, own in found.items() if own}


def _tared(joint: JointDynamics, frames: Frames) -> Frames:
    """Return the frames with any rebuilt integral starting where the model says that it did."""
    law = joint.dynamics.robot.sensors[joint.joint].controller
    if not (law and law.ki):
        return frames
    effort, missing = frames.effort.copy(), joint.inverse_dynamics() - frames.effort
    for rows in np.split(np.arange(len(effort)), frames.motion.starts[1:]):
        if frames.moving[rows].any():
            effort[rows] += np.median(missing[rows][frames.moving[rows]])
    return replace(frames, effort=effort)


def _of_a_joint(joint: JointDynamics, frames: Frames, outliers: Mask | None) -> Validation | None:
    """Return None if the joint does not move. Without an effort, the measured one is NaN."""
    units, scale = joint.dynamics.robot.units(joint.joint), joint.values["effort_scale"]
    with np.errstate(over="ignore", invalid="ignore"):
        predicted = scale * joint.inverse_dynamics()
    logged = scale * frames.effort if frames.intact.any() else np.full(len(predicted), np.nan)
    inertial = inertial_effort(joint.dynamics.robot, joint.joint, frames)
    logged, predicted = logged + inertial, predicted + inertial
    counted = frames.moving if frames.intact.any() else is_moving(frames.motion.speed)
    signals = np.array([np.where(frames.intact, logged, predicted + 0 * logged), predicted])
    measured, predicted = low_pass(signals, CUTOFF, frames.step)
    if not counted.any():
        return None
    shown, left = np.where(counted, 1.0, np.nan)[:, None], measured - predicted
    return Validation(
        time=np.arange(len(left), dtype=float) * frames.step,
        labels=[f"{'inertial ' * bool(np.ndim(inertial))}effort ({units(EFFORT)})"],
        measured=shown * measured[:, None],
        predicted=shown * predicted[:, None],
        error=relative(left[counted], measured[counted]) or np.nan,
        curves=friction_curves(joint.equation, joint.motion, joint.values, counted, left, units),
        residual=residual_curves(frames.motion, counted, left, units),
        set_aside=np.zeros(len(left), dtype=bool) if outliers is None else outliers,
    )


def _of_a_system(outputs: Sequence[Output], x: Vector, step: float) -> Validation | None:
    with np.errstate(over="ignore", invalid="ignore"):
        scored = [each for output in outputs if (each := output.scored(x))]
        errors = [relative(s.error[s.counted], s.measured[s.counted]) for s in scored]
    if None in errors:
        return None
    shown = np.where(scored[0].counted, 1.0, np.nan)[:, None]
    measured = np.column_stack([each.measured for each in scored])
    return Validation(
        time=np.arange(len(shown), dtype=float) * step,
        labels=[output.label for output in outputs],
        measured=shown * measured,
        predicted=shown * (measured - np.column_stack([each.error for each in scored])),
        error=max(filter(None, errors), default=0.0),
        curves=[],
        residual=[],
        set_aside=np.zeros(len(shown), dtype=bool),
    )
