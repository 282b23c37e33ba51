"""A stored joint as a function of its parameters, which have a covariance."""

import base64
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiled import Matrix, Vector
from ..data.motion import Motion
from ..data.recording import Recording
from ..data.signals.differentiation import SHORTEST_PIECE
from ..fit.effort import JointEffort
from ..fit.inputs import ARM, Robot
from ..fit.parts import Part, Parts
from ..fit.robot import coupled_and_loaded, link_keys
from ..model.joint_model import JointModel
from .covariance import Covariance

Range = tuple[float, float]


@dataclass(frozen=True)
class FittedJoint:
    robot: Robot
    name: str
    values: Mapping[str, float]
    """Of every parameter, as its own model names them."""
    covariance: Covariance
    """Without any parameters, for results that hold none."""
    deviation: float
    """The root mean square of its held-out error, in the units of the results."""
    ranges: Mapping[str, Range]
    """Of the position, the velocity and the acceleration that it was fitted on."""

    def along(self, motions: Mapping[str, Motion]) -> Parts:
        """Its slots are those of the covariance."""
        keys, robot = self.covariance.keys, self.robot
        slots = {key: slot for slot, key in enumerate(keys)}
        # Its own parameters, and the payload's.
        ours = [key for key in keys if key[0] == self.name or (key[0] == ARM and "/" not in key[1])]
        values = {key: self.values[key[1]] for key in ours}
        motion, links = coupled_and_loaded(robot, self.name, motions, slots)
        if robot.arm:
            values |= zip(link_keys(robot.arm.links), robot.arm.bodies.ravel(), strict=True)
        x = np.array([values.get(key, 0.0) for key in keys])
        assert isinstance(robot.model, JointModel)
        own = {key[1]: slots[key] for key in ours}
        effort = JointEffort(robot.model, motion, self.values, own, links)
        nudges = 1e-4 * np.linalg.norm(self.covariance.root, axis=1)
        return Parts(robot, self.name, effort, slots, x, nudges)

    def variance(self, gradients: Matrix) -> Vector:
        """Of what has each row as its gradient."""
        variances: Vector = np.sum(np.square(gradients @ self.covariance.root), axis=-1)
        return variances

    def variance_of(self, part: Part) -> Vector:
        """At each of its samples."""
        variances: Vector = np.square(self.covariance.root[part.slots].T @ part.jacobian).sum(0)
        return variances


def stored_motion(entry: Mapping[str, Any]) -> Iterator[Recording]:
    """The stretches of an entry in the `motion` of results."""
    step = float(entry["step"])
    for text in entry["positions"]:
        table = np.frombuffer(base64.b64decode(text), "<f4").reshape(-1, len(entry["joints"]))
        if len(table) < SHORTEST_PIECE or not 0 < step < np.inf:
            raise ValueError("a stretch of the motion has no length")
        columns = dict(zip(entry["joints"], np.asarray_chkfinite(table.T, float), strict=True))
        yield Recording(step * np.arange(len(table)), columns, {})
