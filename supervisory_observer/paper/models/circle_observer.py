"""The circle-criterion observer. Without a nonlinearity it is Luenberger's.

`x+ = A x + G phi(H x + K e) + B u + L e`, with the output error `e = C x - y`.
"""

from collections.abc import Callable, Mapping
from typing import Annotated

import numba
import numpy as np
from scipy.linalg import solve_discrete_are

from ...compiled import Cube, Matrix, Vector, inline, kernel
from ...errors import ConfigError
from ..model import Layout, Sweep, Values
from .base import Matrices, Setup
from .traced import TracedObservers

PHI_SIGNATURE = numba.float64(numba.int64, numba.float64)
Phi = Annotated[Callable[[int, float], float], PHI_SIGNATURE.as_type()]


class CircleObservers(TracedObservers):
    def __init__(
        self,
        layout: Layout,
        setup: Setup,
        phi: Phi,
        matrices: Callable[[Mapping[str, float]], Matrices],
    ) -> None:
        self.layout = layout
        self._setup = setup
        self._phi = phi
        self._matrices = matrices
        space = setup.space
        sample = matrices({**space.known, **dict(zip(space.names, space.lower, strict=True))})
        self._C, self._H = sample.C, sample.H
        self._from_outputs = np.linalg.pinv(self._C)
        if setup.gains is None and not np.allclose(self._H @ self._from_outputs @ self._C, self._H):
            raise ConfigError(
                "gains_file: this model's nonlinearity depends on states that are not measured, "
                "so it needs designed gains. Make them with `supervisory-observer design`."
            )

    def coefficients(self, values: Values) -> Matrix:
        """Return a column for each observer: `K` and then `[A B L G]`, row by row."""
        points = zip(*values.values(), strict=True)
        each = [self._matrices(dict(zip(values, point, strict=True))) for point in points]
        designed = self._setup.gains
        gains = zip(*designed.at(values), strict=True) if designed else map(self._gains, each)
        columns = [
            np.concatenate([K.ravel(), np.hstack([m.A, m.B, L, m.G]).ravel()])
            for m, (L, K) in zip(each, gains, strict=True)
        ]
        return np.column_stack(columns)

    def initial_state(self, row: Vector) -> Vector:
        return self._from_outputs @ row[len(self.layout.inputs) :]

    def trace(self, sweep: Sweep, errors: Cube) -> None:
        _run(self._phi, self._C, self._H, *sweep, errors)

    def _gains(self, m: Matrices) -> tuple[Matrix, Matrix]:
        """Return default gains `L` and `K`, for when none were designed.

        `K` feeds the nonlinearity from the measurement alone, which leaves linear error dynamics
        `A + L C`. `L` is the steady Kalman gain for noises of one size on inputs and outputs.
        """
        disturbance = m.B @ m.B.T + 1e-4 * np.eye(len(m.A))
        noise = np.eye(len(m.C))
        try:
            P = solve_discrete_are(m.A.T, m.C.T, disturbance, noise)
        except (np.linalg.LinAlgError, ValueError) as error:
            raise ConfigError(
                "bounds: somewhere within them the model is not finite, or has an unstable "
                "state that the outputs do not show."
            ) from error
        L = -m.A @ P @ m.C.T @ np.linalg.inv(m.C @ P @ m.C.T + noise)
        return L, -m.H @ self._from_outputs


@inline
def _add_product(total: Vector, a: Vector, b: Vector) -> None:
    for i in range(len(total)):
        total[i] += a[i] * b[i]


@inline
def _combine(total: Vector, weights: Vector, fields: Matrix, start: float) -> None:
    total[:] = start
    for j in range(len(weights)):
        for i in range(len(total)):
            total[i] += weights[j] * fields[j, i]


@kernel
def _run(
    phi: Phi,
    C: Matrix,
    H: Matrix,
    coefficients: Matrix,
    states: Matrix,
    monitors: Vector,
    rows: Matrix,
    forgetting: float,
    first: int,
    last: int,
    errors: Cube,
) -> None:
    n_x, n_y, n_phi = len(states), len(C), len(H)
    n_u = rows.shape[1] - n_y
    at_e, at_phi = n_x + n_u, n_x + n_u + n_y
    signals = np.empty((at_phi + n_phi, last - first))  # x, u, e, phi: what [A B L G] multiplies
    monitor = monitors[first:last]
    for k in range(len(rows)):
        for j in range(n_x):
            for i in range(last - first):
                signals[j, i] = states[j, first + i]
        for j in range(n_u):
            signals[n_x + j] = rows[k, j]
        monitor *= forgetting
        for j in range(n_y):
            error = signals[at_e + j]
            _combine(error, C[j], signals, -rows[k, n_u + j])
            _add_product(monitor, error, error)
            if len(errors):
                for i in range(last - first):
                    errors[k, j, first + i] = error[i]
        for j in range(n_phi):
            argument = signals[at_phi + j]
            _combine(argument, H[j], signals, 0.0)
            for m in range(n_y):
                _add_product(argument, coefficients[j * n_y + m, first:last], signals[at_e + m])
            for i in range(last - first):
                argument[i] = phi(j, argument[i])
        for j in range(n_x):
            state = states[j, first:last]
            state[:] = 0.0
            for m in range(len(signals)):
                field = n_phi * n_y + j * len(signals) + m
                _add_product(state, coefficients[field, first:last], signals[m])
