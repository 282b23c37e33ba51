"""Refines a fit on the recorded positions, and measures it there.

The fit of the efforts is the prior. Each joint is simulated alone, under the load that the recorded
motion of the others puts on it, and keeps its refined values only if they replay better on
stretches that were left out. The error that is reported is that of all the joints together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...compiled import Matrix, Vector
from ...model.closed_loop import ABSENT, LEFT_OUT, SETPOINT_DELAY, Plant, Values, loads_along
from ...model.joint_model import JointModel
from ...model.step import VALUES
from ...model.terms import LAGS
from ...paper.estimate import ParameterEstimate
from ..held_out import FOLDS
from ..inputs import Robot
from ..problem import Unknown
from ..result import Fit
from ..solver import moved_to
from .controller import Hypotheses
from .replay import WORTH, Replayed, Search, times_of
from .runs import Run, shortened

if TYPE_CHECKING:
    from ...model.dynamics import Dynamics

FITTED_TIME = 150.0
"""The most of the runs that is replayed, in s."""
REBUILT = 10.0
"""Where the efforts were rebuilt from the same positions, their fit's deviations count this many
times as large."""
INEXACT = 0.005
"""The share by which the simulation's steps may bias a value."""
_FIXED = {*LAGS, *LEFT_OUT, "backlash_inertia", "friction_drift", "effort_scale", "urdf_scale"}
_FIXED |= {"ripple_sin", "ripple_cos", "ripple_period"}
"""A replay does not show these, or too roughly to follow."""


@dataclass(frozen=True)
class Loop:
    """What is known of one joint under its controller."""

    controller: dict[str, ParameterEstimate]
    error: float
    """The mean absolute position error on stretches that were not fitted."""
    time: Vector
    positions: Matrix
    """Over the runs end to end: the set point, the recorded position and the simulated one."""


@dataclass(frozen=True)
class Start:
    """Of one joint's controller."""

    known: Values
    found: Values
    """A first estimate of the rest."""
    delay: Unknown | None = None
    """Its prior, if the other joints give one."""


def refined(
    fit: Fit,
    robot: Robot,
    arm: "Dynamics | None",
    values: Mapping[str, Values],
    starts: Mapping[str, Start],
    runs: Sequence[Run],
    widening: float,
) -> tuple[Fit, dict[str, Loop]]:
    """`values` are each joint's whole model, and `arm` has the fitted links. The values may
    move by `widening` times the fit's deviations, and so at zero only the controller is fitted."""
    assert isinstance(robot.model, JointModel)
    some, found = shortened(runs, FITTED_TIME), {}
    loads = [loads_along(arm, run) for run in some]
    for name in (name for name in starts if name in fit.held_out):
        known = {**robot.model.as_rigid(values[name]), **starts[name].known}
        seen = Hypotheses(name, runs, starts[name].known, runs[0].kp[name])
        unknowns = seen.unknowns
        if SETPOINT_DELAY in unknowns and (delay := starts[name].delay):
            unknowns[SETPOINT_DELAY] = delay
        search = Search(name, some, [each[name] for each in loads], known, unknowns)
        found[name] = _of_joint(fit, search, seen, starts[name].found, widening)
    changes = {
        (name, key): value
        for name, each in found.items()
        for key, value in each.estimated.items()
        if (name, key) in fit.problem.unknowns.slot
    }
    held = {name: {**ABSENT, **robot.model.as_rigid(own)} for name, own in values.items()}
    moved = moved_to(fit, changes, INEXACT) if changes else fit
    return moved, _loops(found, Plant(held, arm, robot.drives), some)


def _of_joint(
    fit: Fit, search: Search, seen: Hypotheses, start: Values, widening: float
) -> Replayed:
    name, unknowns = search.joint, fit.problem.unknowns
    first = {key: value for key, value in start.items() if key in search.unknowns}
    usual = search.best([{SETPOINT_DELAY: start[SETPOINT_DELAY]}, first])
    own = {key: i for key, i in fit.of(name).items() if key in ABSENT and key not in _FIXED}
    if not (own and widening) or any(
        key.startswith("coupling") or key == "motor_inertia" for key in fit.of(name)
    ):
        return usual
    covariance = fit.covariance[np.ix_(*2 * [list(own.values())])]
    deviations, slots = np.sqrt(np.diag(covariance)), [unknowns.slot[name, key] for key in own]
    priors = {
        key: Unknown(
            fit.values[i], widening * deviation, unknowns.lower[slot], unknowns.upper[slot]
        )
        for (key, i), deviation, slot in zip(own.items(), deviations, slots, strict=True)
    }
    further = [
        option
        for option in _further_terms(usual.values, seen)
        if all((name, key) in unknowns.slot and key not in own for key in option[0])
    ]
    priors |= {key: unknowns.of((name, key)) for option in further for key in option[0]}
    correlation = covariance / deviations / deviations[:, None]
    wider = replace(search, unknowns=priors | dict(search.unknowns), correlation=correlation)
    begin = {key: value for key, value in usual.values.items() if key in own} | usual.estimated
    whole = wider.best([begin], further, seen.limits)
    return whole if whole.error < WORTH * usual.error else usual


def _further_terms(values: Values, seen: Hypotheses) -> list[list[dict[str, float]]]:
    """Those that show better in positions than in efforts: they decide where a joint sticks, and
    how it rings."""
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


def _loops(found: Mapping[str, Replayed], plant: Plant, runs: Sequence[Run]) -> dict[str, Loop]:
    """Each stretch is simulated, with all the joints, under the values that the others gave."""
    time, simulated = times_of(runs), []
    driven = [replace(run, setpoint={name: run.setpoint[name] for name in found}) for run in runs]
    for fold in range(FOLDS if found else 0):
        values = {
            n: each.output.values(each.without_each_stretch[fold]) for n, each in found.items()
        }
        simulated.append(list(map(replace(plant, values=values).simulated, driven)))
    loops = {}
    for name, each in found.items():
        folds = [np.concatenate([run[name] for run in fold]) for fold in simulated]
        positions = [
            np.concatenate([getattr(run, key)[name] for run in runs])
            for key in ("setpoint", "position")
        ]
        positions.append(np.choose(each.moves.edges.searchsorted(time), folds))
        controller = {
            key: p
            for key, p in each.estimates().items()
            if key in (*VALUES[:6], SETPOINT_DELAY, "rate_limit")
        }
        error = float(np.abs(positions[2] - positions[1]).mean())
        loops[name] = Loop(controller, error, time, np.array(positions))
    return loops
