"""What causes are found from: a joint's stream of samples, and trials on the data of its fit."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...compiled import Matrix, Vector
from ...data.signals.interleaving import Interleaving
from ...data.trajectory import Trajectory, end_to_end
from ...fit.frames import effort_in_frames
from ...fit.joint import EffortOutput
from ...fit.objective import estimate_noise
from ...fit.options import DEFAULTS
from ...fit.prior import Prior
from ...fit.result import Fit
from ...model.robot import Robot
from ...paper.estimate import Verdict
from ..residual import Residual
from .arm_trial import CLEARLY, ArmTrial

INERTIA, DIRECTION = 1, 3
"""Two of the rows of `Trial.signals`."""
SMALL = 0.01
"""A residual below this share of the effort's variation needs no explanation."""


@dataclass(frozen=True)
class RawSignals:
    """One joint's samples in the log's units, before any fit."""

    joint: str
    position: Vector
    effort: Vector
    position_factor: float
    """From the position's unit to rad."""


@dataclass(frozen=True)
class StreamEvidence:
    """What one joint's samples have shown, beside the verdict on it."""

    joint: str
    verdict: Verdict
    sources: Interleaving
    swing: float
    """How far its position goes to and fro, where the unit is in doubt. Otherwise zero."""
    is_dead: bool
    """Whether it moves without any effort."""
    is_blind: bool
    """Whether gravity is ruled out, for want of a position."""
    neighbours: Sequence[str]
    """Other joints that move, with no URDF to say how they load this one."""


@dataclass(frozen=True)
class Trial:
    """Least squares on one joint's data, with the textbook's terms."""

    fit: Fit
    trajectories: Sequence[Trajectory]
    robot: Robot
    joint: str

    @property
    def prior(self) -> Prior:
        """The prior of the fit."""
        return self.fit.prior

    @functools.cached_property
    def residual(self) -> Residual:
        return Residual(self.fit, self.joint)

    @functools.cached_property
    def arm(self) -> ArmTrial:
        return ArmTrial.of_a_fit(self.fit, self.robot)

    @functools.cached_property
    def output(self) -> EffortOutput:
        output = self.fit.outputs(self.joint)[0][0].output
        assert isinstance(output, EffortOutput)
        return output

    @functools.cached_property
    def effort(self) -> Vector:
        """The joint's effort at each sample, as it was logged."""
        return end_to_end(self.trajectories, "effort", self.joint)

    @property
    def raw(self) -> RawSignals:
        """The joint's samples, back in the log's units."""
        sensor = self.robot.sensors[self.joint]
        factor = sensor.position_factor(False)
        position = end_to_end(self.trajectories, "position", self.joint) / factor
        return RawSignals(self.joint, position, self.effort / sensor.effort_scale, factor)

    @functools.cached_property
    def signals(self) -> Matrix:
        """The textbook's regressor, for each frame. In an arm it has the links' load too."""
        effort, q = self.output.effort, self.output.frames.motion.position
        motion = effort.at(self.fit.minimum.x).motion
        own = [np.ones(len(q)), motion.acceleration, motion.velocity, motion.direction]
        described = effort.dynamics.of_joint(self.joint, {}, self.robot.links.bodies).motion
        loads = [*described.loads[:1], *motion.loads[: bool(len(effort.links))]]
        return np.array([*own, np.sin(q), np.cos(q), *loads])

    @functools.cached_property
    def fitted_error(self) -> float:
        """The fit's own residual, outliers included, as a share of the effort's variation."""
        block = self.fit.outputs(self.joint)[0][0]
        return self.share(block.residual(self.fit.standard), self.output.measured)

    def frames(self, effort: Vector) -> Vector:
        """Return an effort for each frame, from one for each sample."""
        samples = self.output.frames.samples
        return effort_in_frames(self.trajectories, np.nan_to_num(effort), samples)

    def rows(self, signals: Matrix) -> Matrix:
        """Return signals given for each frame as rows, weighted and filtered as in the fit."""
        return self.output.frames.rows(signals)

    def left(self, effort: Vector, signals: Matrix | None = None) -> tuple[Vector, float]:
        """Return the least-squares residual of an effort for each frame, and its share of that
        effort's variation. The regressor is the textbook's, unless other `signals` are given."""
        basis = self._basis if signals is None else orthonormal_basis(self.rows(signals))
        measured = self.rows(effort)
        residual = measured - basis @ (measured @ basis)
        return residual, self.share(residual, measured)

    def robust_error(self, effort: Vector, signals: Matrix | None = None) -> float:
        """Return the share that `left` gives, but under the robust loss of the fit's `misfit`."""
        basis = self._basis if signals is None else orthonormal_basis(self.rows(signals))
        measured, weights = self.rows(effort), np.ones(len(basis))
        for _ in range(4):
            weighted = basis.T * weights
            residual = measured - basis @ np.linalg.solve(weighted @ basis, weighted @ measured)
            noise = estimate_noise(self.output, residual, DEFAULTS)
            weights = noise.weights
        return float(np.sqrt(noise.variance)) / self.output.spread

    def is_clearly_better(self, error: float) -> bool:
        """Return whether an error clearly beats the fit and the textbook on the data as it is."""
        usual = min(self.fitted_error, self.left(self.output.frames.effort)[1])
        return usual > max(CLEARLY * error, SMALL)

    def share(self, residual: Vector, measured: Vector) -> float:
        constant = self.output.coverage
        varying = measured - constant * (constant @ measured) / (constant @ constant)
        return float(np.linalg.norm(residual) / max(float(np.linalg.norm(varying)), 1e-300))

    @functools.cached_property
    def _basis(self) -> Matrix:
        return orthonormal_basis(self.rows(self.signals))


def orthonormal_basis(table: Matrix) -> Matrix:
    """Return orthonormal columns that span the rows of a table."""
    table = table / np.linalg.norm(table, axis=1, keepdims=True).clip(min=1e-300)
    powers, axes = np.linalg.eigh(table @ table.T)
    basis: Matrix = table.T @ (axes[:, powers > 1e-10] / np.sqrt(powers[powers > 1e-10]))
    return basis


def least(function: Callable[[float], float], lower: float, upper: float, zooms: int) -> float:
    """Return where a function is least, by a grid that closes in on its best point."""
    for _ in range(zooms):
        grid = np.linspace(lower, upper, 9).tolist()
        best = int(np.argmin([function(point) for point in grid]))
        lower, upper = grid[max(best - 1, 0)], grid[min(best + 1, 8)]
    return float(grid[best])
