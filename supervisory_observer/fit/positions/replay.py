"""One joint's simulated position as an output of the fit."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...compiled import Integers, Matrix, Vector
from ...data.batch import GAINS, SETPOINT
from ...data.controller import SETTINGS, shaped
from ...data.controller.integral import INTEGRAL
from ...data.controller.part import Command, Memory
from ...data.trajectory import Trajectory
from ...model.closed_loop import (
    PLAIN_CONTROLLER,
    JointValues,
    reach,
    simulate_alone,
    tabulate,
)
from ...model.commands import SETPOINT_DELAY, delayed, gains_in, held, simulation_step, time_grid
from ...model.joint_model import ABSENT
from ...model.parameters import Parameters
from ...model.robot import Robot
from ...model.step import KP
from ..descent import Minimum
from ..held_out import moves_without_each_stretch
from ..problem import Moves, Output, Problem, Unknown, differences

ROW = 0.02
"""The time between the positions that are compared, at least, in s."""
SMOOTHING = 300.0
"""A factor on the steps of finite differences, as sticking makes the positions rough."""
WIND_UP = 2.0
"""An integral's first effort is fitted on so much of the start of a run, in s."""
WEIGHT = "weight"
"""The share of the described links' weight that a joint bears."""


@dataclass(frozen=True)
class ReplayTask:
    """One joint's runs, with its known and unknown values. Optional unknowns may be absent."""

    robot: Robot
    parameters: Parameters
    """Those that the `loads` are under."""
    joint: str
    runs: Sequence[Trajectory]
    loads: Sequence[Matrix]
    """The `recorded_loads` on the joint in each run."""
    known: JointValues
    unknowns: Mapping[str, Unknown]
    correlation: Matrix | None = None
    """Of the prior of the first unknowns."""
    weights: Sequence[Vector] = ()
    """The part of each of `loads` that is the links' weight, if `WEIGHT` is among the unknowns."""


_Simulation = Callable[[float, int | None], Vector]
"""From an integral's first effort and a number of steps, or None for all, to the positions."""


class _Replayed(NamedTuple):
    """What a simulation of one run needs, whatever the values."""

    run: Trajectory
    positions: Vector
    gains: Mapping[str, float]
    step: float
    grid: Vector
    compared: Vector
    """The times at which the positions are compared."""


class ReplayOutput(Output):
    """A joint's recorded position over the runs end to end, beside the simulated one.

    A velocity loop lets the position drift, so there it is the velocity instead.
    """

    label = "position"

    def __init__(self, task: ReplayTask) -> None:
        self.owner, self.task, runs = task.joint, task, task.runs
        self.own = {name: slot for slot, name in enumerate(task.unknowns)}
        self.slots = np.arange(len(self.own))
        rows = [np.arange(len(run)) % max(round(ROW / run.step), 1) == 0 for run in runs]
        self._runs = [
            _Replayed(
                run,
                run.series("position", self.owner),
                {g: own[self.owner] for g in GAINS if self.owner in (own := gains_in(run, g))},
                step := simulation_step(run),
                time_grid(run, step),
                run.time[compared],
            )
            for run, compared in zip(runs, rows, strict=True)
        ]
        self._by_velocity = self._runs[0].gains.get("kp") == 0
        self.measured = np.concatenate(
            [self._compared(each, each.run.time, each.positions) for each in self._runs]
        )
        self.time = time_end_to_end(runs)[np.concatenate(rows)]
        self.coverage, self.spread = np.ones(len(self.time)), float(self.measured.std()) + 1e-9
        self._logged = [held(each.run, self.owner, each.step) for each in self._runs]
        self._shaped = functools.lru_cache(2)(self._shaped_under)
        self._commands = functools.lru_cache(4)(self._commands_under)
        self._predictions: dict[bytes, Vector] = {}
        # One range of positions and speeds serves all the runs, so that they share their tables.
        self._reach = reach(runs, self.owner)

    def estimated(self, x: Vector) -> dict[str, float]:
        """Return the values of the unknowns that are present, by name."""
        every = zip(self.own, x.tolist(), strict=True)
        return {name: value for name, value in every if not math.isnan(value)}

    def values(self, x: Vector) -> dict[str, float]:
        """Return the known values with the estimated ones."""
        return {**self.task.known, **self.estimated(x)}

    def predicted(self, x: Vector) -> Vector:
        key, kept = x.tobytes(), self._predictions  # a descent comes back to each of its points
        if key not in kept:
            if len(kept) > len(x):
                del kept[next(iter(kept))]
            kept[key] = np.concatenate(
                [
                    self._compared(each, each.grid, simulate(integral, None))
                    for each, simulate, integral in self._simulations(x)
                ]
            )
        return kept[key]

    def forget(self) -> None:
        """Free what has been kept to speed up a search, which is megabytes for each joint."""
        self._shaped.cache_clear()
        self._commands.cache_clear()
        self._predictions.clear()

    @functools.cached_property
    def tracking_error(self) -> float:
        """The mean absolute difference between the set points and what was measured."""
        wanted = [
            self._compared(each, each.run.time, each.run.series(SETPOINT, self.owner))
            for each in self._runs
        ]
        return float(np.abs(np.concatenate(wanted) - self.measured).mean())

    def first_integrals(self, x: Vector) -> list[float]:
        """Return the effort of the controller's integral at the start of each run."""
        return [integral for _, _, integral in self._simulations(x)]

    def jacobian(self, x: Vector, slots: Integers, nudges: Vector) -> Matrix:
        return differences(self.predicted, x, slots, SMOOTHING * nudges)

    def _simulations(self, x: Vector) -> Iterator[tuple[_Replayed, _Simulation, float]]:
        """Yield each run with its simulation, and with its integral's first effort."""
        task, values = self.task, {**PLAIN_CONTROLLER, **ABSENT, **self.values(x)}
        row, table = tabulate(task.robot, values, *self._reach)
        row[KP] = not self._by_velocity
        commands = self._commands(values[SETPOINT_DELAY], *(values[name] for name in SETTINGS))
        for k, (each, command) in enumerate(zip(self._runs, commands, strict=True)):
            loads = task.loads[k]
            if WEIGHT in values:
                loads = loads + np.outer(task.weights[k], [0.0, values[WEIGHT] - 1])
            simulate = functools.partial(_simulated, row, table, each, command, loads)
            integral = float(each.run.series(INTEGRAL, self.owner)[0]) if values["ki"] else 0.0
            if math.isnan(integral):
                gains = Command(*command.T)
                gain = (gains.kd if self._by_velocity else gains.kp).max()
                integral = self._fitted_integral(each, simulate, 0.02 * float(gain) * self.spread)
            yield each, simulate, integral

    def _fitted_integral(self, each: _Replayed, simulate: _Simulation, nudge: float) -> float:
        """Return the integral's first effort under which a run begins most like the recording."""
        steps = min(round(WIND_UP / each.step), len(each.grid) - 1)
        recorded, integral = np.interp(each.grid[: steps + 1], each.run.time, each.positions), 0.0
        for _ in range(3):
            here = simulate(integral, steps)
            slope = (simulate(integral + nudge, steps) - here) / nudge
            integral += float(np.nan_to_num(slope @ (recorded - here) / (slope @ slope + 1e-300)))
        return integral

    def _compared(self, each: _Replayed, time: Vector, positions: Vector) -> Vector:
        rows: Vector = np.interp(each.compared, time, positions)
        return np.diff(rows, prepend=rows[0]) / ROW if self._by_velocity else rows

    def _shaped_under(self, *settings: float) -> list[Command]:
        values = dict(zip(SETTINGS, settings, strict=True))
        return [
            shaped(logged, {**values, **each.gains}, each.step, Memory(float(each.positions[0])))
            for each, logged in zip(self._runs, self._logged, strict=True)
        ]

    def _commands_under(self, delay: float, *settings: float) -> list[Matrix]:
        both = zip(self._runs, self._shaped(*settings), strict=True)
        return [np.column_stack(delayed(c, delay / x.step, x.positions[0])) for x, c in both]


def _simulated(
    row: Vector,
    table: Matrix,
    each: _Replayed,
    command: Matrix,
    loads: Matrix,
    integral: float,
    steps: int | None,
) -> Vector:
    return simulate_alone(
        row, table, each.positions[0], integral, command[:steps], loads, each.step
    )


def time_end_to_end(runs: Sequence[Trajectory]) -> Vector:
    """Return the time of each sample, if the runs follow one another without a pause."""
    starts = np.cumsum([0.0, *(run.duration + run.step for run in runs)])
    return np.concatenate([run.time + start for run, start in zip(runs, starts, strict=False)])


@dataclass(frozen=True)
class Replayed:
    """A minimum of the objective over one joint's positions."""

    problem: Problem
    output: ReplayOutput
    minimum: Minimum

    @property
    def values(self) -> dict[str, float]:
        return self.output.values(self.minimum.x)

    @property
    def estimated(self) -> dict[str, float]:
        return self.output.estimated(self.minimum.x)

    @functools.cached_property
    def moves(self) -> Moves:
        return moves_without_each_stretch(self.problem, self.minimum)

    @functools.cached_property
    def without_each_stretch(self) -> list[Vector]:
        lower, upper = self.problem.unknowns.lower, self.problem.unknowns.upper
        return [(self.minimum.x + move).clip(lower, upper) for move in self.moves.moves]

    def share_explained(self, predicted: Vector) -> float:
        """Return the share of the squared residual that a move towards another prediction would
        take off, to the first order and beside the present unknowns."""
        basis, here, weights = self._linearised
        residual, move = (weights * (x - here) for x in (self.output.measured, predicted))
        residual, move = (x - basis @ (x @ basis) for x in (residual, move))
        along = float(np.nan_to_num(residual @ move))
        return along and along**2 / float((residual @ residual) * (move @ move))

    @functools.cached_property
    def _linearised(self) -> tuple[Matrix, Vector, Vector]:
        """An orthonormal basis of the weighted Jacobian, the prediction, and those weights."""
        weights = np.sqrt(self.minimum.noises[0].weights)
        basis = np.linalg.qr((self.minimum.regression.blocks[0].table * weights).T)[0]
        return basis, self.output.predicted(self.minimum.x), weights

    @functools.cached_property
    def error(self) -> float:
        """The mean absolute error, with each stretch simulated under the values of the others."""
        output = self.output
        predicted = [output.predicted(x) for x in self.without_each_stretch]
        held_out = np.choose(self.moves.edges.searchsorted(output.time), predicted)
        return float(np.nan_to_num(np.abs(output.measured - held_out).mean(), nan=np.inf))
