"""Least squares on a few samples of an arm's motion, to try other geometry or other gravity."""

import functools
from dataclasses import replace

import numpy as np

from ...compiled import Cube, Matrix, Vector
from ...data.error import CUTOFF
from ...data.signals.filters import low_pass
from ...fit.joint import EffortOutput
from ...fit.options import DEFAULTS
from ...fit.result import Fit
from ...model.loads import CARRIED
from ...model.robot import Robot

SAMPLES, FEWEST = 160, 30
FLOOR = 0.003
"""The share of an effort's variation that no trial is expected to explain."""


def residual_norms(residuals: Matrix) -> Vector:
    """Return the norms of residuals along the last axis, with `FLOOR` added in quadrature."""
    sizes: Vector = np.hypot(np.linalg.norm(residuals, axis=-1), FLOOR)
    return sizes


class ArmTrial:
    """Samples of an arm's motion and efforts, on which hypotheses about its links are scored.

    Efforts are `[joint, sample]`, for the joints that move, less what a drive can explain and over
    their variation. `states` are `[derivative, joint of the URDF, sample]`.
    """

    def __init__(self, fit: Fit, robot: Robot) -> None:
        self.robot, self.links, self.links_are_estimated = robot, robot.links, fit.prior.links
        outputs = [each for each in fit.problem.outputs if isinstance(each, EffortOutput)]
        moving = np.flatnonzero(np.any([each.frames.moving for each in outputs], axis=0))
        picked = moving[np.linspace(0, len(moving) - 1, min(SAMPLES, len(moving))).astype(int)]

        def sampled(*signals: Vector) -> Matrix:
            return low_pass(np.array(signals), CUTOFF, outputs[0].frames.step)[:, picked]

        motions = map(outputs[0].effort.dynamics.motions.__getitem__, self.links.joints)
        states = [sampled(m.position, m.velocity, m.acceleration) for m in motions]
        self.states: Cube = np.transpose(states, (1, 0, 2)).copy()
        self.joints: list[str] = []
        projections, efforts, self._drives = [], [], list[Matrix]()
        for output in outputs:
            m, joint = output.frames.motion, output.effort.at(fit.minimum.x)
            effort = output.frames.effort * joint.values["effort_scale"]
            if fit.prior.payload:
                effort = effort - CARRIED.effort(joint.motion, joint.values)
            signals = m.direction, m.velocity, m.acceleration, 0 * effort + 1, effort
            *drive, effort = sampled(*signals)
            counted = output.frames.moving[picked] & (np.abs(drive[0]) > 0.8)
            if np.count_nonzero(counted) >= FEWEST and effort[counted].std():
                columns, size = np.array(drive).T * counted[:, None], effort[counted].std()
                size *= np.sqrt(np.count_nonzero(counted))
                inverse = np.linalg.pinv(columns, 1e-8)
                projections.append((np.diag(1.0 * counted) - columns @ inverse) / size)
                self._drives.append(columns[:, 0] @ columns[:, :2] @ inverse[:2] / size)
                self.joints.append(output.owner)
                efforts.append(effort)
        self._slots = [self.links.joints.index(name) for name in self.joints]
        self._projections = np.reshape(projections, (-1, len(picked), len(picked)))
        self.logged = np.reshape(efforts, (-1, len(picked)))
        self.measured = self.beside_drives(self.logged)

    def beside_drives(self, efforts: Matrix) -> Matrix:
        left: Matrix = (self._projections @ efforts[:, :, None])[:, :, 0]
        return left

    def friction_in(self, efforts: Matrix) -> float:
        """Return the mean friction that drives would fit to efforts, over their variation."""
        return float(np.mean(np.sum(np.array(self._drives) * efforts, axis=1)) / SAMPLES**0.5)

    def loads(self, states: Cube, gravity: Vector | None = None) -> Matrix:
        """Return the efforts that the URDF's links need in these states."""
        links = self.links if gravity is None else replace(self.links, gravity=gravity)
        return links.efforts(states, links.bodies[None])[self._slots, 0]

    def errors(self, loads: Matrix) -> Vector:
        """Return each joint's residual norm, if the links need these efforts."""
        return residual_norms(self.measured - self.beside_drives(loads))

    def error(self, loads: Matrix) -> float:
        return float(np.sqrt(np.mean(self.errors(loads) ** 2)))

    @functools.cached_property
    def usual_error(self) -> float:
        return self.error(self.loads(self.states))

    def residual_with_free_links(self, states: Cube, signs: Vector, noise: Vector) -> Matrix:
        """Return the residual with the links fitted under their prior, and loads times `signs`."""
        bodies, slots = self.links.bodies, zip(self.joints, self._slots, strict=True)
        table = np.array([signs[slot] * self.links.regressor(name, states) for name, slot in slots])
        table = self._projections @ table.reshape(len(table), bodies.size, -1).swapaxes(1, 2)
        left = self.measured - table @ bodies.ravel()
        table *= DEFAULTS.link_prior * self.links.natural_sizes.ravel()
        weights = FEWEST**0.5 / noise[:, None]  # errors are slow, so few samples are independent
        weighted = (table * weights[:, :, None]).reshape(-1, bodies.size)
        information = weighted.T @ weighted + np.eye(bodies.size)
        change = np.linalg.solve(information, (left * weights).ravel() @ weighted)
        residual: Matrix = left - table @ change
        return residual

    def signed(self, loads: Matrix, signs: Vector) -> Matrix:
        """Return each joint's loads times its sign. `signs` are by joint of the URDF."""
        return loads * signs[self._slots, None]
