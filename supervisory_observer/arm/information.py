"""How much a motion tells of the parameters: the cost that trajectory design lowers."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..core.compiled import Cube, Matrix, Vector
from .trajectory import Limits

if TYPE_CHECKING:
    from .dynamics import Dynamics

CREEP, REVERSAL = 0.04, 0.02
"""Data counts for less below this share of the top speed, and within this time of a reversal."""
_LOADS = ("effort_scale", "payload_mass", "payload_x", "payload_y", "payload_z")
EXCITABLE = (
    *("inertia", "viscous", "coulomb", "offset", "gravity_sin", "gravity_cos"),
    *("viscous_positive", "viscous_negative", "coulomb_positive", "coulomb_negative", *_LOADS),
)


class Information:
    """The sum of the logarithms of the chosen parameters' variances, under white effort noise.

    That is the product of their intervals, and needs no guess at their values. Each joint has its
    own fit, in which the parameters that were not chosen are unknown all the same.
    """

    def __init__(
        self,
        estimated: Mapping[str, Sequence[str]],
        chosen: Collection[str],
        limits: Sequence[Limits],
        dynamics: "Dynamics | None",
    ) -> None:
        self._joints = list(estimated)
        self._names = [[n for n in names if n in EXCITABLE] for names in estimated.values()]
        self._chosen = chosen
        self._limits = limits
        coupled = any(name in _LOADS for names in self._names for name in names)
        self._dynamics = dynamics if coupled else None

    def __call__(self, motion: Cube, joint: int) -> tuple[float, Matrix]:
        affected = range(len(self._joints)) if self._dynamics else [joint]
        regressors = self._regressors(motion, affected)
        cost, slopes = 0.0, []
        for j, matrix in zip(affected, regressors, strict=True):
            gram = matrix.T @ matrix / len(matrix)
            covariance = np.linalg.inv(gram + np.diag(1e-8 * np.diag(gram) + 1e-8))
            chosen = np.isin(self._names[j], list(self._chosen))
            variances = np.diag(covariance)[chosen]
            cost += float(np.log(variances).sum())
            slopes.append(
                -2 * matrix @ (covariance[:, chosen] / variances @ covariance[chosen]) / len(matrix)
            )
        gradient = np.zeros(motion.shape[:2])
        for order in range(3):  # a row depends on the motion at its own time alone
            nudged = motion.copy()
            nudged[order, :, joint] += 1e-6
            for slope, new, old in zip(
                slopes, self._regressors(nudged, affected), regressors, strict=True
            ):
                gradient[order] += (slope * (new - old)).sum(axis=1) / 1e-6
        return cost, gradient

    def _regressors(self, motion: Cube, joints: Sequence[int]) -> list[Matrix]:
        loads = self._loads(motion)
        matrices = []
        for j in joints:
            position, velocity, acceleration = motion[:, :, j]
            limits = self._limits[j]
            sign = np.tanh(velocity / max(CREEP * limits.velocity, REVERSAL * limits.acceleration))
            columns: dict[str, Vector] = {
                "inertia": acceleration,
                "viscous": velocity,
                "coulomb": np.sign(velocity),
                "offset": np.ones(len(position)),
                "gravity_sin": np.sin(position),
                "gravity_cos": np.cos(position),
                "viscous_positive": velocity.clip(min=0),
                "viscous_negative": velocity.clip(max=0),
                "coulomb_positive": 1.0 * (velocity > 0),
                "coulomb_negative": -1.0 * (velocity < 0),
            }
            columns |= dict(zip(_LOADS, loads[:, j].T, strict=False))
            matrices.append(
                np.column_stack([columns[name] for name in self._names[j]]) * sign[:, None] ** 2
            )
        return matrices

    def _loads(self, motion: Cube) -> Cube:
        """The joints that are not configured stand at zero."""
        if self._dynamics is None:
            return np.zeros((motion.shape[1], len(self._joints), 1))
        slots = [self._dynamics.names.index(name) for name in self._joints]
        whole = np.zeros((*motion.shape[:2], len(self._dynamics.names)))
        whole[:, :, slots] = motion
        return self._dynamics.loads(*whole)[:, slots]
