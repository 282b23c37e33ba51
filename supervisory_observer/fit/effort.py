"""A joint's effort as a function of a hypothesis, and the bend that a link encoder measures."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Integers, Matrix, Vector
from ..data.signals.filters import low_pass
from ..model.dynamics import Dynamics, JointDynamics
from ..model.parameters import Key
from ..model.terms.flexibility import swing
from .frames import Frames
from .problem import Moves, Output, differences


@dataclass(frozen=True)
class LogLoads:
    """A load that belongs to the logs: what each but the last differs by, and the effect of an
    IMU's errors. It is `x[slots] @ regressor`."""

    slots: Integers
    regressor: Matrix


@dataclass(frozen=True)
class JointEffort:
    """Binds a joint's dynamics to the unknowns of a fit, of which `x` holds the values."""

    dynamics: Dynamics
    joint: str
    known: Mapping[str, float]
    """The value of each parameter that is not estimated."""
    own: Mapping[str, int]
    """The slots of the joint's other parameters, and of the payload's."""
    keys: Sequence[Key]
    """The key of each slot."""
    links: Integers
    """The slots of all the links' inertial parameters, if those are estimated."""
    origin: float = 0.0
    """The position at which a spring is slack during the fit."""
    measured: Vector | None = None
    """The logged effort, if it is to correct a flexible link's state. Simulated from the position
    alone, a lightly damped link would ring for long from its unknown start and from noise."""
    log_loads: LogLoads | None = None

    @property
    def slots(self) -> Integers:
        """The slots of all the unknowns that the effort depends on."""
        bearing = set(self.dynamics.robot.keys_bearing_on(self.joint, self.keys))
        links = (slot for slot in self.links.tolist() if self.keys[slot] in bearing)
        logs = self.log_loads.slots if self.log_loads else ()
        return np.array([*self.own.values(), *links, *logs], dtype=int)

    def estimated(self, x: Vector) -> dict[str, float]:
        """Return the values of the joint's unknowns that are present."""
        values = zip(self.own, x[list(self.own.values())].tolist(), strict=True)
        return {name: value for name, value in values if value == value}

    def given(self, x: Vector) -> dict[str, float]:
        """Return the values that are not estimated, of the terms that are present."""
        model = self.dynamics.robot.joint_model
        present = model.equation.at(model.completed({**self.known, **self.estimated(x)}))
        names = (p.name for p in present.parameters if p.name not in self.own)
        return {name: self.known[name] for name in names if name in self.known}

    def at(self, x: Vector) -> JointDynamics:
        """Return the joint's dynamics under a hypothesis."""
        described = self.dynamics.robot.links.bodies
        bodies = x[self.links].reshape(-1, 10) if len(self.links) else described
        joint = self.dynamics.of_joint(self.joint, {**self.known, **self.estimated(x)}, bodies)
        joint.motion.origin = self.origin
        if loads := self.log_loads:
            joint.motion.other_load = x[loads.slots] @ loads.regressor
        if self.measured is not None:
            joint.motion.swing = (self.measured - if_rigid(joint)) * joint.values["effort_scale"]
        return joint

    def __call__(self, x: Vector) -> Vector:
        return self.at(x).inverse_dynamics()

    def jacobian(self, x: Vector, slots: Integers, nudges: Vector) -> Matrix:
        """Return `[slot, frame]`: the derivative of the effort in these unknowns."""
        if self.measured is not None:
            return differences(self, x, slots, nudges)
        joint, names = self.at(x), {slot: name for name, slot in self.own.items()}
        keys = [Key(self.joint, names[s]) if s in names else self.keys[s] for s in slots.tolist()]
        of_logs = np.array([key.is_nuisance for key in keys], dtype=bool)
        if not (self.log_loads and of_logs.any()):
            return joint.regressor(keys, nudges)
        table = np.empty((len(slots), len(joint.motion.position)))
        shared = list(itertools.compress(keys, ~of_logs))
        table[~of_logs] = joint.regressor(shared, nudges[~of_logs])
        rows = [self.log_loads.slots.tolist().index(slot) for slot in slots[of_logs]]
        effort = joint.equation.acting(joint.motion, joint.values)
        nudge = 1e-6 * (np.abs(effort).max() or 1.0)
        more = replace(joint.motion, other_load=joint.motion.other_load + nudge)
        passed_on = (joint.equation.acting(more, joint.values) - effort) / nudge
        columns = passed_on * self.log_loads.regressor[rows]
        table[of_logs] = joint.equation.logged(columns, joint.values, joint.motion.step or 1.0)
        return table


def if_rigid(joint: JointDynamics) -> Vector:
    """Return the effort of the same joint without its flexibility."""
    equation = joint.dynamics.robot.joint_model.rigid_equation
    return equation.at({**joint.values, "link_inertia": 0.0}).along(joint.motion, joint.values)


def signal_spread(measured: Vector, coverage: Vector) -> float:
    """Return the standard deviation of a signal in rows. A constant counts, but for little."""
    rows = max(float(coverage @ coverage), 1e-9)
    variance = float(measured @ measured / rows - 0.9975 * (coverage @ measured / rows) ** 2)
    return float(np.sqrt(max(variance, 1e-200)))


class BendOutput(Output):
    """The motor's position less the link's. It is taken about its mean, since the encoders' offset
    is unknown."""

    label = "bend"

    def __init__(self, owner: str, frames: Frames, effort: JointEffort, bend: Vector) -> None:
        self.owner, self._frames, self._effort = owner, frames, effort
        self.own, self.slots = effort.own, effort.slots
        self.time = frames.motion.time[:: frames.every]
        self.coverage = frames.intact[:: frames.every].astype(float)
        self.measured = self._rows(bend)
        self.spread = signal_spread(self.measured, self.coverage)

    def predicted(self, x: Vector) -> Vector:
        joint = self._effort.at(x)
        return self._rows(swing(joint.informed(), joint.values)[1])

    def scored(self, x: Vector, moves: Moves | None = None) -> None:
        """Return nothing, since a joint is judged by its effort alone."""

    def _rows(self, bend: Vector) -> Vector:
        frames = self._frames
        centred = (bend - bend[frames.intact].mean()) * frames.intact
        return low_pass(centred, frames.band, frames.step, frames.every)
