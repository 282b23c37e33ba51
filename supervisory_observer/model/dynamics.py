"""A robot's inverse dynamics and its regressor.

    logged effort = lags(the sum of the joint's terms) / effort_scale

The links and a payload are terms too. Their efforts reach a joint as the `loads` of its motion.
`Dynamics` evaluates this along a motion, and `InstantDynamics` for all joints at single instants.
"""

import copy
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Cube, Matrix, Vector
from ..data.batch import JOINT_CHANNELS
from ..data.motion import Motion, Signal
from ..data.signals.differentiation import differentiate
from ..data.signals.further import without_wild_readings
from ..data.trajectory import Trajectory
from .base import as_motions, has_base, on_the_base
from .equation import Equation
from .inertials import PARAMETERS
from .links import Links
from .loads import CARRIED, URDF
from .parameters import Key, Parameters
from .robot import Robot
from .term import Role, Term
from .transmission import mixing, others_in_drives

MOST_KEPT = 2_000_000
"""The most samples, times joints, times bodies, for which the links' regressor is kept."""
Motions = Mapping[str, Motion]
"""The motion of each joint over the same samples. A joint that is not among them stands at zero."""


def differentiated(
    trajectory: Trajectory, robot: Robot, others: Sequence[str] = ()
) -> dict[str, Motion]:
    """Return the motion of each coordinate and of any `others`, with its further signals. An absent
    one stands at zero."""
    motions = {}
    names = [name for name in trajectory.signals if name not in JOINT_CHANNELS]
    for joint in dict.fromkeys([*robot.coordinates, *others]):
        position = np.nan_to_num(trajectory.series("position", joint))
        motions[joint] = motion = differentiate(
            position, trajectory.step, prismatic=robot.is_prismatic(joint)
        )
        further = ((n, trajectory.series(n, joint)) for n in names)
        motion.signals = {
            n: without_wild_readings(n, x, trajectory.step)
            for n, x in further
            if np.isfinite(x).all()
        }
    if robot.base:
        motions |= as_motions(robot.base.along(trajectory, robot.gravity)[0], trajectory.step)
    return motions


def link_states(links: Links, motions: Motions) -> Cube:
    """Return the motions as these links take them."""
    states = np.zeros((3, len(links.joints), len(next(iter(motions.values())).position)))
    for slot, name in enumerate(links.joints):
        if own := motions.get(name):
            states[:, slot] = own.position, own.velocity, own.acceleration
    return states


class Dynamics:
    """A robot along one motion. `loaded` is zero for the samples that are without the payload."""

    def __init__(self, robot: Robot, motions: Motions, loaded: Signal = 1.0) -> None:
        self.robot, self.motions, self._loaded = robot, motions, loaded
        self.links = robot.all_links if has_base(motions) else robot.links
        """With the base's own coordinates and bodies first, if the motions have the base's."""
        self._latest: tuple[bytes, Cube] | None = None
        self._regressors: dict[tuple[object, ...], Cube] = {}

    @functools.cached_property
    def states(self) -> Cube:
        """The motion as the links take it."""
        return link_states(self.links, self.motions)

    def at(self, joint: str, parameters: Parameters) -> "JointDynamics":
        """Return one joint's equation under these parameters."""
        bodies = parameters.inertials(self.robot.links)
        return self.of_joint(joint, parameters.joints[joint], bodies)

    def of_joint(self, joint: str, values: Mapping[str, float], bodies: Matrix) -> "JointDynamics":
        """Return one joint's equation from its own values and the links' inertial parameters."""
        robot = self.robot
        others = others_in_drives(robot.joints[joint].drives, self.motions)
        motion = replace(self.motions[joint], others=others)
        if joint in robot.links.joints:
            motion.loads = self._loads(bodies)[self.links.joints.index(joint)]
        return JointDynamics(self, joint, motion, robot.joint_model.completed(values))

    def link_regressor(self, joint: str, bodies: Sequence[int]) -> Cube:
        """Return `Links.regressor` along the motion, for these bodies of the robot's `links`. A
        base that moves is -1. A fit asks many times, so it is kept unless the motion is long."""
        if (found := self._regressors.get((joint, *bodies))) is None:
            first = len(self.links.names) - len(self.robot.links.names)
            found = self.links.regressor(joint, self.states, [first + body for body in bodies])
            if self.states[0].size * len(self.robot.links.names) <= MOST_KEPT:
                self._regressors[(joint, *bodies)] = found
        return found

    def _loads(self, bodies: Matrix) -> Cube:
        """Return `[joint, load, sample]`. The joints ask in turn, so the last answer is kept."""
        latest = self._latest
        if latest is None or latest[0] != bodies.tobytes():
            masses = self.robot.masses(bodies)
            masses = masses if self.links is self.robot.links else on_the_base(masses)
            loads = self.links.efforts(self.states, masses)
            loads[:, 1:] *= self._loaded
            self._latest = latest = bodies.tobytes(), loads
        return latest[1]


@dataclass(frozen=True)
class JointDynamics:
    """One joint's equation along a motion, at one set of values."""

    dynamics: Dynamics
    joint: str
    motion: Motion
    values: Mapping[str, float]
    """Of every parameter."""

    @functools.cached_property
    def equation(self) -> Equation:
        """The terms that are present at these values."""
        return self.dynamics.robot.joint_model.equation.at(self.values)

    def informed(self) -> Motion:
        """Return the motion with what terms may want to know of one another."""
        return self.equation.inform(replace(self.motion), self.values)

    def changed(self, values: Mapping[str, float]) -> "JointDynamics":
        """Return the same joint with some other values."""
        completed = self.dynamics.robot.joint_model.completed({**self.values, **values})
        return replace(self, values=completed)

    def inverse_dynamics(self) -> Vector:
        """Return the effort at each sample."""
        return self.equation.along(self.motion, self.values)

    def as_it_acts(self, logged: Vector) -> Vector:
        """Return a logged effort as it acts on the joint: scaled, and through the lags."""
        effort = logged * self.values["effort_scale"]
        for lag in self.equation.lags:
            effort = lag.apply(effort, self.values[lag.sizes[0]] / (self.motion.step or 1.0))
        return effort

    def regressor(self, keys: Sequence[Key], nudges: Vector) -> Matrix:
        """Return `[key, sample]`: the derivative of the effort in each of these parameters.

        A linear parameter has its term's own column. The others, and those that another term
        depends on, take a finite difference over their nudge.
        """
        equation, values, robot = self.equation, self.values, self.dynamics.robot
        informed, table = self.informed(), np.zeros((len(keys), len(self.motion.position)))
        dependent = any(term.dependent for term in equation.terms)
        passed_on = self._passed_on() if dependent else 1.0
        rows = {key.name: row for row, key in enumerate(keys) if key.kind != "link"}
        is_scaled = bool(equation.scaled.terms)
        for term in robot.joint_model.equation.terms:
            is_read = (dependent and _is_depended_on(term)) or (is_scaled and term.frictions)
            if rows.keys() & term.linear and not is_read:
                factor = passed_on if term.role is Role.LOAD else 1.0
                for name, column in zip(term.linear, term.regressor(informed, values), strict=True):
                    if name in rows:
                        table[rows.pop(name)] = factor * column
        if of_links := [(row, key) for row, key in enumerate(keys) if key.kind == "link"]:
            names = list(dict.fromkeys(key.owner for _, key in of_links))
            bodies = list(map(robot.links.names.index, names))
            columns = self.dynamics.link_regressor(self.joint, bodies)
            factor = passed_on * values["urdf_scale"]
            for row, key in of_links:
                table[row] = factor * columns[names.index(key.owner), PARAMETERS.index(key.name)]
        table = equation.logged(table, values, self.motion.step or 1.0)
        effort = self.inverse_dynamics() if rows else 0.0
        for name, row in rows.items():
            nudged = self.changed({name: values[name] + nudges[row]})
            table[row] = (nudged.inverse_dynamics() - effort) / nudges[row]
        return table

    def _passed_on(self) -> Vector | float:
        """Return the effort that a unit more of the links' load needs, through all the terms."""
        motion, values = self.motion, self.values
        if not motion.loads.size:
            return 1.0
        nudge, loads = 1e-6 * (np.abs(motion.loads[0]).max() or 1.0), motion.loads.copy()
        loads[0] += nudge / values["urdf_scale"]
        more = self.equation.acting(replace(motion, loads=loads), values)
        return (more - self.equation.acting(motion, values)) / nudge


def _is_depended_on(term: Term) -> bool:
    """Return whether dependent terms look at this one. `_passed_on` allows for the links' load."""
    return term.usual or (term.role is Role.LOAD and term not in (URDF, CARRIED))


class InstantDynamics:
    """The effort that acts at single instants, for all joints at once and fast enough for control.

    An instant has no past, so lags are left out and other terms are taken as settled. Signals have
    the robot's `joints` along their last axis, and states its `coordinates`.
    """

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        model, links, coordinates = robot.joint_model, robot.links, robot.coordinates
        own = [model.completed(parameters.joints[name]) for name in robot.joints]
        self.values: dict[str, Signal] = {n: np.array([each[n] for each in own]) for n in own[0]}
        used = {term for each in own for term in model.equation.at(each).terms}
        # The links and the payload are summed into one load before the terms see them.
        self.equation = Equation(t for t in model.equation.terms if t in used - {CARRIED})
        self._links, self._masses = links, robot.masses(parameters.inertials(links))
        self._count, self._placing = len(own), list(map(coordinates.index, links.joints))
        self._slots = [links.joints.index(name) for name in robot.joints if links]
        names = (*URDF.linear, *CARRIED.linear)[: len(self._masses)]
        self._weights = np.array([[each.get(name, 0.0) for name in names] for each in own])[:, None]
        self._mixing = np.array([mixing(j.drives, coordinates) for j in robot.joints.values()])
        """`[joint, drive, coordinate]`."""
        self.values["urdf_scale"] = 1.0
        self._weighing, self._added = robot.weighing_links, np.empty((0, len(links.names), 10))

    def with_load(self, bodies: Matrix) -> "InstantDynamics":
        """Return the dynamics with these inertial parameters, `[body, parameter]`, added."""
        loaded = copy.copy(self)
        loaded._added = (self._added.sum(axis=0) + bodies)[None]
        return loaded

    def motion(self, states: Cube, width: float = 0.0) -> Motion:
        """Return the joints' motion, with its loads, from `[derivative, ..., coordinate]`."""
        position, velocity, acceleration = states[..., : self._count]
        motion = Motion.of(position, velocity, acceleration, width)
        motion.others = lambda drive: states[1:] @ self._mixing[:, drive].T
        if self._slots:
            flat = states.reshape(3, -1, states.shape[-1]).swapaxes(1, 2).take(self._placing, 1)
            loads = self._weights @ self._links.efforts(flat, self._masses).take(self._slots, 0)
            if len(self._added):
                loads += self._weighing.efforts(flat, self._added).take(self._slots, 0)
            motion.loads = loads.T.reshape(1, *position.shape)
        return motion

    def inverse_dynamics(self, motion: Motion) -> Signal:
        """Return each joint's effort."""
        return self.equation.effort(self.equation.inform(motion, self.values), self.values)
