"""How much a motion tells of the parameters: the cost that trajectory design lowers."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..compiled import Cube, Matrix, Vector
from ..data.motion import Motion
from ..model.equation import Equation
from ..model.loads import CARRIED, URDF
from ..model.rigid import EFFORT_SCALE
from ..model.term import Role
from ..model.terms import TERMS
from .planning import Limits

if TYPE_CHECKING:
    from ..model.dynamics import Dynamics

CREEP, REVERSAL = 0.04, 0.02
"""Data counts for less below this share of the top speed, and within this time of a reversal."""
_TERMS = [
    *(
        t
        for t in Equation(TERMS).of(Role.INERTIA, Role.FRICTION, Role.LOAD).terms
        if not t.nonlinear
    ),
    replace(URDF, parameters=(replace(EFFORT_SCALE, linear=True),)),  # which that load shows
    replace(CARRIED, parameters=CARRIED.parameters[:4]),
]
EXCITABLE = tuple(name for term in _TERMS for name in term.linear)
"""The parameters whose information depends on no value of any."""
_LOADS = EXCITABLE[-5:]


def soft_sign(velocity: Vector, limits: Limits) -> Vector:
    """Its square is how much a sample counts."""
    return np.tanh(velocity / max(CREEP * limits.velocity, REVERSAL * limits.acceleration))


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
        self._terms = [[t for t in _TERMS if set(t.linear) & set(names)] for names in self._names]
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
            sign = soft_sign(velocity, self._limits[j])
            own = Motion.of(position, velocity, acceleration)
            own.loads = loads[:, j].T
            columns: dict[str, Vector] = {}
            for term in self._terms[j]:
                columns |= zip(term.linear, term.regressor(own, {}), strict=False)
            matrices.append(np.column_stack([columns[name] * sign**2 for name in self._names[j]]))
        return matrices

    def _loads(self, motion: Cube) -> Cube:
        """The joints that are not configured stand at zero."""
        if self._dynamics is None:
            return np.zeros((motion.shape[1], len(self._joints), 1))
        slots = [self._dynamics.names.index(name) for name in self._joints]
        whole = np.zeros((*motion.shape[:2], len(self._dynamics.names)))
        whole[:, :, slots] = motion
        return self._dynamics.loads(*whole)[:, slots]
