"""Refines a fit on the recorded positions, and measures it there.

The fit of the efforts is the prior. Each joint is simulated alone, under the load that the recorded
motion of the others puts on it, and keeps its refined values only if they replay better on
stretches that were left out. The error that is reported is that of all the joints together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...compiled import Matrix, Vector
from ...data.batch import SETPOINT
from ...data.trajectory import Trajectory, end_to_end
from ...model.closed_loop import JointValues, left_out, recorded_loads, simulate
from ...model.commands import SETPOINT_DELAY, gains_in, shortened
from ...model.coupling import COUPLINGS
from ...model.equation import Equation
from ...model.loads import CARRIED
from ...model.parameters import Key, Parameters
from ...model.robot import Robot
from ...model.terms import LAGS
from ..linear import STRETCHES
from ..problem import Unknown
from ..result import Fit
from ..solver import moved_to
from .controller import Hypotheses
from .replay import Replayed, ReplayTask, time_end_to_end
from .search import WORTH, search

FITTED_TIME = 150.0
"""The most of the runs that is replayed, in s."""
REBUILT = 10.0
"""Where the efforts were rebuilt from the same positions, their fit's deviations count this many
times as large."""
INEXACT = 0.005
"""The share by which the simulation's steps may bias a value."""
_FIXED = {*LAGS, "friction_drift", "friction_per_kelvin", "effort_scale", "urdf_scale"}
_FIXED |= {*CARRIED.linear}
_FIXED |= {"ripple_sin", "ripple_cos", "ripple_period"}
"""A replay does not show these, or too roughly to follow."""


@dataclass(frozen=True)
class Loop:
    """How well one joint replays under its controller."""

    replayed: Replayed
    error: float
    """The mean absolute position error on stretches that were not fitted."""
    time: Vector
    positions: Matrix
    """Over the runs end to end: the set point, the recorded position and the simulated one."""


@dataclass(frozen=True)
class Start:
    """What is known of one joint's controller before the refinement."""

    known: JointValues
    found: JointValues
    """A first estimate of the rest."""
    delay: Unknown | None = None
    """Its prior, if the other joints give one."""


def refined(
    fit: Fit, robot: Robot, starts: Mapping[str, Start], runs: Sequence[Trajectory], widening: float
) -> tuple[Fit, dict[str, Loop]]:
    """Return the fit with the values that replay best, and each joint's replay.

    The values may move by `widening` times the fit's deviations, so at zero only the controller is
    fitted. Raises FloatingPointError if a simulation diverges.
    """
    some, found, parameters = shortened(runs, FITTED_TIME), {}, fit.parameters
    loads = [recorded_loads(robot, parameters, run) for run in some]
    for name in (name for name in starts if name in fit.held_out):
        known = {**robot.joint_model.completed(parameters.joints[name]), **starts[name].known}
        seen = Hypotheses(name, runs, starts[name].known, gains_in(runs[0], "kp")[name])
        unknowns = seen.unknowns
        if SETPOINT_DELAY in unknowns and (delay := starts[name].delay):
            unknowns[SETPOINT_DELAY] = delay
        task = ReplayTask(
            robot, parameters, name, some, [each[name] for each in loads], known, unknowns
        )
        found[name] = _of_joint(fit, task, seen, starts[name].found, widening)
    changes = {
        Key(name, key): value
        for name, each in found.items()
        for key, value in each.estimated.items()
        if Key(name, key) in fit.problem.unknowns.slot
    }
    moved = moved_to(fit, changes, INEXACT) if changes else fit
    return moved, _loops(found, robot, parameters, some)


def _of_joint(
    fit: Fit, task: ReplayTask, seen: Hypotheses, start: JointValues, widening: float
) -> Replayed:
    name, unknowns = task.joint, fit.problem.unknowns
    first = {key: value for key, value in start.items() if key in task.unknowns}
    usual = search(task, [{SETPOINT_DELAY: start[SETPOINT_DELAY]}, first])
    terms, coupled = task.robot.layout.terms, Equation(COUPLINGS).parameters
    fixed = _FIXED.union(*(terms[term] for term in left_out(task.robot, task.known)))
    own = {key: i for key, i in fit.of(name).items() if key not in fixed}
    if not (own and widening) or own.keys() & {"motor_inertia", *(p.name for p in coupled)}:
        return usual
    covariance = fit.covariance[np.ix_(*2 * [list(own.values())])]
    deviations, slots = np.sqrt(np.diag(covariance)), [unknowns.slot[Key(name, key)] for key in own]
    priors = {
        key: Unknown(fit.values[i], widening * size, unknowns.lower[slot], unknowns.upper[slot])
        for (key, i), size, slot in zip(own.items(), deviations, slots, strict=True)
    }
    further = [
        option
        for option in _further_terms(usual.values, seen)
        if all(Key(name, key) in unknowns.slot and key not in own for key in option[0])
    ]
    priors |= {key: unknowns.of(Key(name, key)) for option in further for key in option[0]}
    correlation = covariance / deviations / deviations[:, None]
    wider = replace(task, unknowns=priors | dict(task.unknowns), correlation=correlation)
    begin = {key: value for key, value in usual.values.items() if key in own} | usual.estimated
    whole = search(wider, [begin], seen.limits, further)
    return whole if whole.error < WORTH * usual.error else usual


def _further_terms(values: JointValues, seen: Hypotheses) -> list[list[dict[str, float]]]:
    """Return starting values of the terms that show better in positions than in efforts: they
    decide where a joint sticks, and how it rings."""
    breakaway, speed = 0.3 * max(values["coulomb"], 0.1 * seen.efforts.std()), seen.velocity.std()
    link = 0.4 * values["inertia"]
    return [
        [{"load_friction": share, "link_share": 0.5} for share in (0.02, 0.1, 0.3)],
        [{"stribeck": breakaway, "stribeck_speed": share * speed} for share in (0.1, 0.3, 1.0)],
        [
            {"link_inertia": link, "stiffness": link * rate**2, "damping": 0.3 * link * rate}
            for rate in (15.0, 30.0, 60.0)
        ],
    ]


def _loops(
    found: Mapping[str, Replayed], robot: Robot, parameters: Parameters, runs: Sequence[Trajectory]
) -> dict[str, Loop]:
    """Simulate each stretch, all the joints together, under the values that the others gave."""
    time, simulated, loops = time_end_to_end(runs), [], {}
    robot = replace(robot, joints={name: robot.joints[name] for name in found})
    for fold in range(STRETCHES if found else 0):
        values = {n: r.output.values(r.without_each_stretch[fold]) for n, r in found.items()}
        simulated.append([simulate(robot, replace(parameters, joints=values), run) for run in runs])
    for name, each in found.items():
        folds = [np.concatenate([run[name] for run in fold]) for fold in simulated]
        positions = [end_to_end(runs, signal, name) for signal in (SETPOINT, "position")]
        positions.append(np.choose(each.moves.edges.searchsorted(time), folds))
        error = float(np.abs(positions[2] - positions[1]).mean())
        loops[name] = Loop(each, error, time, np.array(positions))
    return loops
