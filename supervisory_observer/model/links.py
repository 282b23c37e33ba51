"""A robot's rigid links on a fixed base, and the efforts that they need."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..compiled import Cube, Matrix, Vector
from . import newton_euler
from .inertials import POWERS, homogeneous, inertial_parameters, inverse, moved, pseudo_inertias
from .mechanism import Body, Mechanism

EARTH_GRAVITY = (0.0, 0.0, -9.81)

Rule = tuple[str, float, float]
"""Where a joint of a description stands: at a measured joint's position, times a ratio, plus an
offset."""


@dataclass(frozen=True, eq=False)
class Links:
    """A tree of bodies, of which each comes after its parent. A lone joint has an empty one.

    A body is a moving joint's link with all that is fixed to it. A motion is given as `states`, an
    array `[derivative, joint, sample]` of the position, velocity and acceleration of `joints`.
    """

    mechanism: Mechanism
    """The bodies as their description has them."""
    rules: Mapping[str, Rule] = field(default_factory=dict)
    """The rule for each joint that mimics another, or whose axis or zero differs from the log's."""
    gravity: Vector = field(default_factory=lambda: np.array(EARTH_GRAVITY))
    """In the frame of the base, in m/s^2."""
    included: Mapping[str, float] = field(default_factory=dict)
    """For each joint whose measured position includes its parent's, the share of that."""

    def __bool__(self) -> bool:
        return bool(self.mechanism)

    @functools.cached_property
    def joints(self) -> list[str]:
        """The joints whose positions place the bodies. A mimic joint is not among them."""
        leaders = dict.fromkeys(self.rule(name)[0] for name in self.mechanism)
        return [name for name in dict.fromkeys([*self.mechanism, *leaders]) if name in leaders]

    @functools.cached_property
    def names(self) -> list[str]:
        """The name of each body, which is that of its joint's own link."""
        return [body.parts[0].name if body.parts else n for n, body in self.mechanism.items()]

    @functools.cached_property
    def parents(self) -> list[int]:
        """The index of each body's parent, or -1 for the base."""
        order = list(self.mechanism)
        return [order.index(b.parent) if b.parent else -1 for b in self.mechanism.values()]

    @functools.cached_property
    def bodies(self) -> Matrix:
        """`[body, parameter]`: the inertial parameters that the description gives."""
        own = (moved(body.moment, inverse(body.frame)) for body in self.mechanism.values())
        return np.array(list(map(inertial_parameters, own))).reshape(-1, 10)

    @functools.cached_property
    def tree(self) -> Matrix:
        """The bodies' geometry, as `newton_euler` takes it."""
        rows = np.zeros((len(self.mechanism), newton_euler.AXIS + 3))
        for row, parent, body in zip(rows, self.parents, self.mechanism.values(), strict=True):
            below = self.mechanism[body.parent].frame if body.parent else np.eye(4)
            pose, axis = inverse(below) @ body.frame, body.axis @ body.frame[:3, :3]
            twist = np.append(axis * body.slides, axis * (not body.slides))
            row[:] = [parent, *pose[:3, :3].ravel(), *pose[:3, 3], *twist]
        return rows.round(14)  # which leaves the zeros and ones of a rotation exact

    @functools.cached_property
    def mapping(self) -> Matrix:
        """The matrix that puts the bodies' own joints at `[*position, 1] @ mapping`."""
        mapping = np.zeros((len(self.joints) + 1, len(self.mechanism)))
        for body, (leader, ratio, offset) in enumerate(map(self.rule, self.mechanism)):
            mapping[[self.joints.index(leader), -1], body] = ratio, offset
            if share := self.included.get(leader):
                mapping[self.joints.index(str(self.mechanism[leader].parent)), body] = (
                    -ratio * share
                )
        return mapping

    @property
    def origins(self) -> Matrix:
        """Each body's origin in its parent's frame, with its joint at zero."""
        return self.tree[:, newton_euler.TRANSLATION :][:, :3]

    @property
    def axes(self) -> Matrix:
        """The direction that each body turns about or slides along, in its own frame."""
        return self.tree[:, newton_euler.AXIS :] + self.tree[:, newton_euler.SLIDE :][:, :3]

    @functools.cached_property
    def span(self) -> float:
        """The mean distance from one joint to the next, in m. It says how large the robot is."""
        spans = np.linalg.norm(self.origins[np.array(self.parents) >= 0], axis=1)
        return float(spans[spans > 1e-6].mean()) if (spans > 1e-6).any() else 0.3

    @functools.cached_property
    def natural_sizes(self) -> Matrix:
        """The size that each inertial parameter of `bodies` is measured against."""
        return self.sizes_for(self.bodies)

    @functools.cached_property
    def typical_inertias(self) -> dict[str, float]:
        """The inertia that the bodies put on each joint, averaged over poses."""
        if not self:
            return {}
        poses = np.random.default_rng(0).uniform(-1.5, 1.5, (32, len(self.joints))).T
        means = self.inertias(poses, self.bodies).mean(1).tolist()
        return dict(zip(self.joints, means, strict=True))

    def rule(self, joint: str) -> Rule:
        """Return where a joint of the description stands."""
        return self.rules.get(joint, (joint, 1.0, 0.0))

    def moved_by(self, joint: str) -> list[int]:
        """Return the indices of the bodies that load this joint."""
        moved: list[int] = []
        for body, (name, parent) in enumerate(zip(self.mechanism, self.parents, strict=True)):
            leader, ratio, _ = self.rule(name)
            if (leader == joint and ratio) or parent in moved:
                moved.append(body)
        return moved

    def ends(self) -> list[int]:
        """Return the indices of the bodies that carry no other."""
        return [body for body in range(len(self.parents)) if body not in self.parents]

    def branches(self) -> list["Links"]:
        """Return the parts that do not load one another, such as a robot's legs."""
        roots: dict[str, str] = {}
        for name, body in self.mechanism.items():
            roots[name] = roots[body.parent] if body.parent else name
        for name in self.mechanism:  # a mimic joint ties its branch to its leader's
            tied, other = roots[self.rule(name)[0]], roots[name]
            roots = {each: tied if root == other else root for each, root in roots.items()}
        return [
            replace(self, mechanism={n: b for n, b in self.mechanism.items() if roots[n] == root})
            for root in dict.fromkeys(roots.values())
        ]

    def locate(self, link: str) -> tuple[int, Matrix] | None:
        """Return the body that a link is part of and its pose there, or None if none moves it."""
        for index, body in enumerate(self.mechanism.values()):
            for part in body.parts:
                if part.name == link:
                    return index, inverse(body.frame) @ part.pose
        return None

    def carried(self, link: str) -> Cube:
        """Return `[parameter, body, 10]`: what a unit of each inertial parameter of a mass on this
        link, given in the link's frame, adds to the bodies."""
        added = np.zeros((10, len(self.mechanism), 10))
        if place := self.locate(link):
            units = pseudo_inertias(np.eye(10))
            added[:, place[0]] = [inertial_parameters(moved(unit, place[1])) for unit in units]
        return added

    def efforts(self, states: Cube, masses: Cube) -> Cube:
        """Return `[joint, set, sample]`: the efforts that each set of bodies in `masses` needs."""
        states = np.ascontiguousarray(states)
        return newton_euler.inverse_dynamics(self.tree, self.mapping, self.gravity, masses, states)

    def regressor(self, joint: str, states: Cube, bodies: Sequence[int] | None = None) -> Cube:
        """Return `[body, parameter, sample]`: a joint's effort for a unit of each parameter of
        these bodies, by default of all."""
        chosen = np.array(range(len(self.tree)) if bodies is None else bodies, dtype=np.int64)
        slot, states = self.joints.index(joint), np.ascontiguousarray(states)
        return newton_euler.regressor(self.tree, self.mapping, self.gravity, slot, chosen, states)

    def inertias(self, positions: Matrix, bodies: Matrix) -> Matrix:
        """Return the diagonal of the mass matrix, as `[joint, sample]` like the positions."""
        states, inertias = np.zeros((3, *positions.shape)), np.empty(positions.shape)
        states[0] = positions
        holding = self.efforts(states, bodies[None])
        for j, push in enumerate(np.eye(len(positions))):
            states[2] = push[:, None]
            inertias[j] = (self.efforts(states, bodies[None]) - holding)[j, 0]
        return inertias

    def kinematics(self, position: Vector) -> tuple[Cube, Cube]:
        """Return each body's pose in the base's frame, and `[body, joint, 6]`: the twist that a
        joint's unit speed gives a body, at the base's origin and with the linear part first."""
        moves: dict[str | None, Matrix] = {None: np.eye(4)}  # each body's, from its place at zero
        twists = np.zeros((len(self.mechanism) + 1, len(self.joints), 6))  # the last is the base's
        angles = np.append(position, 1.0) @ self.mapping
        for k, (name, body) in enumerate(self.mechanism.items()):
            moves[name] = moves[body.parent] @ _displacement(body, angles[k])
            axis, anchor = moves[name][:3, :3] @ body.axis, moves[name][:3] @ [*body.anchor, 1.0]
            own = [*axis, 0, 0, 0] if body.slides else [*_skew(anchor) @ axis, *axis]
            twists[k] = twists[self.parents[k]] + np.outer(self.mapping[:-1, k], own)
        poses = [moves[name] @ body.frame for name, body in self.mechanism.items()]
        return np.array(poses), twists[:-1]

    def jacobian(self, position: Vector, link: str) -> Matrix:
        """Return the matrix from the joints' velocities to a link's twist in its own frame, with
        the linear part first."""
        if not (place := self.locate(link)):
            return np.zeros((6, len(self.joints)))
        poses, twists = self.kinematics(position)
        pose, (linear, angular) = poses[place[0]] @ place[1], np.split(twists[place[0]].T, 2)
        linear = linear - _skew(pose[:3, 3]) @ angular
        return np.vstack([pose[:3, :3].T @ linear, pose[:3, :3].T @ angular])

    def sizes_for(self, bodies: Matrix) -> Matrix:
        """Return each body's mass times the fitting power of its radius of gyration.

        A body that has little or no mass takes after the others, or after the robot's size.
        """
        masses, span = bodies[:, 0], self.span
        weighty = masses > 1e-4 * masses.max()
        usual = float(masses[weighty].mean()) if weighty.any() else 30 * span**2
        squares = np.abs(bodies[:, [4, 6, 9]].sum(axis=1)) / 2 / np.where(weighty, masses, 1.0)
        radii = np.where(weighty, np.maximum(np.sqrt(squares), 0.15 * span), span)
        masses = np.where(weighty, np.maximum(masses, 0.1 * usual), usual)
        sizes: Matrix = masses[:, None] * radii[:, None] ** POWERS
        return sizes


def _skew(vector: Vector) -> Matrix:
    """Return the matrix of the cross product with this vector."""
    x, y, z = vector.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def _displacement(body: Body, position: float) -> Matrix:
    """Return how a joint at this position displaces its body, in the world's frame."""
    if body.slides:
        return homogeneous(np.eye(3), position * body.axis)
    skew = _skew(body.axis)
    rotation = np.eye(3) + np.sin(position) * skew + (1 - np.cos(position)) * skew @ skew
    return homogeneous(rotation, body.anchor - rotation @ body.anchor)
