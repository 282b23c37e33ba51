"""One joint's simulated position as an output of the fit, and the search over its hypotheses."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...compiled import Integers, Matrix, Vector
from ...data.batch import GAINS
from ...data.trajectory import Trajectory, end_to_end
from ...model.closed_loop import (
    PLAIN_CONTROLLER,
    SETPOINT_DELAY,
    JointValues,
    reach,
    simulate_alone,
    tabulate,
)
from ...model.commands import gains_in, simulation_step, targets, time_grid
from ...model.joint_model import ABSENT
from ...model.parameters import Key
from ...model.robot import Robot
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
OPTIONS = replace(DEFAULTS, outlier=2.0)
"""A simulation is judged by its absolute error, to which a narrower loss comes closer."""


class _Replayed(NamedTuple):
    """What a simulation of one run needs, whatever the values."""

    start: float
    gains: Sequence[float | None]
    step: float
    grid: Vector
    compared: Vector
    """The times at which the positions are compared."""


class ReplayOutput(Output):
    """A joint's recorded position over the runs end to end, beside the simulated one."""

    label = "position"

    def __init__(self, search: "Search") -> None:
        self.owner, self._search, runs = search.joint, search, search.runs
        self.own = {name: slot for slot, name in enumerate(search.unknowns)}
        self.slots = np.arange(len(self.own))
        rows = [np.arange(len(run)) % max(round(ROW / run.step), 1) == 0 for run in runs]
        self.measured = end_to_end(runs, "position", self.owner)[np.concatenate(rows)]
        self.time = time_end_to_end(runs)[np.concatenate(rows)]
        self.coverage, self.spread = np.ones(len(self.time)), float(self.measured.std()) + 1e-9
        self._targets = functools.lru_cache(4)(self._targets_under)
        # One range of positions and speeds serves all the runs, so that they share their tables.
        self._reach = reach(runs, self.owner)
        self._runs = [
            _Replayed(
                float(run.series("position", self.owner)[0]),
                [gains_in(run, gain).get(self.owner) for gain in GAINS],
                step := simulation_step(run),
                time_grid(run, step),
                run.time[own],
            )
            for run, own in zip(runs, rows, strict=True)
        ]

    def estimated(self, x: Vector) -> dict[str, float]:
        """Return the values of the unknowns that are present, by name."""
        every = zip(self.own, x.tolist(), strict=True)
        return {name: value for name, value in every if not math.isnan(value)}

    def values(self, x: Vector) -> dict[str, float]:
        """Return the known values with the estimated ones."""
        return {**self._search.known, **self.estimated(x)}

    def predicted(self, x: Vector) -> Vector:
        robot, parts = self._search.robot, []
        values = {**PLAIN_CONTROLLER, **ABSENT, **self.values(x)}
        row, table = tabulate(robot, values, *self._reach)
        wanted = self._targets(values[SETPOINT_DELAY], values["rate_limit"])
        for run, own, loads in zip(self._runs, wanted, self._search.loads, strict=True):
            row[:2] = [values[k] if g is None else g for k, g in zip(GAINS, run.gains, strict=True)]
            positions = simulate_alone(row, table, run.start, own, loads, run.step)
            parts.append(np.interp(run.compared, run.grid, positions))
        return np.concatenate(parts)

    def jacobian(self, x: Vector, slots: Integers, nudges: Vector) -> Matrix:
        return differences(self.predicted, x, slots, SMOOTHING * nudges)

    def _targets_under(self, delay: float, rate: float) -> list[Vector]:
        runs = self._search.runs
        return [targets(run, self.owner, simulation_step(run), delay, rate) for run in runs]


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
    joint: str
    runs: Sequence[Trajectory]
    loads: Sequence[Matrix]
    """The `recorded_loads` on the joint in each run."""
    known: JointValues
    unknowns: Mapping[str, Unknown]
    correlation: Matrix | None = None
    """Of the prior of the first unknowns."""

    def best(
        self,
        starts: Iterable[JointValues],
        terms: Iterable[Sequence[JointValues]] = (),
        limits: Callable[[JointValues], Iterable[Sequence[JointValues]]] = lambda _: (),
    ) -> Replayed:
        """Return the minimum from the best of the `starts`, with limits and terms added, the best
        first, as long as they lower the held-out error. Each begins at the best of its values."""
        unknowns = {Key(self.joint, n): replace(u, linear=False) for n, u in self.unknowns.items()}
        output = ReplayOutput(self)
        problem = Problem.of(Unknowns(unknowns), [output])
        if self.correlation is not None:
            own = slice(len(self.correlation))
            problem.precision[own, own] = np.linalg.inv(self.correlation + 1e-6 * np.eye(own.stop))

        def descended(base: JointValues, changes: Iterable[JointValues]) -> Replayed | None:
            points = [
                problem.start({Key(self.joint, n): v for n, v in {**base, **c}.items()})
                for c in changes
            ]
            errors = [np.abs(output.measured - output.predicted(x)).mean() for x in points]
            if not np.isfinite(errors).any():
                return None
            x = points[int(np.nanargmin(errors))]
            noise = estimate_noise(output, output.measured - output.predicted(x), OPTIONS)
            return Replayed(problem, output, descend(problem, x, [noise], OPTIONS, STEPS))

        if not (found := descended({}, starts)):
            raise FloatingPointError(f"the simulation of {self.joint} diverges")
        stages = (list(limits(found.values)), WORTH_OF_A_LIMIT), (list(terms), WORTH)
        for options, worth in stages:
            while options:
                tried = [descended(found.estimated, option) for option in options]
                errors = [each.error / (found.error + 1e-300) if each else np.inf for each in tried]
                best = int(np.argmin(errors))
                found = (errors[best] < worth and tried[best]) or found
                options = [o for k, o in enumerate(options) if k != best and errors[k] < worth]
        return found
