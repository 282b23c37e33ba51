"""What may be unknown of a joint's controller and its end stops, and a first estimate of that."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...compiled import Matrix, Vector
from ...data.batch import FEEDFORWARD, SETPOINT, VELOCITY_SETPOINT
from ...data.controller import PARTS
from ...data.controller.integral import INTEGRAL
from ...data.controller.part import Guess, Tracking
from ...data.controller.profile import ramped
from ...data.error import CUTOFF
from ...data.signals.differentiation import differentiate
from ...data.signals.filters import low_pass
from ...data.trajectory import Trajectory, end_to_end
from ...model.closed_loop import JointValues, recorded_loads, recorded_weights
from ...model.commands import SETPOINT_DELAY, along_the_motion, delayed, gains_in, held, shortened
from ...model.parameters import Parameters
from ...model.robot import Robot
from ..problem import Unknown
from .equation_error import by_least_squares
from .replay import WEIGHT, Replayed, ReplayOutput, ReplayTask
from .search import Hypothesis, Offer, search

USUAL_DELAY, LONGEST_DELAY = 0.03, 0.5
"""Of a set point, in s: the standard deviation of its prior, and its bound."""
DELAYS = (0.0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.22, 0.3, 0.4)
"""Those that the search may begin at."""
FIRST_TIME = 60.0
"""The most of the runs that the first estimate replays, in s."""
BEYOND = 1.3
"""A limit shows only where the controller asks for this many times more."""
OFTEN = 0.03
"""As a share of the time."""
PRESSED = 3.0
"""A stop shows only where the joint is pressed against it by this many times its friction."""
_LIMITS = ("rate_limit", "acceleration_limit", "effort_limit")
AGREES = 0.35
"""A logged effort is the controller's if the controller's law leaves less than this share of it."""


class Hypotheses:
    """The priors and starts of a joint's controller and stops, from its runs, unless `known`."""

    def __init__(
        self, joint: str, runs: Sequence[Trajectory], known: JointValues, kp: float
    ) -> None:
        motions = [differentiate(run.series("position", joint), run.step) for run in runs]
        self.position, self.velocity, self.acceleration = np.hstack(
            [(m.position, m.velocity, m.acceleration) for m in motions]
        )
        self._known, self._kp, self._period = known, kp, max(run.step for run in runs)
        self._setpoints = end_to_end(runs, SETPOINT, joint)
        law = {"kp": kp} | {key: known[key] for key in known.keys() - {"ki"}}
        self.efforts = np.concatenate([along_the_motion(run, joint, law)[0] for run in runs])
        speed, acceleration = (
            np.percentile(np.abs(x), 99.5) + 1e-6 for x in (self.velocity, self.acceleration)
        )
        tracking = Tracking(
            kp=kp,
            kd=gains_in(runs[0], "kd").get(joint, 0.0),
            speed=float(speed),
            acceleration=float(acceleration),
            effort=float(np.abs(self.efforts).max()) + 1e-9,
            asked_speed=_asked_rate(runs, joint) / BEYOND,
            has_velocity_setpoint=joint in runs[0].having(VELOCITY_SETPOINT),
        )
        guesses = (guess for part in PARTS for guess in part.guesses(tracking))
        self._guesses: list[Guess] = [g for g in guesses if not g.bounds.keys() & known.keys()]

    @property
    def unknowns(self) -> dict[str, Unknown]:
        """The priors of the delay, and of each part, limit and stop that there may be."""
        effort = float(np.abs(self.efforts).max()) + 1e-9
        travel = float(np.ptp(self.position)) + 1e-6
        low, high = float(self.position.min()), float(self.position.max())
        bounds = {name: ends for guess in self._guesses for name, ends in guess.bounds.items()}
        bounds["effort_limit"] = 0.03 * effort, effort / BEYOND
        every = {name: Unknown.within(*ends, optional=True) for name, ends in bounds.items()}
        every[SETPOINT_DELAY] = Unknown(0.0, USUAL_DELAY, -self._period / 2, LONGEST_DELAY)
        if self._kp:
            every |= {
                "lower_stop": Unknown(low, 0.1 * travel, low, low + 0.3 * travel, optional=True),
                "upper_stop": Unknown(high, 0.1 * travel, high - 0.3 * travel, high, optional=True),
                "stop_stiffness": Unknown.within(self._kp, 1000 * self._kp, optional=True),
            }
        return {name: unknown for name, unknown in every.items() if name not in self._known}

    def limits(self, values: JointValues) -> list[Hypothesis]:
        """Return each part of a controller, limit and stop that the motion may have met, at a few
        values. `values` are the joint's so far."""
        efforts = np.percentile(np.abs(self.efforts), (60, 75, 85, 93, 98)).tolist()
        options: list[Hypothesis] = [
            self._stops("lower_stop", -1.0, values),
            self._stops("upper_stop", 1.0, values),
            [{"effort_limit": effort} for effort in efforts],
            *(_starts(each) for each in self._guesses if not each.needs or values.get(each.needs)),
        ]
        taken = self._known.keys() | values.keys() - {"stop_stiffness", SETPOINT_DELAY}
        return [each for each in options if each and not each[0].keys() & taken]

    def _stops(self, name: str, side: float, values: JointValues) -> list[dict[str, float]]:
        """Return starting values for an end stop, if the set point goes beyond all that the joint
        reaches, and friction cannot be what holds the joint back."""
        position, kp = side * self.position, values.get("kp", self._kp)
        pressing = kp * (np.percentile(side * self._setpoints, 99.5) - position.max())
        if not self._kp or pressing < PRESSED * values["coulomb"] + 1e-9:
            return []
        places = (position.max() - share * np.ptp(position) for share in (0.005, 0.03, 0.08, 0.15))
        return [
            {name: float(side * place), "stop_stiffness": factor * self._kp}
            for place in places
            for factor in (4.0, 50.0)
        ]


def _starts(guess: Guess) -> Hypothesis:
    if not guess.shifts_time:
        return guess.starts
    return [{**start, SETPOINT_DELAY: delay} for start in guess.starts for delay in DELAYS[:3]]


def _asked_rate(runs: Sequence[Trajectory], joint: str) -> float:
    """Return the highest limit on the set point's rate that would have held it back for `OFTEN`."""
    wanted = [held(run, joint, 0.02).setpoint for run in runs]
    rate = max(float(np.abs(np.diff(each)).max(initial=0.0)) for each in wanted) / 0.02
    for _ in range(40):
        limited = [
            np.abs(ramped(x, x[:1].copy(), 0.02 * rate) - x) > 0.00999 * rate for x in wanted
        ]
        if np.concatenate(limited).mean() > OFTEN:
            break
        rate *= 0.9
    return rate


def first_estimates(
    runs: Sequence[Trajectory], robot: Robot, known: Mapping[str, JointValues]
) -> dict[str, Replayed]:
    """Return the textbook's terms and the controller, fitted to each moving joint's positions.

    A joint without a gain gets one from the URDF's masses. One with a gain may bear another
    `WEIGHT` than they say, or have a `gain_error`, so that neither passes for a part.
    """
    some = shortened(runs, FIRST_TIME)
    described = Parameters({name: {} for name in robot.joints})
    loads, found = [recorded_loads(robot, described, run) for run in some], {}
    moving = [n for n in known if any(np.ptp(run.series("position", n)) > 1e-3 for run in runs)]
    weights = [recorded_weights(robot, run) for run in some]
    own_loads = {name: [each[name] for each in loads] for name in moving}
    errors = [_rms(_errors(runs, name)) for name in moving]
    guess = sum(_rms(np.vstack(own_loads[name])[:, 1]) for name in moving) / (sum(errors) or 1.0)
    for name in moving:
        given = gains_in(runs[0], "kp").get(name)
        hypotheses = Hypotheses(name, runs, known[name], guess or 1.0 if given is None else given)
        unknowns, start = _textbook(hypotheses, with_gravity=not robot.links)
        unknowns |= hypotheses.unknowns
        own_weights, rivals = [each[name] for each in weights], list[Hypothesis]()
        if given is None:
            unknowns["kp"] = Unknown(math.log(guess or 1.0), 1.5, 1e-9, logarithmic=True)
        elif robot.links:
            unknowns[WEIGHT] = Unknown(1.0, 1.0, 0.0, optional=True)
            unknowns["gain_error"] = Unknown(0.0, 1.0, -0.99, optional=True)
            rivals = [[{WEIGHT: share} for share in (0.0, 0.5, 2.0)]]
            rivals += [[{"gain_error": error} for error in (-0.6, 1.0)]]
        task = ReplayTask(
            robot, described, name, some, own_loads[name], known[name], unknowns, None, own_weights
        )
        starts = [
            {key: share * start[key] for key in start} | {SETPOINT_DELAY: delay}
            for delay in DELAYS
            for share in (0.1, 0.4, 1.0)
        ]
        found[name] = search(task, starts, _offer(task, rivals, hypotheses))
    return found


def first_integrals(replayed: Replayed, runs: Sequence[Trajectory]) -> list[float]:
    """Return the effort of a joint's integral at the start of each of these runs."""
    task = replayed.output.task
    runs = [run.with_series(INTEGRAL, {task.joint: np.nan}) for run in runs]
    loads = [recorded_loads(task.robot, task.parameters, run)[task.joint] for run in runs]
    weights = [recorded_weights(task.robot, run)[task.joint] for run in runs]
    output = ReplayOutput(replace(task, runs=runs, loads=loads, weights=weights))
    return output.first_integrals(replayed.minimum.x)


def _offer(task: ReplayTask, rivals: Sequence[Hypothesis], seen: Hypotheses) -> Offer:
    """Return the first estimate's hypotheses. Least squares takes any limits that were found."""

    @functools.cache
    def linear(*limits: tuple[str, float]) -> list[Hypothesis]:
        if "kp" in task.unknowns:
            return []
        return list(
            by_least_squares(replace(task, known={**task.known, **dict(limits)}), DELAYS[:4])
        )

    def offer(values: JointValues) -> list[Hypothesis]:
        limits = ((name, values[name]) for name in _LIMITS if name in values)
        return [*rivals, *(() if "ki" in values else linear(*limits)), *seen.limits(values)]

    return offer


def _textbook(seen: Hypotheses, with_gravity: bool) -> tuple[dict[str, Unknown], dict[str, float]]:
    """Return priors of each textbook term's natural size, and starting values below that size."""
    effort = _rms(seen.efforts)
    sizes = {
        "inertia": effort / _rms(seen.acceleration),
        "viscous": effort / _rms(seen.velocity),
        "coulomb": effort,
    }
    unknowns = {name: Unknown(0.0, 1.5 * size, 1e-4 * size) for name, size in sizes.items()}
    loads = ["offset", *("gravity_sin", "gravity_cos") * with_gravity]
    unknowns |= dict.fromkeys(loads, Unknown(0.0, effort * (3.0 if with_gravity else 0.1)))
    return unknowns, {name: size / 2 for name, size in sizes.items()}


def gains_in_effort(run: Trajectory, joint: str) -> tuple[float, float] | None:
    """Return `kp` and `kd` if the logged effort is that of a position controller, or else None."""
    effort, position = (run.series(signal, joint) for signal in ("effort", "position"))
    if not np.isfinite(effort).all() or not effort.std():
        return None
    effort = effort - np.nan_to_num(run.series(FEEDFORWARD, joint))
    position, effort = (position[:-1] + position[1:]) / 2, low_pass(effort[:-1], CUTOFF, run.step)
    # The largest efforts may be at a limit.
    free, best = np.abs(effort) <= np.percentile(np.abs(effort), 70), (AGREES, 0.0, 0.0)
    logged = held(run, joint, run.step)
    for delay in (-run.step / 2, *np.arange(0.0, 0.12, 0.005).tolist()):
        command = delayed(logged, delay / run.step, position[0])
        lag = np.nan_to_num(command.velocity_setpoint) - np.gradient(position, run.step)
        columns: Matrix = np.array([command.setpoint - position, lag])
        for column, gain in zip(columns, (command.kp, command.kd), strict=True):
            column *= gain / gain.max() if gain.max() > 0 else 1.0  # as logged gains change
        columns = low_pass(columns, CUTOFF, run.step)[:, free].T
        for count, price in ((1, 1.0), (2, 1.5)):  # kd has to earn its place
            gains = np.linalg.lstsq(columns[:, :count], effort[free], rcond=None)[0]
            left = price * _rms(effort[free] - columns[:, :count] @ gains) / _rms(effort[free])
            if gains.min() > 0:
                best = min(best, (left, float(gains[0]), float(gains[1:].sum())))
    return best[1:] if best[1] else None


def _errors(runs: Sequence[Trajectory], joint: str) -> Vector:
    return end_to_end(runs, SETPOINT, joint) - end_to_end(runs, "position", joint)


def _rms(signal: Vector) -> float:
    return float(np.sqrt(np.mean(signal**2))) + 1e-12
