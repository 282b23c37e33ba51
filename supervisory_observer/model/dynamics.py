"""The rigid-body dynamics of a URDF, from Pinocchio. No mesh is ever loaded."""

import copy
import functools
from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from ..compiled import Cube, Matrix, Vector
from ..errors import ConfigError, choices
from .chain import Chain
from .loads import CARRIED
from .urdf import Urdf

try:
    import pinocchio
except ImportError as error:
    raise ConfigError(
        "urdf: this needs Pinocchio. Install the [arm] extra or, beside ROS from apt, "
        "requirements-colcon.txt."
    ) from error


class Dynamics:
    """The base is fixed. Columns follow `names`, which leave out the mimic joints that are not
    `measured`.

    A body is a moving joint's link, with all that is fixed to it. Its ten parameters are its mass,
    its first moments and its inertia (xx, xy, yy, xz, yz, zz) about that link's origin.
    """

    def __init__(
        self,
        urdf: Urdf,
        payload_link: str | None = None,
        gravity: Sequence[float] = (0.0, 0.0, -9.81),
        measured: Collection[str] = (),
        frames: Mapping[str, tuple[float, float]] = MappingProxyType({}),
    ) -> None:
        """`frames` has a sign and a zero for each joint whose angle in the URDF is not its
        position, but `sign (position - zero)`."""
        try:
            self.model = model = pinocchio.buildModelFromXML(
                urdf.data.decode("utf-8-sig", "replace")
            )
        except (ValueError, RuntimeError) as error:
            raise ConfigError(
                f"{urdf.source} is no valid URDF. Its links are: {', '.join(urdf.links)}. "
                f"Its joints are: {', '.join(urdf.joints)}."
            ) from error
        every, followers = list(model.names)[1:], urdf.followers(measured)
        if others := [name for name in every if name not in urdf.joints]:
            raise ConfigError(
                f"{urdf.source} has the floating or planar joint {others[0]}. Fix it."
            )
        self.names: list[str] = [name for name in every if name not in followers]
        self.links = [urdf.child_link(name) for name in every]
        """The bodies' names."""
        rules = [followers.get(name, (name, 1.0, 0.0)) for name in every]
        self.ratios = np.array([[m * (n == leader) for n in self.names] for leader, m, _ in rules])
        self.offsets = np.array([offset for _, _, offset in rules])
        """Every joint of the URDF is at `ratios @ position + offsets`."""
        self.signs, self.zeros = np.array([frames.get(n, (1.0, 0.0)) for n in self.names]).T
        self.ratios *= self.signs
        self.offsets -= self.ratios @ self.zeros
        self.rules = {
            name: (rule[0], float(row[self.names.index(rule[0])]), float(offset))
            for name, rule, row, offset in zip(every, rules, self.ratios, self.offsets, strict=True)
            if name in followers or name in frames
        }
        """The same for each joint of the URDF that is not simply at a measured position."""
        self.turning = [urdf.joints[name].attributes["type"] != "prismatic" for name in self.names]
        self._mapped = bool(followers or frames)
        model.gravity.linear = np.array(gravity, dtype=float)
        self.data, self._neutral = model.createData(), pinocchio.neutral(model)
        joints = list(model.joints)[1:]
        self._slots = np.array([joint.idx_q for joint in joints], dtype=int)
        self._circular = np.array([joint.nq == 2 for joint in joints], dtype=bool)
        self.payload_frame: Any = None
        if payload_link is not None:
            if payload_link not in urdf.links:
                options = choices(payload_link, urdf.links)
                raise ConfigError(f"payload.link: the URDF has no link '{payload_link}'. {options}")
            self.payload_frame = model.frames[model.getFrameId(payload_link, pinocchio.BODY)]
            if not self.payload_frame.parentJoint:
                raise ConfigError(f"payload.link: '{payload_link}' is fixed to the base.")

    @property
    def bodies(self) -> Matrix:
        """`[body, parameter]`."""
        return np.array([body.toDynamicParameters() for body in list(self.model.inertias)[1:]])

    def for_another_thread(self) -> "Dynamics":
        """A copy that shares none of Pinocchio's objects."""
        other = copy.copy(self)
        other.model, other.data = self.model.copy(), self.model.createData()
        return other

    def under(self, gravity: Vector) -> "Dynamics":
        other = self.for_another_thread()
        other.model.gravity.linear = gravity
        return other

    def with_bodies(self, bodies: Matrix) -> "Dynamics":
        """The same arm with other links, whose masses are positive."""
        other = self.for_another_thread()
        for index, body in enumerate(bodies, 1):
            other.model.inertias[index] = pinocchio.Inertia.FromDynamicParameters(body.copy())
        for cached in ("weights", "typical_inertias"):
            vars(other).pop(cached, None)
        return other

    def carrying(self, values: Mapping[str, float]) -> "Dynamics":
        """With the payload that a joint's values have as a part of its link."""
        if self.payload_frame is None:
            return self
        loaded = self.with_bodies(self.bodies + self.carried @ [values[n] for n in CARRIED.linear])
        loaded.payload_frame = None
        return loaded

    def identified(self, weights: Vector, drives: Mapping[str, Sequence[float]]) -> Any:
        """Pinocchio's model with so much of each of the `loads`, and with each drive's inertia,
        viscous and Coulomb friction."""
        model = self.with_bodies(self.weights @ weights).model
        table = np.array([drives.get(name, (0.0, 0.0, 0.0)) for name in list(model.names)[1:]])
        model.rotorInertia, model.damping, model.friction = table.T.copy()
        model.rotorGearRatio = np.ones(model.nv)
        if hasattr(model, "armature"):  # from Pinocchio 3 on
            model.armature = table[:, 0].copy()
        return model

    def chain(self) -> Chain:
        model, placements = self.model, list(self.model.jointPlacements)[1:]
        jacobian = functools.partial(  # with data of its own, as a fit may run in another thread
            pinocchio.computeJointJacobian, model, model.createData(), self._neutral
        )
        return Chain(
            parents=tuple(parent - 1 for parent in list(model.parents)[1:]),
            rotations=np.array([placement.rotation for placement in placements]),
            translations=np.array([placement.translation for placement in placements]),
            axes=np.array([jacobian(j + 1).reshape(6, -1)[:, j] for j in range(model.nv)]),
            ratios=self.ratios,
            offsets=self.offsets,
            gravity=model.gravity.linear.copy(),
        )

    def jacobian(self, position: Vector, link: str) -> Matrix:
        """From the joints' velocities to the link's twist in its own frame, linear part first."""
        frame, q = (
            self.model.getFrameId(link, pinocchio.BODY),
            self.configurations(position[None])[0],
        )
        twists = pinocchio.computeFrameJacobian(self.model, self.data, q, frame, pinocchio.LOCAL)
        return np.array(twists.reshape(6, -1) @ self.ratios)

    def configurations(self, positions: Matrix) -> Matrix:
        """Pinocchio has a continuous joint's position as its cosine and sine."""
        positions = positions @ self.ratios.T + self.offsets if self._mapped else positions
        q, circular = np.empty((len(positions), self.model.nq)), self._circular
        q[:, self._slots] = positions
        q[:, self._slots[circular]] = np.cos(positions[:, circular])
        q[:, self._slots[circular] + 1] = np.sin(positions[:, circular])
        return q

    def loads(self, positions: Matrix, velocities: Matrix, accelerations: Matrix) -> Cube:
        """`loads[step, joint]`: the links' effort and, with a payload link, the efforts of a unit
        of each of its ten inertial parameters.
        """
        loads = np.empty((len(positions), self.model.nv, self.weights.shape[2]))
        if self._mapped:
            velocities, accelerations = velocities @ self.ratios.T, accelerations @ self.ratios.T
        motion = zip(self.configurations(positions), velocities, accelerations, strict=True)
        for load, state in zip(loads, motion, strict=True):
            load[:] = self._loads(*state)
        return self.ratios.T @ loads if self._mapped else loads

    def loads_at(self, state: Matrix) -> Matrix:
        """The same at one instant, from rows of position, velocity and acceleration."""
        if self._mapped:
            state = state @ self.ratios.T
            state[0] += self.offsets
        q = pinocchio.integrate(self.model, self._neutral, state[0])
        loads = self._loads(q, state[1], state[2])
        return self.ratios.T @ loads if self._mapped else loads

    def _loads(self, q: Vector, v: Vector, a: Vector) -> Matrix:
        model, data = self.model, self.data
        if self.payload_frame is None:
            return np.asarray(pinocchio.rnea(model, data, q, v, a))[:, None]
        regressor = pinocchio.computeJointTorqueRegressor(model, data, q, v, a)
        return np.atleast_2d(regressor @ self.weights.reshape(10 * model.nv, -1))

    @functools.cached_property
    def typical_inertias(self) -> Vector:
        """Each joint's own inertia, averaged over poses."""
        poses = np.random.default_rng(0).uniform(-1.5, 1.5, (32, len(self.names)))
        typical: Vector = np.mean([self.mass_and_bias(q, 0 * q)[0].diagonal() for q in poses], 0)
        return typical

    def attach(self, mass: float, centre: Vector) -> None:
        """Adds a point mass to the payload link."""
        frame = self.payload_frame
        point = pinocchio.Inertia(mass, centre, np.zeros((3, 3)))
        self.model.appendBodyToJoint(frame.parentJoint, point, frame.placement)

    def mass_and_bias(self, position: Vector, velocity: Vector) -> tuple[Matrix, Vector]:
        """The mass matrix, of which only the upper triangle is sure, and the other efforts."""
        q, ratios = self.configurations(position[None])[0], self.ratios
        mass = np.array(pinocchio.crba(self.model, self.data, q), ndmin=2, order="C")
        bias = pinocchio.nonLinearEffects(self.model, self.data, q, ratios @ velocity).copy()
        if not self._mapped:
            return mass, bias
        return ratios.T @ (np.triu(mass) + np.triu(mass, 1).T) @ ratios, ratios.T @ bias

    @functools.cached_property
    def carried(self) -> Cube:
        """`[body, parameter, payload's parameter]`: what a unit of each adds to the bodies."""
        frame, bodies = self.payload_frame, np.zeros((self.model.nv, 10, 10))
        units = np.eye(10)
        units[:, 0] = 1  # Pinocchio takes no moment without a mass, which is subtracted below
        for column, unit in enumerate(units):
            moved = frame.placement.act(pinocchio.Inertia.FromDynamicParameters(unit))
            bodies[frame.parentJoint - 1, :, column] = moved.toDynamicParameters()
        bodies[:, :, 1:] -= bodies[:, :, :1]
        return bodies

    @functools.cached_property
    def weights(self) -> Cube:
        """`[body, parameter, load]`: the bodies whose effort each of the `loads` is."""
        links = self.bodies[:, :, None]
        return (
            links if self.payload_frame is None else np.concatenate([links, self.carried], axis=2)
        )
