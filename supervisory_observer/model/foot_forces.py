"""The forces on a robot's feet, from its motion and its efforts under known parameters."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..compiled import Cube, Matrix, Vector
from .base import COORDINATES, on_the_base
from .contact import Contacts, Stance, without_effort
from .dynamics import Dynamics, InstantDynamics, JointDynamics
from .imu_delay import for_the_imus_delay
from .parameters import Parameters
from .robot import Robot

LAST_RESORT = 30.0
"""With errors this many times as large, the motors' equations only count where no other does."""


class FootForces:
    """A robot's feet along one motion. `efforts` are logged ones in SI units, each taken at its
    sample. The forces do without any that is absent or NaN."""

    def __init__(self, dynamics: Dynamics, parameters: Parameters, stance: Stance) -> None:
        robot, links = dynamics.robot, dynamics.links
        self._contacts, self._names = Contacts(robot, dynamics.states, stance), links.joints
        self._joints = {name: dynamics.at(name, parameters) for name in robot.joints}
        self._bodies = _all_bodies(robot, parameters)
        self._step = dynamics.motions[self._names[0]].step
        self._needed = links.efforts(dynamics.states, self._bodies)[:, 0]
        for name, joint in self._joints.items():
            self._needed[self._names.index(name)] = joint.equation.acting(
                joint.motion, joint.values
            )
        self._zero = _known_to_be_zero(robot, parameters)

    def forces(self, efforts: Mapping[str, Vector]) -> Cube:
        """Return `[sample, foot, axis]`: the force on each foot in N, with z against gravity."""
        return self._contacts.forces(self._wrenches(efforts))

    def joints(self, efforts: Mapping[str, Vector]) -> dict[str, JointDynamics]:
        """Return each joint's equation with the feet's forces in its load. Those move the base and
        the passive joints as they do. The `efforts` only settle what that leaves open, which is how
        the feet push against one another. Without them the forces are the least."""
        given = self._contacts.efforts(self._wrenches(efforts, LAST_RESORT)).T
        loads = dict(zip(self._names, -given, strict=True))
        return {
            name: replace(joint, motion=replace(joint.motion, other_load=loads[name]))
            for name, joint in self._joints.items()
        }

    def _wrenches(self, efforts: Mapping[str, Vector], doubt: float = 1.0) -> Cube:
        acting = np.tile(self._zero[:, None], self._needed.shape[1])
        for name in efforts.keys() & self._joints.keys() - set(self._contacts.robot.passive):
            acting[self._names.index(name)] = self._joints[name].as_it_acts(efforts[name])
        contacts, needed, known = self._contacts, self._needed.T, np.isfinite(acting.T)
        if contacts.robot.walks and efforts and self._step:
            left, deviations = np.where(known, needed - acting.T, 0.0), contacts.deviations(known)
            needed = (
                needed
                - left
                + for_the_imus_delay(contacts, self._bodies, left, deviations, self._step)
            )
        return _wrenches(contacts, needed, acting.T, doubt)


class InstantFootForces:
    """The forces on a robot's feet at single instants, which have no past and so no lags."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._dynamics = robot, InstantDynamics(robot, parameters)
        self._bodies, self._zero = (
            _all_bodies(robot, parameters),
            _known_to_be_zero(robot, parameters),
        )
        self._held = robot.loaded_bodies(parameters)[None]
        self._placing = [robot.coordinates.index(name) for name in robot.links.joints]
        self._rows = [robot.all_links.joints.index(name) for name in robot.joints]
        self._held_rows = [robot.links.joints.index(name) for name in robot.joints]

    def __call__(
        self, states: Cube, base: Cube | None, efforts: Matrix, stance: Stance, load: Matrix
    ) -> tuple[Cube, Matrix]:
        """Return `[sample, foot, axis]`: the force on each foot in N, with z against gravity. Also
        return `[sample, coordinate]`: what the feet give a moving base beyond what it needs, which
        includes a further `load` of that shape.

        `states` are `[derivative, sample, coordinate]` as for `InstantDynamics`, and `base` is from
        `Base.states` if the base moves. `efforts` are `[sample, joint]`, and NaN where unknown.
        """
        robot, dynamics = self._robot, self._dynamics
        held = states.swapaxes(1, 2).take(self._placing, 1)
        whole = held if base is None else np.concatenate([base, held], axis=1)
        needed = robot.all_links.efforts(whole, self._bodies)[:, 0].T
        of_the_links = robot.links.efforts(held, self._held)[self._held_rows, 0].T
        needed[:, self._rows] += dynamics.inverse_dynamics(dynamics.motion(states)) - of_the_links
        acting = np.tile(self._zero, (len(needed), 1))
        scaled = efforts * dynamics.values["effort_scale"]
        acting[:, self._rows] = np.where(np.isnan(self._zero[self._rows]), scaled, 0.0)
        of_the_base, contacts = slice(load.shape[1]), Contacts(robot, whole, stance)
        needed[:, of_the_base] += load
        wrenches = _wrenches(contacts, needed, acting)
        return contacts.forces(wrenches), (contacts.efforts(wrenches) - needed)[:, of_the_base]


def _wrenches(contacts: Contacts, needed: Matrix, acting: Matrix, doubt: float = 1.0) -> Cube:
    """Return the feet's wrenches. `doubt` is a factor on the errors of the motors' equations."""
    known = np.isfinite(acting)
    deviations = contacts.deviations(known) * np.where(without_effort(contacts.robot), 1.0, doubt)
    return contacts.wrenches(np.where(known, needed - acting, 0.0), deviations)


def _all_bodies(robot: Robot, parameters: Parameters) -> Cube:
    """Return the bodies of `robot.all_links` with any payload, as one set."""
    bodies = robot.loaded_bodies(parameters)[None]
    if not robot.base:
        return bodies
    return on_the_base(bodies, parameters.inertials(robot.all_links)[len(COORDINATES) - 1])


def _known_to_be_zero(robot: Robot, parameters: Parameters) -> Vector:
    """Return zero for each coordinate that has no effort, and NaN for the others. A base that was
    left out of the links' estimate may carry any load, so it counts among those."""
    zero = np.where(without_effort(robot), 0.0, np.nan)
    if robot.base and parameters.bodies and robot.base.name not in parameters.bodies:
        zero[: len(COORDINATES)] = np.nan
    return zero
