"""Least squares on a few samples of an arm's motion, to try other geometry or other gravity."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...compiled import Cube, Matrix, Vector
from ...data.error import CUTOFF
from ...data.motion import Motion
from ...data.signals.filters import low_pass
from ...fit.frames import Frames
from ...fit.joint import EffortOutput
from ...fit.options import DEFAULTS
from ...fit.result import Fit
from ...model.loads import CARRIED
from ...model.robot import Robot

SAMPLES, FEWEST = 160, 30
FLOOR = 0.003
"""The share of an effort's variation that no trial is expected to explain."""
CLEARLY = 2.0
"""A hypothesis is named when it leaves an error that is this many times smaller."""
BEYOND_MASSES = 1.4
"""Unless it does so by this much beside free links too, other masses would explain it as well."""
WORTH = 1.2
"""One more change to a reading has to divide the error by this much."""
FAR, NEAR = 0.1, 0.35
"""The configuration has to leave an error of more than the first, and a hypothesis less than the
second."""


@dataclass(frozen=True)
class Reading:
    """What a log's columns may mean, by the URDF's joints: their angles are
    `angles @ position + offsets`, and the logged efforts are `efforts @` the links' efforts."""

    angles: Matrix
    offsets: Vector
    efforts: Matrix

    @classmethod
    def of_motors(cls, angles: Matrix) -> "Reading":
        """Return the reading in which each logged effort does work on its own logged position."""
        return cls(angles, np.zeros(len(angles)), angles.T)

    def states(self, logged: Cube) -> Cube:
        """Return the URDF's states, from the logged ones."""
        states: Cube = self.angles @ logged
        states[0] += self.offsets[:, None]
        return states


def error_ratio(before: Vector, after: Vector) -> float:
    """Return the RMS of the joints' error ratios, since a wrong reading shows at few joints."""
    return float(np.sqrt(np.mean((before / after) ** 2)))


def residual_norms(residuals: Matrix) -> Vector:
    """Return the norms of residuals along the last axis, with `FLOOR` added in quadrature."""
    sizes: Vector = np.hypot(np.linalg.norm(residuals, axis=-1), FLOOR)
    return sizes


class ArmTrial:
    """Samples of an arm's motion and efforts, on which hypotheses about its links are scored.

    Efforts are `[joint, sample]`, for the joints that move, less what a drive can explain and over
    their variation. `states` are `[derivative, joint of the URDF, sample]`.
    """

    def __init__(
        self,
        robot: Robot,
        frames: Mapping[str, Frames],
        motions: Mapping[str, Motion],
        efforts: Mapping[str, Vector],
        links_are_estimated: bool,
    ) -> None:
        """`frames` and `efforts` are those of the joints with a drive, without any payload."""
        self.robot, self.links, self.links_are_estimated = robot, robot.links, links_are_estimated
        moving = np.flatnonzero(np.any([each.moving for each in frames.values()], axis=0))
        picked = moving[np.linspace(0, len(moving) - 1, min(SAMPLES, len(moving))).astype(int)]
        step = next(iter(frames.values())).step

        def sampled(*signals: Vector) -> Matrix:
            return low_pass(np.array(signals), CUTOFF, step)[:, picked]

        every = map(motions.__getitem__, self.links.joints)
        states = [sampled(m.position, m.velocity, m.acceleration) for m in every]
        self.states: Cube = np.transpose(states, (1, 0, 2)).copy()
        self.joints: list[str] = []
        self.with_gain_error: set[str] = set()
        """The joints whose gain a fit has found to be off, beside free links."""
        self.has_payload = False
        projections, logged, self._drives = [], [], list[Matrix]()
        for name, own in frames.items():
            m = own.motion
            signals = m.direction, m.velocity, m.acceleration, 0 * m.position + 1, efforts[name]
            *drive, effort = sampled(*signals)
            counted = own.moving[picked] & (np.abs(drive[0]) > 0.8)
            if np.count_nonzero(counted) >= FEWEST and effort[counted].std():
                columns, size = np.array(drive).T * counted[:, None], effort[counted].std()
                size *= np.sqrt(np.count_nonzero(counted))
                inverse = np.linalg.pinv(columns, 1e-8)
                projections.append((np.diag(1.0 * counted) - columns @ inverse) / size)
                self._drives.append(columns[:, 0] @ columns[:, :2] @ inverse[:2] / size)
                self.joints.append(name)
                logged.append(effort)
        self._slots = [self.links.joints.index(name) for name in self.joints]
        self._projections = np.reshape(projections, (-1, len(picked), len(picked)))
        self.logged = np.reshape(logged, (-1, len(picked)))
        self.measured = self.beside_drives(self.logged)

    @classmethod
    def of_a_fit(cls, fit: Fit, robot: Robot) -> "ArmTrial":
        """Return the trial on the data of a fit."""
        outputs = [each for each in fit.problem.outputs if isinstance(each, EffortOutput)]
        efforts = {}
        for output in outputs:
            joint = output.effort.at(fit.minimum.x)
            efforts[output.owner] = output.frames.effort * joint.values["effort_scale"]
            if fit.prior.payload:
                efforts[output.owner] -= CARRIED.effort(joint.motion, joint.values)
        frames = {output.owner: output.frames for output in outputs}
        trial = cls(robot, frames, outputs[0].effort.dynamics.motions, efforts, fit.prior.links)
        trial.has_payload = bool(fit.prior.payload)
        trial.with_gain_error = {name for name in frames if "gain_error" in fit.of(name)}
        return trial

    @property
    def as_logged(self) -> Reading:
        """The reading that takes the log as it is."""
        count = len(self.links.joints)
        return Reading(np.eye(count), np.zeros(count), np.eye(count))

    def residual(self, reading: Reading) -> Matrix:
        """Return what the URDF's links leave of the efforts under a reading."""
        loads = self.links.efforts(reading.states(self.states), self.links.bodies[None])[:, 0]
        return self.measured - self.beside_drives(reading.efforts[self._slots] @ loads)

    def cost(self, reading: Reading) -> float:
        """Return the sum of the logarithms of the joints' errors under a reading."""
        return float(np.log(residual_norms(self.residual(reading))).sum())

    def left_if_clear(
        self, reading: Reading, beyond_masses: float = BEYOND_MASSES, clearly: float = CLEARLY
    ) -> float | None:
        """Return the error under a reading, if that is `clearly` smaller than with the log as it
        is, and other masses would leave `beyond_masses` times as much."""
        before, after = (residual_norms(self.residual(r)) for r in (self.as_logged, reading))
        left = float(np.sqrt(np.mean(after**2)))
        if error_ratio(before, after) < clearly or left > NEAR:
            return None
        free = (self.residual_with_free_links(r, after) for r in (self.as_logged, reading))
        return left if error_ratio(*map(residual_norms, free)) > beyond_masses else None

    def beside_drives(self, efforts: Matrix) -> Matrix:
        left: Matrix = (self._projections @ efforts[:, :, None])[:, :, 0]
        return left

    def friction_in(self, efforts: Matrix) -> float:
        """Return the mean friction that drives would fit to efforts, over their variation."""
        return float(
            np.mean(np.sum(np.array(self._drives) * efforts, axis=1)) / efforts.shape[1] ** 0.5
        )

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

    def residual_with_free_links(self, reading: Reading, noise: Vector) -> Matrix:
        """Return the residual under a reading, with the links fitted under their prior."""
        bodies, states = self.links.bodies, reading.states(self.states)
        table = np.array([self.links.regressor(name, states) for name in self.links.joints])
        table = np.tensordot(reading.efforts[self._slots], table, 1)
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
