"""Makes the rows of each joint's observers from those of the robot's stream."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..compiled import Matrix
from ..data.signals.differentiation import central_differences
from ..data.trajectory import Channel, Trajectory
from ..paper.bank import Bank
from ..paper.models.base import Model, Setup
from ..paper.space import Space
from .robot import Robot
from .transmission import mixing

OBSERVER_MEMORY = 2.0
"""How long an observer's monitoring signal remembers, in s, unless it has a time of its own."""


class ObserverFeed:
    """Turns rows with these `channels` into the observers', which `observers.rows` describes."""

    def __init__(self, robot: Robot, channels: Sequence[Channel]) -> None:
        def columns(signal: str, joints: Iterable[str]) -> list[int]:
            return [channels.index(Channel(joint, signal)) for joint in joints]

        self._channels = channels
        self._robot, self._placing = robot, columns("position", robot.links.joints)
        self.margin = int(bool(robot.links))
        """The rows at either end that only serve to difference the positions, for the links."""
        self._own = {
            name: [channels.index(Channel(name, signal)) for signal in robot.layout.channels]
            for name in robot.joints
        }
        self._drives: dict[str, Matrix] = {}
        if robot.layout.is_joint and robot.joint_model.row.drives:
            self._positions = columns("position", robot.coordinates)
            for name, joint in robot.joints.items():
                self._drives[name] = mixing(joint.drives, robot.coordinates).T

    def __call__(self, rows: Matrix, bodies: Matrix, loaded: bool = True) -> dict[str, Matrix]:
        """Return each joint's rows for all of these but the `margin`, under these links."""
        inner, links = rows[self.margin : len(rows) - self.margin], self._robot.links
        tables = {name: [inner.take(own, 1)] for name, own in self._own.items()}
        if self.margin:
            states = central_differences(rows.T[self._placing], self._robot.sample_time)
            loads = links.efforts(states, self._robot.masses(bodies))
            loads[:, 1:] *= loaded
            for name, table in tables.items():
                slot = links.joints.index(name)
                table += [states[2, slot, :, None], loads[slot].T]
        for name, ratios in self._drives.items():
            # Unlike a matrix product, this rounds alike however the rows are split.
            tables[name].append(np.einsum("kj,jd->kd", inner.take(self._positions, 1), ratios))
        return {n: np.concatenate(t, axis=1) if len(t) > 1 else t[0] for n, t in tables.items()}

    def along(self, trajectory: Trajectory, bodies: Matrix) -> dict[str, Matrix]:
        """Return each joint's rows for a whole trajectory. A missing effort counts as zero."""
        rows = np.column_stack([trajectory.series(name, joint) for joint, name in self._channels])
        margins = (self.margin, self.margin), (0, 0)
        padded = np.pad(rows, margins, "reflect", reflect_type="odd")
        tables = self(padded, bodies, trajectory.loaded)
        for table in tables.values():
            table[:, 0] = np.nan_to_num(table[:, 0])
        return tables


def observer_values(model: Model, space: Space, values: Mapping[str, float]) -> dict[str, float]:
    """Return a value for each of the model's parameters. Observers have to run before there is an
    estimate, so one that they cannot do without is in the middle of its bounds until then."""
    middle = space.at(np.full(space.dimension, 0.5))
    parameters = model.layout.parameters
    own = {p.name: middle[p.name] if p.default is None else p.default for p in parameters}
    return {name: values.get(name, space.known.get(name, value)) for name, value in own.items()}


def state_bank(model: Model, setup: Setup, values: Mapping[str, float]) -> Bank:
    """Return the bank of observers that gives the state under these values."""
    values = observer_values(model, setup.space, values)
    observers, coefficients = model.state_observers(setup, values)
    steps: float = max(round(OBSERVER_MEMORY / setup.sample_time), 200)
    steps = max(observers.memory / setup.sample_time, 10) if observers.memory else steps
    return Bank(observers, coefficients, math.exp(-1 / steps))
