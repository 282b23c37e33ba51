"""The paper's class of nonlinear systems, and linear systems as its special case."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...compiled import Matrix, Vector
from ...errors import ConfigError
from .base import DiscreteModel, Matrices, SectorForm, Setup
from .circle_observer import PHI_SIGNATURE, CircleObservers, Phi
from .user_code import compile_user, user_layout

MatrixOf = ArrayLike | Callable[[Vector, float], ArrayLike]
"""A constant matrix, or a function of the parameter vector and the sample time."""


class CircleCriterionModel(DiscreteModel):
    """The system `x+ = A(p) x + G(p) phi(H x) + B(p) u`, `y = C x`.

    `phi(i, v)` is the i-th nonlinearity at the scalar `v`. Its slope lies between 0 and
    `slopes[i]`. `A`, `B` and `G` may be functions `(p, dt)`; `C` and `H` are constant.
    """

    def __init__(
        self,
        *,
        parameters: Sequence[str],
        states: Sequence[str],
        inputs: Sequence[str],
        outputs: Sequence[str],
        A: MatrixOf,
        B: MatrixOf,
        C: ArrayLike,
        G: MatrixOf,
        H: ArrayLike,
        phi: Phi,
        slopes: Sequence[float],
    ) -> None:
        self.layout = user_layout(parameters, states, inputs, outputs)
        self._slopes = np.array(slopes, dtype=float)
        if not (self._slopes > 0).all():
            raise ConfigError("model: slopes must be positive.")
        self._phi = compile_user("phi(i, v)", phi, PHI_SIGNATURE)
        self._varying = {"A": (A, len(states)), "B": (B, len(inputs)), "G": (G, len(slopes))}
        self._C = _matrix("C", C, len(outputs), len(states))
        self._H = _matrix("H", H, len(slopes), len(states))

    def observers(self, setup: Setup) -> CircleObservers:
        dt = setup.sample_time
        return CircleObservers(self.layout, setup, self._phi, lambda values: self._at(values, dt))

    def sector_form(self, setup: Setup, decay_rate: float | None) -> SectorForm:
        space = setup.space

        def matrices(schedule: Vector) -> Matrices:
            estimated = dict(zip(space.names, schedule, strict=True))
            return self._at({**space.known, **estimated}, setup.sample_time)

        box, scale = (space.names, space.lower, space.upper), np.ones(len(self.layout.states))
        return SectorForm(*box, matrices, self._slopes, decay_rate, scale)

    def simulate(
        self, state: Vector, values: Mapping[str, float], inputs: Matrix, sample_time: float
    ) -> tuple[Matrix, Matrix]:
        m = self._at(values, sample_time)
        states = np.empty((len(inputs), len(state)))
        for k, u in enumerate(inputs):
            states[k] = state
            phi = np.array([self._phi(i, v) for i, v in enumerate(m.H @ state)])
            state[:] = m.A @ state + m.G @ phi + m.B @ u
        return states, states @ m.C.T

    def _at(self, values: Mapping[str, float], sample_time: float) -> Matrices:
        p = np.array([values[parameter.name] for parameter in self.layout.parameters])
        rows = len(self.layout.states)
        varying = {
            name: _matrix(name, given(p, sample_time) if callable(given) else given, rows, columns)
            for name, (given, columns) in self._varying.items()
        }
        return Matrices(C=self._C, H=self._H, **varying)


class LinearModel(CircleCriterionModel):
    """The linear system `x+ = A(p) x + B(p) u`, `y = C x`, with a Luenberger observer.

    `A` and `B` may be functions `(p, dt)`; `C` is constant.
    """

    def __init__(
        self,
        *,
        parameters: Sequence[str],
        states: Sequence[str],
        inputs: Sequence[str],
        outputs: Sequence[str],
        A: MatrixOf,
        B: MatrixOf,
        C: ArrayLike,
    ) -> None:
        super().__init__(
            parameters=parameters,
            states=states,
            inputs=inputs,
            outputs=outputs,
            A=A,
            B=B,
            C=C,
            G=[],
            H=[],
            phi=_no_nonlinearity,
            slopes=[],
        )


def _no_nonlinearity(i: int, v: float) -> float:
    return 0.0


def _matrix(name: str, given: ArrayLike, rows: int, columns: int) -> Matrix:
    matrix = np.array(given, dtype=float)
    if matrix.size != rows * columns or (matrix.ndim == 2 and matrix.shape != (rows, columns)):
        raise ConfigError(f"model: {name} has shape {matrix.shape}, not {(rows, columns)}.")
    return matrix.reshape(rows, columns)
