"""One joint's simulated position as an output of the fit, and the search over its hypotheses."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...compiled import Integers, Matrix, Vector
from ...diagnosis.parameters import COVERAGE, judged
from ...model import step as integrator
from ...model.closed_loop import SETPOINT_DELAY, Values, drive_of, in_force, targets_of
from ...paper.estimate import ParameterEstimate
from ..alternatives import unexplained_scatter
from ..descent import Minimum, descend
from ..held_out import moves_without_each_stretch
from ..objective import noise_of
from ..options import DEFAULTS
from ..problem import Moves, Output, Problem, Unknown, Unknowns, differences
from .runs import Run

WORTH, WORTH_OF_A_LIMIT = 0.96, 0.8
"""A further term has to bring the held-out error down to this share. A false limit or stop would
ruin any motion that goes beyond it, and has to do more."""
ROW = 0.02
"""The time between the positions that are compared, at least, in s."""
SMOOTHING = 300.0
"""A factor on the steps of finite differences, as sticking makes the positions rough."""
TIMING = 0.0005
"""The standard deviation that a real controller's own period adds to the delay, in s."""
STEPS = 12
OPTIONS = replace(DEFAULTS, outlier=2.0)
"""A simulation is judged by its absolute error, to which a narrower loss comes closer."""


class ReplayOutput(Output):
    """The runs lie end to end. `loads` are those of `loads_along`, for each."""

    label = "position"

    def __init__(
        self,
        joint: str,
        runs: Sequence[Run],
        loads: Sequence[Matrix],
        known: Values,
        names: Sequence[str],
    ) -> None:
        self.owner, self._runs, self._loads, self._known = joint, runs, loads, known
        self.own, self.slots = (
            {name: slot for slot, name in enumerate(names)},
            np.arange(len(names)),
        )
        self._rows = [
            np.arange(len(run.time)) % max(round(ROW / run.period), 1) == 0 for run in runs
        ]
        both = list(zip(runs, self._rows, strict=True))
        self.measured = np.concatenate([run.position[joint][rows] for run, rows in both])
        self.time = times_of(runs)[np.concatenate(self._rows)]
        self.coverage, self.spread = np.ones(len(self.time)), float(self.measured.std()) + 1e-9
        self._targets = functools.lru_cache(4)(self._targets_under)
        # One range of positions and speeds serves all the runs, so that they share their tables.
        longest = max(runs, key=lambda run: run.period)
        joined = (
            {joint: np.concatenate([getattr(run, key)[joint] for run in runs])}
            for key in ("position", "setpoint")
        )
        self._whole = replace(longest, position=next(joined), setpoint=next(joined))

    def estimated(self, x: Vector) -> dict[str, float]:
        """The values of the unknowns that are present."""
        every = zip(self.own, x.tolist(), strict=True)
        return {name: value for name, value in every if not math.isnan(value)}

    def values(self, x: Vector) -> dict[str, float]:
        return {**self._known, **self.estimated(x)}

    def predicted(self, x: Vector) -> Vector:
        given, parts = self.values(x), []
        values = in_force(given, self._runs[0], self.owner)
        row, table = drive_of(values, self._whole, self.owner)
        targets = self._targets(values[SETPOINT_DELAY], values["rate_limit"])
        for run, own, loads, rows in zip(self._runs, targets, self._loads, self._rows, strict=True):
            gains = in_force(given, run, self.owner)
            row[:2] = gains["kp"], gains["kd"]
            start = run.position[self.owner][:1].copy()
            positions = integrator.alone(row[None], table[None], start, own, loads, run.step)
            parts.append(np.interp(run.time[rows], run.grid(run.step), positions))
        return np.concatenate(parts)

    def jacobian(self, x: Vector, slots: Integers, nudges: Vector) -> Matrix:
        return differences(self.predicted, x, slots, SMOOTHING * nudges)

    def _targets_under(self, delay: float, rate: float) -> list[Vector]:
        values = {SETPOINT_DELAY: delay, "rate_limit": rate}
        return [targets_of(values, run, self.owner) for run in self._runs]


def times_of(runs: Sequence[Run]) -> Vector:
    """End to end."""
    starts = np.cumsum([0.0, *(run.time[-1] + run.period for run in runs)])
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
        unknowns = self.problem.unknowns
        return [
            (self.minimum.x + move).clip(unknowns.lower, unknowns.upper)
            for move in self.moves.moves
        ]

    @functools.cached_property
    def error(self) -> float:
        """The mean absolute one, with each stretch simulated under the values of the others."""
        output = self.output
        predicted = [output.predicted(x) for x in self.without_each_stretch]
        held_out = np.choose(self.moves.edges.searchsorted(output.time), predicted)
        return float(np.nan_to_num(np.abs(output.measured - held_out).mean(), nan=np.inf))

    def estimates(self) -> dict[str, ParameterEstimate]:
        unknowns, x = self.problem.unknowns, self.minimum.x
        present = np.flatnonzero(~np.isnan(x))
        variances = np.diag(self.minimum.posterior.covariance) * unknowns.slopes(x)[present] ** 2
        variances = variances + unexplained_scatter(self.moves.moves[:, present], variances)
        variances += [
            (TIMING * (unknowns.keys[slot][1] == SETPOINT_DELAY)) ** 2 for slot in present
        ]
        return {
            unknowns.keys[slot][1]: judged(
                float(x[slot]),
                float(x[slot]),
                COVERAGE * float(np.sqrt(variance)),
                (float(unknowns.lower[slot]), float(unknowns.upper[slot])),
                0.0,
                bool(unknowns.logarithmic[slot]),
                optional=True,
            )
            for slot, variance in zip(present, variances, strict=True)
        }


@dataclass(frozen=True)
class Search:
    """Over one joint's values. Optional unknowns are absent until an option gives them values."""

    joint: str
    runs: Sequence[Run]
    loads: Sequence[Matrix]
    known: Values
    unknowns: Mapping[str, Unknown]
    correlation: Matrix | None = None
    """Of the prior of the first unknowns."""

    def best(
        self,
        starts: Iterable[Values],
        terms: Iterable[Sequence[Values]] = (),
        limits: Callable[[Values], Iterable[Sequence[Values]]] = lambda _: (),
    ) -> Replayed:
        """Descends from the best of the `starts`. Then limits and terms are added, the best first,
        as long as they lower the held-out error. Each begins at the best of its values."""
        names = list(self.unknowns)
        unknowns = Unknowns(
            {(self.joint, n): replace(u, linear=False) for n, u in self.unknowns.items()}
        )
        output = ReplayOutput(self.joint, self.runs, self.loads, self.known, names)
        problem = Problem.of(unknowns, [output])
        if self.correlation is not None:
            own = slice(len(self.correlation))
            problem.precision[own, own] = np.linalg.inv(self.correlation + 1e-6 * np.eye(own.stop))

        def descended(base: Values, changes: Iterable[Values]) -> Replayed | None:
            points = [
                problem.start({(self.joint, n): v for n, v in {**base, **c}.items()})
                for c in changes
            ]
            errors = [np.abs(output.measured - output.predicted(x)).mean() for x in points]
            if not np.isfinite(errors).any():
                return None
            x = points[int(np.nanargmin(errors))]
            noise = noise_of(output, output.measured - output.predicted(x), OPTIONS)
            return Replayed(problem, output, descend(problem, x, [noise], OPTIONS, STEPS))

        if not (found := descended({}, starts)):
            raise FloatingPointError(f"the simulation of {self.joint} diverges")
        for options, worth in (
            (list(limits(found.values)), WORTH_OF_A_LIMIT),
            (list(terms), WORTH),
        ):
            while options:
                tried = [descended(found.estimated, option) for option in options]
                errors = [each.error / (found.error + 1e-300) if each else np.inf for each in tried]
                best = int(np.argmin(errors))
                found = (errors[best] < worth and tried[best]) or found
                options = [o for k, o in enumerate(options) if k != best and errors[k] < worth]
        return found
