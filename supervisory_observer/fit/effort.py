"""A joint's effort as a function of a hypothesis, and the bend that a link encoder measures."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Integers, Matrix, Vector
from ..data.motion import Motion, Signal
from ..data.signals.filters import low_pass
from ..model.equation import Equation
from ..model.joint_model import JointModel
from ..model.loads import CARRIED, URDF
from ..model.term import Role, Term
from ..model.terms.flexibility import swing
from .frames import Frames
from .problem import Moves, Output, differences


@dataclass(frozen=True)
class Links:
    """Estimated links or loads: their effort at a joint is `x[slots] @ regressor`."""

    slots: Integers
    regressor: Matrix


@dataclass(frozen=True)
class JointEffort:
    """A joint's effort along a motion, as a function of a hypothesis."""

    model: JointModel
    motion: Motion
    known: Mapping[str, float]
    """The value of each parameter that is not estimated, or whose term is absent."""
    own: Mapping[str, int]
    """The slots of the others."""
    links: Links | None = None
    measured: Vector | None = None
    """The logged effort, if it is to correct a flexible link's state. Simulated from the position
    alone, a lightly damped link would ring for long from its unknown start and from noise."""
    other_loads: Links | None = None
    """What the load differs by in each log but the last."""

    def estimated(self, x: Vector) -> dict[str, float]:
        values = zip(self.own, x[list(self.own.values())].tolist(), strict=True)
        return {name: value for name, value in values if value == value}

    def at(self, x: Vector) -> tuple[Equation, Motion, dict[str, float]]:
        """The terms that are present, the motion with the links' loads, and every value."""
        values, motion = self.model.as_rigid({**self.known, **self.estimated(x)}), self.motion
        if self.links:
            load = x[self.links.slots] @ self.links.regressor
            motion = replace(motion, loads=np.vstack([load, motion.loads[1:]]))
        if others := self.other_loads:
            motion = replace(motion, other_load=x[others.slots] @ others.regressor)
        if self.measured is not None:
            swing = self.measured - self.if_rigid(motion, values)
            motion = replace(motion, swing=swing * values.get("effort_scale", 1.0))
        return self.model.equation.at(values), motion, values

    def if_rigid(self, motion: Motion, values: dict[str, float]) -> Vector:
        """The effort of the same joint without its flexibility."""
        return self.model.rigid_equation.at(values | {"link_inertia": 0.0}).along(motion, values)

    def __call__(self, x: Vector) -> Vector:
        equation, motion, values = self.at(x)
        return equation.along(motion, values)

    def jacobian(self, x: Vector, slots: Integers, nudges: Vector) -> Matrix:
        """`[slot, frame]`. A linear parameter has its regressor, unless terms depend on it."""
        if self.measured is not None:
            return differences(self, x, slots, nudges)
        equation, motion, values = self.at(x)
        informed = equation.inform(replace(motion), values)
        dependent = any(term.dependent for term in equation.terms)
        passed_on = self._passed_on(equation, motion, values) if dependent else 1.0
        open_rows = {slot: row for row, slot in enumerate(slots.tolist())}
        table = np.zeros((len(slots), len(motion.position)))

        def fill(own: Iterable[int], regressor: Iterable[Signal], factor: Signal) -> None:
            for slot, column in zip(own, regressor, strict=True):
                if slot in open_rows:
                    table[open_rows.pop(slot)] = factor * column

        for term in self.model.equation.terms:
            own = [self.own.get(name, -1) for name in term.linear]
            if open_rows.keys() & own and not (dependent and self._is_depended_on(term)):
                factor = passed_on if term.role is Role.LOAD else 1.0
                fill(own, term.regressor(informed, values), factor)
        if links := self.links:
            fill(links.slots.tolist(), links.regressor, passed_on * values["urdf_scale"])
        if (others := self.other_loads) and not dependent:
            fill(others.slots.tolist(), others.regressor, 1.0)
        table, rest = equation.logged(table, values, motion.step or 1.0), list(open_rows.values())
        if rest:
            table[rest] = differences(self, x, slots[rest], nudges[rest])
        return table

    @staticmethod
    def _is_depended_on(term: Term) -> bool:
        """An arm's loads are too, but `_passed_on` serves them all. It does not hold for a joint's
        own, such as a spring, which `gain_error` leaves alone."""
        return term.usual or (term.role is Role.LOAD and term not in (URDF, CARRIED))

    @staticmethod
    def _passed_on(
        equation: Equation, motion: Motion, values: Mapping[str, float]
    ) -> Vector | float:
        """The effort that a unit more of an arm's load needs, with the terms that depend on it."""
        if not motion.loads.size:
            return 1.0
        nudge, loads = 1e-6 * (np.abs(motion.loads[0]).max() or 1.0), motion.loads.copy()
        loads[0] += nudge / values["urdf_scale"]
        more = equation.acting(replace(motion, loads=loads), values)
        return (more - equation.acting(motion, values)) / nudge


def spread_of(measured: Vector, coverage: Vector) -> float:
    """The standard deviation of a signal in rows. A constant counts, but for little."""
    rows = max(float(coverage @ coverage), 1e-9)
    variance = float(measured @ measured / rows - 0.9975 * (coverage @ measured / rows) ** 2)
    return float(np.sqrt(max(variance, 1e-200)))


class BendOutput(Output):
    """The encoders' offset is unknown, so the bend is taken about its mean."""

    label = "bend"

    def __init__(self, owner: str, frames: Frames, effort: JointEffort, bend: Vector) -> None:
        self.owner, self._frames, self._effort = owner, frames, effort
        self.own, self.slots = effort.own, np.array(list(effort.own.values()))
        self.time = frames.motion.time[:: frames.every]
        self.coverage = frames.intact[:: frames.every].astype(float)
        self.measured = self._rows(bend)
        self.spread = spread_of(self.measured, self.coverage)

    def predicted(self, x: Vector) -> Vector:
        equation, motion, values = self._effort.at(x)
        return self._rows(swing(equation.inform(replace(motion), values), values)[1])

    def scored(self, x: Vector, moves: Moves | None = None) -> None:
        """A joint is judged by its effort."""

    def _rows(self, bend: Vector) -> Vector:
        frames = self._frames
        centred = (bend - bend[frames.intact].mean()) * frames.intact
        return low_pass(centred, frames.band, frames.step, frames.every)
