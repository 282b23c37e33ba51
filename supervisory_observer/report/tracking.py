"""How the joints follow their set points: really, and in simulations before and after the fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Vector
from ..data.activity import is_still
from ..data.batch import GAINS, SETPOINT
from ..data.controller import SETTINGS
from ..data.recording import Recording
from ..data.trajectory import Trajectory, end_to_end, pieces_in
from ..fit.positions.refinement import FITTED_TIME, Loop
from ..fit.positions.replay import time_end_to_end
from ..identification.control import STORED_TIME
from ..identification.runs import SHORTEST_RUN
from ..model.closed_loop import simulate
from ..model.commands import commanded, in_units_of_the_results, shortened
from ..model.parameters import Parameters
from ..model.robot import Robot
from ..results.prediction import as_measured, controlled
from ..results.results import StoredResults

ASTRAY = 10.0
"""A simulation has diverged once it is off by so many times the real range, and a whole turn."""
_GAINS = (*GAINS, "ki")


@dataclass(frozen=True)
class Track:
    """One joint's set point and positions, over runs that are laid end to end."""

    time: Vector
    runs: Sequence[slice]
    setpoint: Vector
    recorded: Vector
    simulated: Mapping[str, Vector]
    """`before` and `after`, without one that is not to be had or has diverged."""
    errors: Mapping[str, float]
    """The mean absolute error of each. It is infinite for one that has diverged."""


@dataclass(frozen=True)
class Tracking:
    """The tracks of a robot's joints, with what their `after` is."""

    tracks: Mapping[str, Track]
    commanded: Sequence[str]
    """The joints that have set points."""
    still: Sequence[str]
    """Those of them that did not move."""
    curves_held_out: bool = False
    is_partial: bool = False
    """Whether the errors `after` are of more samples than the tracks have."""
    log: str = ""
    """The name of the log, if the runs are not those of the results."""


def tracking(
    results: StoredResults, loops: Mapping[str, Loop], log: tuple[Recording, str] | None
) -> Tracking:
    """Return the tracks on a named log if it has set points, or else along the `loops` of a fit,
    or else on the runs that the results keep.

    Only the fit can hold stretches out, so on the kept runs the errors `after` are the stored ones.
    """
    if log and (runs := _runs_in(results, log[0])):
        return replace(_along(results, runs), log=log[1])
    if loops:
        runs_of_the_fit = next(iter(loops.values())).replayed.output.task.runs
        found = _along(results, runs_of_the_fit, {n: x.positions[2] for n, x in loops.items()})
        return replace(found, curves_held_out=True)
    found = _along(results, results.runs)
    tracks = {
        name: replace(track, errors={**track.errors, "after": stored})
        for name, track in found.tracks.items()
        if (stored := results.estimates[name].position_error) is not None
    }
    logged = max(each.steps for each in results.estimates.values()) * results.sample_time
    return replace(found, tracks=tracks, is_partial=logged > STORED_TIME)


def _as_described(results: StoredResults) -> Parameters | None:
    """Return the description's own values under the results' gains, or None without any masses.

    The controller keeps its law and its given limits, but no delay, limit or stop that was fitted.
    """
    robot, joints = results.robot, {}
    if not (robot.urdf and robot.links.bodies[:, 0].any()):
        return None
    for name in robot.joints:
        controller = results.estimates[name].controller.items()
        law = {
            key: p.value
            for key, p in controller
            if key in _GAINS or (key in SETTINGS and p.lower == p.upper)
        }
        drive = {key: x for key, x in robot.urdf.stated_drive(name).items() if key not in GAINS}
        joints[name] = robot.urdf.friction(name) | drive | law
    return Parameters(joints)


def _controlled_joints(results: StoredResults) -> list[str]:
    return [name for name in results.joints if results.estimates[name].position_error is not None]


def _runs_in(results: StoredResults, recording: Recording) -> list[Trajectory]:
    stretches = commanded(as_measured(results, recording), _controlled_joints(results))
    runs = [in_units_of_the_results(run, results.robot.sensors) for _, run in stretches]
    runs = [run for run in runs if run.duration > SHORTEST_RUN]
    runs = [run for run in runs if run.having(SETPOINT) == runs[0].having(SETPOINT)]
    return shortened(runs, FITTED_TIME) if runs else []


def _along(
    results: StoredResults, runs: Sequence[Trajectory], after: Mapping[str, Vector] | None = None
) -> Tracking:
    """Return the tracks along these runs. Without the positions `after`, the results' final values
    are simulated."""
    recorded = {name: end_to_end(runs, "position", name) for name in runs[0].having(SETPOINT)}
    still = [name for name, position in recorded.items() if is_still(position)]
    joints = {n: results.robot.joints[n] for n in _controlled_joints(results) if n in recorded}
    robot, simulations = replace(results.robot, joints=joints), dict[str, Mapping[str, Vector]]()
    if described := _as_described(results):
        simulations["before"] = _simulated(robot, described, runs)
    simulations["after"] = after or _simulated(robot, controlled(results), runs)
    tracks, time, pieces = {}, time_end_to_end(runs), pieces_in(runs)
    for name in (name for name in joints if name not in still):
        real, simulated, errors = recorded[name], {}, dict.fromkeys(simulations, np.inf)
        for key, positions in simulations.items():
            miss = np.abs(positions[name] - real)
            if miss.max() < ASTRAY * np.ptp(real) + 2 * np.pi:
                simulated[key], errors[key] = positions[name], float(miss.mean())
        setpoint = end_to_end(runs, SETPOINT, name)
        tracks[name] = Track(time, pieces, setpoint, real, simulated, errors)
    return Tracking(tracks, list(recorded), still)


def _simulated(robot: Robot, values: Parameters, runs: Sequence[Trajectory]) -> dict[str, Vector]:
    """Return the positions over the runs. Limbs go one by one, so none takes another astray."""
    positions: dict[str, Vector] = {}
    for part in robot.parts:
        each = [simulate(part, values, run) for run in runs]
        positions |= {name: np.concatenate([own[name] for own in each]) for name in part.joints}
    return positions
