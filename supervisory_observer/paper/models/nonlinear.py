"""Any discrete-time model, given as Python functions."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated

import numba
import numpy as np

from ...compiled import Cube, Matrix, Vector, kernel
from ...errors import ConfigError
from ..model import Sweep, Values
from .base import DiscreteModel, Setup
from .traced import TracedObservers
from .user_code import compile_user, user_layout

_V = numba.float64[::1]
_F, _H, _OBSERVER = _V(_V, _V, _V, numba.float64), _V(_V, _V, _V), _V(_V, _V, _V, _V, numba.float64)

Transition = Annotated[Callable[[Vector, Vector, Vector, float], Vector], _F.as_type()]
Output = Annotated[Callable[[Vector, Vector, Vector], Vector], _H.as_type()]
Observer = Annotated[Callable[[Vector, Vector, Vector, Vector, float], Vector], _OBSERVER.as_type()]


class NonlinearModel(DiscreteModel):
    """A system `x+ = f(x, p, u, dt)`, `y = h(x, p, u)`, observed by `observer(x, p, u, y, dt)`.

    The functions take flat float arrays, in the order of the names, and return a new one. numba
    compiles them. The observer's state error has to die out at the true parameters; for a stable
    system it may ignore `y` and repeat `f`. States start at zero.
    """

    def __init__(
        self,
        *,
        parameters: Sequence[str],
        states: Sequence[str],
        inputs: Sequence[str],
        outputs: Sequence[str],
        f: Transition,
        h: Output,
        observer: Observer,
    ) -> None:
        self.layout = user_layout(parameters, states, inputs, outputs)
        self._f = compile_user("f(x, p, u, dt)", f, _F)
        self._h = compile_user("h(x, p, u)", h, _H)
        self._observer = compile_user("observer(x, p, u, y, dt)", observer, _OBSERVER)

    def observers(self, setup: Setup) -> TracedObservers:
        observers = _FunctionObservers(self, setup.sample_time)
        centre = np.full((1, setup.space.dimension), 0.5)
        self._check(observers.coefficients(setup.space.values(centre))[:, 0].copy(), setup)
        return observers

    def simulate(
        self, state: Vector, values: Mapping[str, float], inputs: Matrix, sample_time: float
    ) -> tuple[Matrix, Matrix]:
        p = np.array([values[parameter.name] for parameter in self.layout.parameters])
        states, outputs = [], []
        for u in inputs:
            states.append(state.copy())
            outputs.append(self._h(state, p, u).copy())
            state[:] = self._f(state, p, u, sample_time)
        return np.array(states), np.array(outputs)

    def _check(self, p: Vector, setup: Setup) -> None:
        """Call each function once as plain Python, where a wrong index is an error."""
        layout, dt = self.layout, setup.sample_time
        x, u, y = (np.zeros(len(names)) for names in (layout.states, layout.inputs, layout.outputs))
        for role, function, arguments, size in (
            ("f", self._f, (x, p, u, dt), len(x)),
            ("h", self._h, (x, p, u), len(y)),
            ("observer", self._observer, (x, p, u, y, dt), len(x)),
        ):
            try:
                with np.errstate(all="ignore"):
                    returned = len(getattr(function, "py_func", function)(*arguments))
            except (IndexError, ValueError) as error:
                raise ConfigError(f"model: {role} does not fit the names: {error}") from error
            if returned != size:
                raise ConfigError(f"model: {role} returns {returned} values, not {size}.")


class _FunctionObservers(TracedObservers):
    def __init__(self, model: NonlinearModel, sample_time: float) -> None:
        self.layout = model.layout
        self._functions = model._h, model._observer
        self._sample_time = sample_time

    def coefficients(self, values: Values) -> Matrix:
        return np.array([values[parameter.name] for parameter in self.layout.parameters])

    def initial_state(self, row: Vector) -> Vector:
        return np.zeros(len(self.layout.states))

    def trace(self, sweep: Sweep, errors: Cube) -> None:
        h, observer = self._functions
        _run(h, observer, len(self.layout.inputs), self._sample_time, *sweep, errors)


@kernel
def _run(
    h: Output,
    observer: Observer,
    inputs: int,
    dt: float,
    parameters: Matrix,
    states: Matrix,
    monitors: Vector,
    rows: Matrix,
    forgetting: float,
    first: int,
    last: int,
    errors: Cube,
) -> None:
    for i in range(first, last):
        p, x = parameters[:, i].copy(), states[:, i].copy()
        for k in range(len(rows)):
            u, y = rows[k, :inputs], rows[k, inputs:]
            predicted = h(x, p, u)
            monitors[i] *= forgetting
            for j in range(len(y)):
                error = predicted[j] - y[j]
                monitors[i] += error * error
                if len(errors):
                    errors[k, j, i] = error
            x = observer(x, p, u, y, dt)
        states[:, i] = x
