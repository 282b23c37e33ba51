"""One joint's simulated position as an output of the fit, and the search over its hypotheses."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...compiled import Integers, Matrix, Vector
from ...data.batch import GAINS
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
from ...model.parameters import Key, Parameters
from ...model.robot import Robot
from ...model.step import KP
from ..descent import Minimum, descend
from ..held_out import moves_without_each_stretch
from ..objective import estimate_noise
from ..options import DEFAULTS
from ..problem import Moves, Output, Problem, Unknown, Unknowns, differences

WORTH, WORTH_OF_A_LIMIT = 0.96, 0.8
"""A further term has to bring the held-out error down to this share. A false limit or stop would
ruin any motion that goes beyond it, and has to do more."""
ROW = 0.02
"""The time between the positions that are compared, at least, in s."""
SMOOTHING = 300.0
"""A factor on the steps of finite differences, as sticking makes the positions rough."""
STEPS = 12
WIND_UP = 2.0
"""An integral's first effort is fitted on so much of the start of a run, in s."""
PROMISING = 0.1
"""A hypothesis is only followed up if its effect has this share of the squared residual."""
UNMASKING = 0.5
"""Once a hypothesis brings the error down to this share, those that lost are tried again."""
WEIGHT = "weight"
"""The share of the described links' weight that a joint bears."""
OPTIONS = replace(DEFAULTS, outlier=2.0)
"""A simulation is judged by its absolute error, to which a narrower loss comes closer."""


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

    def __init__(self, search: "Search") -> None:
        self.owner, self.search, runs = search.joint, search, search.runs
        self.own = {name: slot for slot, name in enumerate(search.unknowns)}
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
        # One range of positions and speeds serves all the runs, so that they share their tables.
        self._reach = reach(runs, self.owner)

    def estimated(self, x: Vector) -> dict[str, float]:
        """Return the values of the unknowns that are present, by name."""
        every = zip(self.own, x.tolist(), strict=True)
        return {name: value for name, value in every if not math.isnan(value)}

    def values(self, x: Vector) -> dict[str, float]:
        """Return the known values with the estimated ones."""
        return {**self.search.known, **self.estimated(x)}

    def predicted(self, x: Vector) -> Vector:
        parts = []
        for each, simulate, integral in self._simulations(x):
            parts.append(self._compared(each, each.grid, simulate(integral, None)))
        return np.concatenate(parts)

    def first_integrals(self, x: Vector) -> list[float]:
        """Return the effort of the controller's integral at the start of each run."""
        return [integral for _, _, integral in self._simulations(x)]

    def jacobian(self, x: Vector, slots: Integers, nudges: Vector) -> Matrix:
        return differences(self.predicted, x, slots, SMOOTHING * nudges)

    def _simulations(self, x: Vector) -> Iterator[tuple[_Replayed, _Simulation, float]]:
        """Yield each run with its simulation, and with its integral's first effort."""
        search, values = self.search, {**PLAIN_CONTROLLER, **ABSENT, **self.values(x)}
        row, table = tabulate(search.robot, values, *self._reach)
        row[KP] = not self._by_velocity
        commands = self._commands(values[SETPOINT_DELAY], *(values[name] for name in SETTINGS))
        for k, (each, command) in enumerate(zip(self._runs, commands, strict=True)):
            loads = search.loads[k]
            if WEIGHT in values:
                loads = loads + np.outer(search.weights[k], [0.0, values[WEIGHT] - 1])
            simulate = functools.partial(_simulated, row, table, each, command, loads)
            integral = float(each.run.series(INTEGRAL, self.owner)[0]) if values["ki"] else 0.0
            if math.isnan(integral):
                gain = command.kd.max() if self._by_velocity else command.kp.max()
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

    def _commands_under(self, delay: float, *settings: float) -> list[Command]:
        both = zip(self._runs, self._shaped(*settings), strict=True)
        return [delayed(command, delay / each.step, each.positions[0]) for each, command in both]


def _simulated(
    row: Vector,
    table: Matrix,
    each: _Replayed,
    command: Command,
    loads: Matrix,
    integral: float,
    steps: int | None,
) -> Vector:
    first = Command(*(signal[:steps] for signal in command))
    return simulate_alone(row, table, each.positions[0], integral, first, loads, each.step)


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


@dataclass(frozen=True)
class Search:
    """A search over one joint's values. Optional unknowns are absent until an option sets them."""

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

    def best(
        self,
        starts: Iterable[JointValues],
        terms: Iterable[Sequence[JointValues]] = (),
        limits: Callable[[JointValues], Iterable[Sequence[JointValues]]] = lambda _: (),
    ) -> Replayed:
        """Return the minimum from the best of the `starts`, with limits and terms added, the best
        first, as long as they lower the held-out error. Each begins at the best of its values.

        The parts of a controller count as `limits`, which are asked for anew after each is added.
        """
        unknowns = {Key(self.joint, n): replace(u, linear=False) for n, u in self.unknowns.items()}
        output = ReplayOutput(self)
        problem = Problem.of(Unknowns(unknowns), [output])
        if self.correlation is not None:
            own = slice(len(self.correlation))
            problem.precision[own, own] = np.linalg.inv(self.correlation + 1e-6 * np.eye(own.stop))

        def descended(
            base: Replayed | None, changes: Iterable[JointValues], screened: bool = False
        ) -> Replayed | None:
            begun = ({**(base.estimated if base else {}), **change} for change in changes)
            points = [problem.start({Key(self.joint, n): v for n, v in b.items()}) for b in begun]
            predictions = [output.predicted(x) for x in points]
            errors = [np.abs(output.measured - each).mean() for each in predictions]
            if not np.isfinite(errors).any():
                return None
            best = int(np.nanargmin(errors))
            if base and screened:
                shares = list(map(base.share_explained, predictions))
                if max(shares) < PROMISING:
                    return None
                best = best if errors[best] < base.error else int(np.argmax(shares))
            noise = estimate_noise(output, output.measured - predictions[best], OPTIONS)
            with np.errstate(over="ignore", invalid="ignore"):  # what diverges, loses
                minimum = descend(problem, points[best], [noise], OPTIONS, STEPS)
            return Replayed(problem, output, minimum)

        if not (found := descended(None, starts)):
            raise FloatingPointError(f"the simulation of {self.joint} diverges")
        further = list(terms)
        stages = (limits, WORTH_OF_A_LIMIT, True), (lambda _: further, WORTH, False)
        for offered, worth, screened in stages:
            spent: list[set[str]] = []
            while options := [o for o in offered(found.values) if set(o[0]) not in spent]:
                tried = [descended(found, option, screened) for option in options]
                errors = [each.error / (found.error + 1e-300) if each else np.inf for each in tried]
                best = int(np.argmin(errors))
                found = (errors[best] < worth and tried[best]) or found
                # A large error may have hidden the others.
                unmasked = screened and errors[best] < UNMASKING
                lost = (k for k, e in enumerate(errors) if k == best or not (e < worth or unmasked))
                spent += [set(options[k][0]) for k in lost]
        return found
