"""The equations of a robot that touches something, with the unknown forces projected out.

Each coordinate keeps an output of its own, as on a bolted robot. Where a foot touches, that output
mixes in the equations of the other coordinates that the same force acts on.
"""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..compiled import Cube, Integers, Matrix, Vector
from ..data.error import CUTOFF
from ..data.signals.filters import low_pass
from ..model.base import COORDINATES, on_the_base
from ..model.contact import UNKNOWN, Contacts, usual_errors
from ..model.dynamics import Dynamics, JointDynamics
from ..model.parameters import Key
from ..model.terms import LAGS
from .disturbances import Disturbances
from .effort import signal_spread
from .frames import ROWS_A_CYCLE, Frames
from .joint import EffortOutput
from .problem import Candidate, Moves, Output, Scored, Unknowns
from .unactuated import PerInertia, inertial_effort

_AS_IT_ACTS = dict.fromkeys(LAGS, 0.0) | {"effort_scale": 1.0}
"""The values at which a joint's equation gives the effort that acts, and not the logged one."""


class Projection:
    """What takes the feet's wrenches out of the equations, in frames."""

    def __init__(
        self, contacts: Contacts, frames: Mapping[str, Frames], measured: Sequence[str]
    ) -> None:
        """`measured` are the joints whose equations count, beside those of a base that moves."""
        self.contacts, self.names = contacts, contacts.robot.all_links.joints
        known = np.isin(self.names, [*measured, *COORDINATES])
        self.intact = np.all([frames[n].intact for n in np.array(self.names)[known]], axis=0)
        sliding = np.array([frames[name].weights for name in self.names]).T
        self.deviations = contacts.deviations(np.broadcast_to(known, sliding.shape), sliding)
        self.matrices = contacts.projection(self.deviations) * self.intact[:, None, None]
        """`[frame, output, coordinate]`."""
        self.frames = {n: replace(frames[n], weights=1.0 * self.intact) for n in self.names}
        self.logged = known[:, None] * np.array([frames[name].effort for name in self.names])
        """`[coordinate, frame]`: the efforts."""

    def __call__(self, signals: Matrix) -> Matrix:
        """Return `[output, ..., frame]` from `[coordinate, ..., frame]`."""
        table = signals.reshape(len(signals), -1, signals.shape[-1]).transpose(2, 0, 1)
        projected: Matrix = (self.matrices @ table).transpose(1, 2, 0).reshape(signals.shape)
        return projected

    def rough_wrenches(self) -> Cube:
        """Return the wrenches on the feet by the description's links alone. The base's equations
        have no say in them, as its load is unknown."""
        contacts, deviations = self.contacts, self.deviations.copy()
        links = contacts.robot.all_links
        deviations[:, np.isin(self.names, COORDINATES)] *= UNKNOWN
        needed = links.efforts(contacts.states, links.bodies[None])[:, 0]
        return contacts.wrenches((needed - self.logged).T, deviations)

    def share(self, name: str) -> Vector:
        """Return how much of a coordinate's usual error its output keeps in each frame, up to 1."""
        usual, row = usual_errors(self.contacts.robot), self.names.index(name)
        share: Vector = np.linalg.norm(self.matrices[:, row] * usual, axis=1) / usual[row]
        return share

    def rows(self, name: str, signals: Matrix) -> Matrix:
        """Return an output's signals as the objective takes them."""
        return self.frames[name].rows(signals)


class Balance:
    """What each coordinate's motion needs beyond its effort, under a hypothesis."""

    def __init__(
        self,
        projection: Projection,
        dynamics: Dynamics,
        joints: Sequence[EffortOutput],
        unknowns: Unknowns,
        disturbances: Disturbances,
    ) -> None:
        self.projection, self._dynamics, self._unknowns = projection, dynamics, unknowns
        self._joints = {projection.names.index(each.owner): each for each in joints}
        self._disturbances = {unknowns.slot[key]: each for key, each in disturbances.items()}
        self._links = np.flatnonzero([key.kind == "link" for key in unknowns.keys])
        self.slots = np.arange(len(unknowns))
        self._effects: dict[bytes, Matrix] = {}
        self._latest: tuple[bytes, Matrix] = b"", projection.logged
        self._latest_drives: tuple[bytes, dict[int, dict[int, Vector]]] = b"", {}

    def unexplained(self, x: Vector) -> Matrix:
        """Return `[output, frame]`, projected. The outputs ask in turn, so the last is kept."""
        if x.tobytes() != self._latest[0]:
            table = np.zeros_like(self.projection.logged)
            if self._dynamics.robot.base:
                table[: len(COORDINATES)] = self._wrench_on_the_base(x)
            for row, joint in self._joints.items():
                table[row] = self.of_joint(joint, x)
            table += sum(x[slot] * column for slot, column in self._disturbances.items())
            self._latest = x.tobytes(), self.projection(table)
        return self._latest[1]

    def jacobian(self, name: str, x: Vector, slots: Integers) -> Matrix:
        """Return `[slot, row]`: the derivative of one output of `unexplained`, in its rows."""
        output, drives = self.projection.names.index(name), self._drive_columns(x)
        table, shares = self._constant_rows[output], self.projection.matrices[:, output].T.copy()
        for slot, columns in drives.items():
            mixed = sum(shares[row] * column for row, column in columns.items())
            table[slot] = self.projection.rows(name, np.asarray(mixed))
        return table[slots]

    def effect(self, x: Vector, moves: Moves, time: Vector) -> Matrix:
        """Return `[output, frame]`: how `unexplained` changes under each frame's own move."""
        if (found := self._effects.get(key := moves.moves.tobytes())) is None:
            here, stretch = self.unexplained(x), moves.edges.searchsorted(time)
            self._effects[key] = found = np.zeros_like(here)
            for number, move in enumerate(moves.moves):
                found += (self.unexplained(x + move) - here) * (stretch == number)
        return found

    def of_joint(self, output: EffortOutput, x: Vector) -> Vector:
        """Return what a joint needs beyond its effort. The lags act on the logged effort here,
        since a part of that goes into the feet."""
        joint = output.effort.at(x)
        effort = joint.as_it_acts(output.frames.effort)
        return joint.equation.acting(joint.motion, joint.values) - effort

    def _wrench_on_the_base(self, x: Vector) -> Matrix:
        links, bodies = self._dynamics.links, x[self._links].reshape(-1, 10)
        masses = on_the_base(bodies[None, :-1], bodies[-1]) if len(bodies) else links.bodies[None]
        return links.efforts(self._dynamics.states, masses)[: len(COORDINATES), 0]

    def _drive_columns(self, x: Vector) -> dict[int, dict[int, Vector]]:
        """Return, by slot and by coordinate, the derivative in each unknown of a joint's own."""
        if x.tobytes() != self._latest_drives[0]:
            nudges, columns = self._unknowns.nudges(x), dict[int, dict[int, Vector]]()
            for row, output in self._joints.items():
                own = {n: slot for n, slot in output.own.items() if not np.isnan(x[slot])}
                acting = {n: slot for n, slot in own.items() if n not in _AS_IT_ACTS}
                joint = output.effort.at(x).changed(_AS_IT_ACTS)
                keys, slots = [Key(output.owner, n) for n in acting], list(acting.values())
                for slot, column in zip(slots, joint.regressor(keys, nudges[slots]), strict=True):
                    columns.setdefault(slot, {})[row] = column
                for slot in (own[name] for name in own.keys() - acting.keys()):
                    nudged = x + nudges[slot] * (self.slots == slot)
                    change = self.of_joint(output, nudged) - self.of_joint(output, x)
                    columns[slot] = {row: change / nudges[slot]}
            self._latest_drives = x.tobytes(), columns
        return self._latest_drives[1]

    @functools.cached_property
    def _constant_rows(self) -> list[Matrix]:
        """Each output's `[slot, row]` for the links and the disturbances, which stay the same."""
        names, rows = self.projection.names, self.projection.rows
        lengths = (len(rows(name, self.projection.logged[0])) for name in names)
        tables = [np.zeros((len(self.slots), length)) for length in lengths]
        for slots, columns in self._constant_columns():
            for name, table, own in zip(names, tables, self.projection(columns), strict=True):
                table[slots] = rows(name, own)
        return tables

    def _constant_columns(self) -> Iterator[tuple[Sequence[int], Matrix]]:
        """Yield a few slots at a time, with their columns as `[coordinate, slot, frame]`."""
        links, states = self._dynamics.links, self._dynamics.states
        if self._disturbances:
            yield list(self._disturbances), np.stack(list(self._disturbances.values()), axis=1)
        for slots in self._links.reshape(-1, 10).tolist():
            body = links.names.index(self._unknowns.keys[slots[0]].owner)
            columns = np.zeros((len(links.joints), 10, states.shape[2]))
            for row, name in enumerate(links.joints):
                if body in links.moved_by(name):
                    columns[row] = links.regressor(name, states, [body])[0]
            yield slots, columns


def projected_outputs(
    projection: Projection,
    dynamics: Dynamics,
    plain: Sequence[Output],
    unknowns: Unknowns,
    disturbances: Disturbances,
) -> list[Output]:
    """Return the outputs that replace the joints' `plain` ones, with those of the base."""
    joints = [output for output in plain if isinstance(output, EffortOutput)]
    balance = Balance(projection, dynamics, joints, unknowns, disturbances)
    of_the_base = (BaseOutput(name, balance) for name in COORDINATES if name in projection.names)
    return [*(ProjectedEffort(joint, balance) for joint in joints), *of_the_base]


class _Projected(Output):
    """One coordinate's output of a `Balance`. What it measures is the projected efforts."""

    per_inertia: PerInertia | None = None

    def _join(self, balance: Balance, frames: Frames, inertial: Vector | float) -> None:
        """Set the output's signals. `inertial` sets the scale where there is no effort."""
        projection, self._balance, self.slots = balance.projection, balance, balance.slots
        self._row, share = projection.names.index(self.owner), projection.share(self.owner)
        logged = np.einsum("fc,cf->f", projection.matrices[:, self._row], projection.logged)
        self._signal = logged + inertial * share
        self.measured, coverage = projection.rows(self.owner, np.array([self._signal, share]))
        self.coverage, self.time = coverage.clip(0, 1), frames.motion.time[:: frames.every]
        self.spread = signal_spread(self.measured, coverage)

    def predicted(self, x: Vector) -> Vector:
        left = self._balance.unexplained(x)[self._row]
        factor = self.per_inertia(x) if self.per_inertia else 1.0
        return self.measured + factor * self._balance.projection.rows(self.owner, left)

    def jacobian(self, x: Vector, slots: Integers, nudges: Vector) -> Matrix:
        balance, table = self._balance, self._balance.jacobian(self.owner, x, slots)
        if not self.per_inertia:
            return table
        error = balance.projection.rows(self.owner, balance.unexplained(x)[self._row])
        return self.per_inertia.jacobian(x, slots, error, table)

    def candidates(self, x: Vector) -> Iterator[Candidate]:
        """Yield none. Beside unknown forces, a further term would stand in for the feet."""
        yield from ()


class ProjectedEffort(_Projected, EffortOutput):
    """A joint's effort, as far as no force on a foot can explain it."""

    def __init__(self, plain: EffortOutput, balance: Balance) -> None:
        vars(self).update(vars(plain))
        self.frames = replace(plain.frames, weights=balance.projection.share(self.owner))
        self._join(balance, self.frames, plain.inertial)

    def with_the_feet(self, x: Vector) -> JointDynamics:
        """Return the joint's equation with the load that the projection puts down to the feet."""
        joint = self.effort.at(x)
        left = self._balance.of_joint(self, x) - self._balance.unexplained(x)[self._row]
        return replace(joint, motion=replace(joint.motion, other_load=-left))

    def scored(self, x: Vector, moves: Moves | None = None) -> Scored:
        frames, balance = self.frames, self._balance
        left = balance.unexplained(x)
        left = left + balance.effect(x, moves, frames.motion.time) if moves else left
        error, signal = low_pass(
            np.array([-self._factor(x) * left[self._row], self._signal]), CUTOFF, frames.step
        )
        return Scored(frames.motion.time, error, signal, frames.moving)


class BaseOutput(_Projected):
    """One part of the wrench on the base, which the feet alone have to supply."""

    label = "wrench"

    def __init__(self, name: str, balance: Balance) -> None:
        self.owner, self.own = name, {}
        self.white_noise, self.noise_span = np.inf, ROWS_A_CYCLE
        frames, robot = balance.projection.frames[name], balance.projection.contacts.robot
        self._join(balance, frames, inertial_effort(robot, name, frames))

    def scored(self, x: Vector, moves: Moves | None = None) -> None:
        """Return nothing, since only joints get a verdict."""
