"""The rigid-body dynamics of a URDF, from Pinocchio. No mesh is ever loaded."""

import functools
from typing import Any

import numpy as np

from ..core.compiled import Cube, Matrix, Vector
from ..errors import ConfigError, choices
from .urdf import Urdf

try:
    import pinocchio
except ImportError as error:
    raise ConfigError(
        "urdf: this needs Pinocchio. Install the [arm] extra, or pip install pin."
    ) from error

_LOADS = 11
"""The URDF's own effort, and one for each of the payload's ten inertial parameters."""


class Dynamics:
    """The base is fixed, and gravity points along its -z. Columns follow `names`."""

    def __init__(self, urdf: Urdf, payload_link: str | None = None) -> None:
        try:
            self.model = model = pinocchio.buildModelFromXML(
                urdf.data.decode("utf-8-sig", "replace")
            )
        except (ValueError, RuntimeError) as error:
            raise ConfigError(
                f"{urdf.source} is no valid URDF. Its links are: {', '.join(urdf.links)}. "
                f"Its joints are: {', '.join(urdf.joints)}."
            ) from error
        self.names: list[str] = list(model.names)[1:]
        if others := [name for name in self.names if name not in urdf.joints]:
            raise ConfigError(
                f"{urdf.source} has the floating or planar joint {others[0]}. Fix it."
            )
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

    def configurations(self, positions: Matrix) -> Matrix:
        """Pinocchio has a continuous joint's position as its cosine and sine."""
        q, circular = np.empty((len(positions), self.model.nq)), self._circular
        q[:, self._slots] = positions
        q[:, self._slots[circular]] = np.cos(positions[:, circular])
        q[:, self._slots[circular] + 1] = np.sin(positions[:, circular])
        return q

    def loads(self, positions: Matrix, velocities: Matrix, accelerations: Matrix) -> Cube:
        """`loads[step, joint]`: the URDF's effort and, with a payload link, the efforts of a unit
        of each of its ten inertial parameters.
        """
        loads = np.empty(
            (len(positions), self.model.nv, 1 if self.payload_frame is None else _LOADS)
        )
        motion = zip(self.configurations(positions), velocities, accelerations, strict=True)
        for load, state in zip(loads, motion, strict=True):
            load[:] = self._loads(*state)
        return loads

    def loads_at(self, state: Matrix) -> Matrix:
        """The same at one instant, from rows of position, velocity and acceleration."""
        return self._loads(
            pinocchio.integrate(self.model, self._neutral, state[0]), state[1], state[2]
        )

    def _loads(self, q: Vector, v: Vector, a: Vector) -> Matrix:
        model, data = self.model, self.data
        if self.payload_frame is None:
            return np.asarray(pinocchio.rnea(model, data, q, v, a))[:, None]
        return np.atleast_2d(
            pinocchio.computeJointTorqueRegressor(model, data, q, v, a) @ self._bodies
        )

    @functools.cached_property
    def typical_inertias(self) -> Vector:
        """Each joint's own inertia, averaged over poses."""
        poses = np.random.default_rng(0).uniform(-1.5, 1.5, (32, self.model.nv))
        diagonals = [
            pinocchio.crba(self.model, self.data, q).reshape(len(self.names), -1).diagonal().copy()
            for q in self.configurations(poses)
        ]
        typical: Vector = np.mean(diagonals, axis=0)
        return typical

    def attach(self, mass: float, centre: Vector) -> None:
        """Adds a point mass to the payload link."""
        frame = self.payload_frame
        point = pinocchio.Inertia(mass, centre, np.zeros((3, 3)))
        self.model.appendBodyToJoint(frame.parentJoint, point, frame.placement)

    def mass_and_bias(self, position: Vector, velocity: Vector) -> tuple[Matrix, Vector]:
        """The mass matrix, of which only the upper triangle is sure, and the other efforts."""
        q = self.configurations(position[None])[0]
        mass = np.array(pinocchio.crba(self.model, self.data, q), ndmin=2, order="C")
        return mass, pinocchio.nonLinearEffects(self.model, self.data, q, velocity).copy()

    @functools.cached_property
    def _bodies(self) -> Matrix:
        """The ten inertial parameters of every body, for each of the loads."""
        frame, bodies = self.payload_frame, np.zeros((self.model.nv, 10, _LOADS))
        bodies[:, :, 0] = [inertia.toDynamicParameters() for inertia in self.model.inertias][1:]
        units = np.eye(10)
        units[:, 0] = 1  # Pinocchio takes no moment without a mass, which is subtracted below
        for column, unit in enumerate(units):
            moved = frame.placement.act(pinocchio.Inertia.FromDynamicParameters(unit))
            bodies[frame.parentJoint - 1, :, 1 + column] = moved.toDynamicParameters()
        bodies[:, :, 2:] -= bodies[:, :, 1:2]
        return bodies.reshape(-1, _LOADS)
