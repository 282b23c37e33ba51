"""`predict`: the model's effort along a log."""

import argparse
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..api.results import Results, load_results
from ..compiled import Integers, Mask, Vector
from ..config.loading import load_config
from ..data.batch import Batch
from ..data.error import effort_error, expected_error
from ..data.logs.csv_writer import write_csv
from ..data.logs.opening import read_log
from ..data.recording import Recording, collected
from ..data.signals.repair import wraps_round
from ..errors import LogError, SupervisoryObserverError, choices
from ..model.base import has_imu
from ..model.closed_loop import left_out
from ..model.feet import possible_feet
from ..model.registry import JOINT_MODELS
from ..outputs import check_outputs, is_prediction
from ..paper.wording import percent
from ..report.wording import distance
from ..results.expected_error import Expectation, expected_errors
from ..results.forces import doubts_on_forces, foot_forces
from ..results.prediction import (
    as_measured,
    mismatch,
    predicted_efforts,
    simulated_positions,
    temperature_caveat,
)
from ..results.touching import UNMODELLED, felt_by, touches, with_the_feet_of
from .display import progress_bar, show, warn, warn_of_joints
from .gains import add_gains, gains_for
from .options import add_force, add_log_options, log_request

MOST_RANGES = 3
"""So many joints get a warning of their own for motion beyond the fitted. The rest share one."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, metavar="RESULTS", help="what identify -o or ~/save wrote")
    add("log", type=Path, metavar="LOG", help="any log with positions, or a .csv from excite")
    add("-o", "--output", type=Path, metavar="OUT.csv", help="the efforts, in the log's units")
    help_text = "also write effort_sd, the standard deviation of the error to expect at each sample"
    add("--intervals", action="store_true", help=help_text)
    help_text = "write the force on each foot in place of the efforts, with z against gravity"
    add("--forces", action="store_true", help=help_text)
    help_text = "simulate the log's set points from its first position, and write the positions"
    add("--closed-loop", action="store_true", help=help_text)
    add_gains(add, "with --closed-loop: this run's gain, in place of the stored one.")
    help_text = "says how to read the log; results of release 0.1 need the one they were made with"
    add("--config", type=Path, help=help_text)
    add_log_options(parser)
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    inputs = [arguments.results, arguments.log, arguments.config]
    check_outputs([(arguments.output, is_prediction)], inputs, arguments.force)
    if (
        arguments.intervals
        if arguments.closed_loop
        else arguments.kp or arguments.kd or arguments.ki
    ):
        raise SupervisoryObserverError(
            "--closed-loop: --kp, --kd and --ki need it, and --intervals does not go with it."
        )
    if arguments.forces and (arguments.intervals or arguments.closed_loop):
        raise SupervisoryObserverError("--forces goes with neither --intervals nor --closed-loop.")
    config = load_config(arguments.config) if arguments.config else None
    results = load_results(arguments.results, config)
    joints, urdf = results.joints, results.robot.urdf
    if config and config.model not in JOINT_MODELS:  # so that its code is never imported
        raise SupervisoryObserverError(f"--config: it has to be a joint's, not {config.model}'s.")
    for warning in urdf.warnings if urdf else ():
        warn(warning)
    request = replace(log_request(arguments, config), joints=joints, links=(), needs_inputs=False)
    request = replace(request, order=urdf.driven if urdf else ())
    request = replace(request, with_imu=bool(urdf), feet=possible_feet(urdf, results.robot.feet))
    request = replace(request, sample_time=results.sample_time)
    with progress_bar("predict") as done:
        recording = collected(read_log(arguments.log, request, warn, done))
        stamps = recording.stamps
        if arguments.closed_loop:
            _in_closed_loop(arguments, results, stamps, recording)
            return
        recording = as_measured(results, recording)
        if results.robot.base and not has_imu(recording):
            warn("The log has no usable IMU, so the base is taken to stand still and level.")
        if arguments.forces:
            _foot_forces(arguments, results, stamps, recording)
            return
        efforts = predicted_efforts(results, recording)
        expected = expected_errors(results, recording)
    if not any(map(results.has_effort, joints)):
        said = (f"{name}: {results.caveat(name)}" for name in joints)
        lines = [f"{arguments.results} has no joint to predict.", *said]
        raise SupervisoryObserverError("\n".join(lines))
    if all(np.isnan(effort).all() for effort in efforts.values()):
        raise LogError(f"{arguments.log}: it has no stretch of positions long enough to go by.")
    columns = {name: {"effort": effort} for name, effort in efforts.items()}
    if arguments.intervals:
        results.robot.refuse_unbolted("--intervals", base=False)
        if not expected:
            raise SupervisoryObserverError(
                f"--intervals: {arguments.results} holds no covariance, as results of earlier "
                "releases and of the paper's policies do not. Run identify on the logs again."
            )
        for name, own in columns.items():
            unknown = np.full(len(stamps), np.nan)
            own["effort_sd"] = expected[name].deviation if name in expected else unknown
    if arguments.output:
        write_csv(arguments.output, [Batch(stamps, columns)])
        show(f"Wrote {len(stamps):,} rows to {arguments.output}.")
    skipped = _unpredicted_contacts(results, recording)
    compared = [n for n in efforts if results.has_effort(n) and n not in results.robot.passive]
    doubts = {name: _doubts(name, results, recording) for name in efforts}
    for name in (n for n in compared if n not in recording.effort and not arguments.output):
        doubts[name].append("the log has no effort to compare with. Write the prediction with -o.")
    warn_of_joints(doubts)
    _warn_of_new_motion(expected)
    for name in compared:
        own_rows = skipped.get(name, False)
        if errors := _errors(name, recording, efforts[name], expected.get(name), own_rows):
            show(f"{name}: {errors}")
    if names := ", ".join(results.with_residual):
        show(f"The prediction includes a learnt residual for {names}.")


def _unpredicted_contacts(results: Results, recording: Recording) -> dict[str, Mask]:
    """Say what the efforts hold of the contacts, and return the rows in which each joint bears a
    force that they leave out."""
    robot, footed = results.robot, with_the_feet_of(recording, results.robot)
    if not (touching := touches(recording, footed)):
        show(*["Nothing touches in this log, so the efforts have no contact."] * bool(robot.feet))
        return {}
    if not robot.feet:
        warn(UNMODELLED.format(", ".join(touching)))
    elif robot.presses:
        show(f"The efforts leave out the force on {', '.join(touching)}, which no motion shows.")
        show(*["The errors are those of the time without contact."] * bool(recording.effort))
    else:
        show("The efforts include the forces on the feet that the motion calls for.")
        if robot.walks and recording.effort:
            show("The logged efforts only say how the feet push against one another.")
        return {}
    return {name: felt_by(name, footed, touching) for name in robot.joints}


def _foot_forces(
    arguments: argparse.Namespace, results: Results, stamps: Integers, recording: Recording
) -> None:
    forces = foot_forces(results, recording)
    if all(np.isnan(force).all() for force in forces.values()):
        raise LogError(f"{arguments.log}: it has no stretch of positions long enough to go by.")
    if arguments.output:
        columns = {
            f"{link}/force_{axis}": series
            for link, force in forces.items()
            for axis, series in zip("xyz", force.T, strict=True)
        }
        write_csv(arguments.output, [Batch(stamps, {"": columns})])
        show(f"Wrote {len(stamps):,} rows to {arguments.output}.")
    warn_of_joints({n: [results.caveat(n)] for n in filter(results.caveat, results.joints)})
    for doubt in doubts_on_forces(results, recording, forces):
        warn(doubt)
    for link, force in forces.items():
        mean, top = np.nanmean(force[:, 2]), np.nanmax(force[:, 2])
        show(f"{link}: the vertical force is {mean:.3g} N on average, and up to {top:.3g} N.")


def _in_closed_loop(
    arguments: argparse.Namespace, results: Results, stamps: Integers, recording: Recording
) -> None:
    for joint, values in (*arguments.kp, *arguments.kd, *arguments.ki):
        if not values or len(values) > 1 or (joint and joint not in results.joints):
            options = choices(joint, results.joints)
            raise SupervisoryObserverError(
                f"--kp, --kd, --ki: give one number, for all joints or as JOINT=GAIN. {options}"
            )
    measured = as_measured(results, recording)
    gains = (
        gains_for(given, 0, results.joints) for given in (arguments.kp, arguments.kd, arguments.ki)
    )
    positions = simulated_positions(results, measured, *gains)
    if arguments.output:
        columns = {}
        for name, position in positions.items():
            factor = results.robot.sensors[name].position_factor(recording.position_stated)
            columns[name] = {"position": position / factor}
        write_csv(arguments.output, [Batch(stamps, columns)])
        show(f"Wrote {len(stamps):,} rows to {arguments.output}.")
    if links := ", ".join(touches(measured, with_the_feet_of(measured, results.robot))):
        warn(f"The simulation leaves out the force on {links}, so it will not follow this log.")
    for name in filter(results.missing, results.joints):
        warn(f"{name}: it is held still, since the logs showed nothing of its drive.")
    for name, position in positions.items():
        terms = left_out(results.robot, results.values.joints[name])
        if terms := terms + ["the learnt residual"] * (name in results.with_residual):
            warn(f"{name}: the simulation leaves out {', '.join(terms)}.")
        misses = position - measured.position[name]
        if wraps_round(measured.position[name]):
            misses = (misses + np.pi) % (2 * np.pi) - np.pi
        error = distance(float(np.nanmean(np.abs(misses))), results.units[name])
        show(f"{name}: the mean position error is {error}.")


def _doubts(name: str, results: Results, recording: Recording) -> list[str]:
    """Return each reason not to trust a joint's predicted effort."""
    caveats = mismatch(results, recording, name), temperature_caveat(results, recording, name)
    return list(filter(None, [results.caveat(name), *caveats]))


def _warn_of_new_motion(expected: Mapping[str, Expectation]) -> None:
    """Name the joints that move beyond what was fitted, with the ranges of the first few."""
    names = [name for name, own in expected.items() if own.beyond]
    for name in names[:MOST_RANGES]:
        ranges = "; ".join(
            f"its {quantity} runs from {here[0]:.3g} to {here[1]:.3g}, and was fitted from "
            f"{fitted[0]:.3g} to {fitted[1]:.3g}"
            for quantity, (here, fitted) in expected[name].beyond.items()
        )
        warn(f"{name}: the motion goes beyond what was fitted: {ranges}.")
    if others := ", ".join(names[MOST_RANGES:]):
        warn(f"{others}: the motion goes beyond what was fitted too.")


def _errors(
    name: str,
    recording: Recording,
    effort: Vector,
    expected: Expectation | None,
    skipped: Mask | bool,
) -> str:
    time, position, sentences = recording.time, recording.position[name], []
    if name in recording.effort:
        error = effort_error(time, position, recording.effort[name], effort, skipped)
        lack = "motion without contact" if np.any(skipped) else "motion"
        said = f"unknown, for want of {lack}" if error is None else percent(error)
        sentences.append(f"the effort error is {said}")
    if expected and (error := expected_error(time, position, effort, expected.deviation)):
        sentences.append(f"the error to expect on this motion is {percent(error)}")
    return "; ".join(sentences) + "." * bool(sentences)
