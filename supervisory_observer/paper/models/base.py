"""What every model offers, and the form in which gain design sees one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass

import numpy as np

from ...compiled import Cube, Matrix, Vector
from ...errors import ConfigError
from ..model import Layout, Observers, Values
from ..space import Space
from .traced import TracedObservers


@dataclass(frozen=True)
class Gains:
    """Observer gains, affine in scheduling variables `s`: `L = L[0] + sum(s[i] * L[1 + i])`."""

    names: tuple[str, ...]
    L: Cube
    K: Cube

    def at(self, schedule: Values) -> tuple[Cube, Cube]:
        """Return `L` and `K` for each observer."""
        constant = np.ones_like(next(iter(schedule.values())))
        terms = np.column_stack([constant, *(schedule[name] for name in self.names)])
        return np.tensordot(terms, self.L, 1), np.tensordot(terms, self.K, 1)


@dataclass(frozen=True)
class Matrices:
    """The matrices of the system `x+ = A x + G phi(H x) + B (u + v)`, `y = C x + w`."""

    A: Matrix
    B: Matrix
    C: Matrix
    G: Matrix
    H: Matrix


@dataclass(frozen=True)
class SectorForm:
    """A model in the paper's class, over a box of the variables that schedule its gains."""

    names: tuple[str, ...]
    lower: Vector
    upper: Vector
    matrices: Callable[[Vector], Matrices]
    slopes: Vector
    """The steepest slope of each nonlinearity. The least is zero."""
    decay_rate: float | None
    """The state error's least decay rate, in 1/s. None is the paper's halving at every step."""
    state_scale: Vector
    """Typical sizes of the states for a unit output, which keep the LMI well conditioned."""
    input_scale: float = 1.0


@dataclass(frozen=True)
class Setup:
    """What a model's observers are built for."""

    sample_time: float
    space: Space
    gains: Gains | None = None
    bandwidth: float | None = None
    base_inertia: float = 0.0
    """For a joint in an arm: the typical inertia that the URDF's links put on it."""


class Model(ABC):
    """A system whose parameters are estimated: the names of its signals, and its observers."""

    layout: Layout

    @abstractmethod
    def observers(self, setup: Setup) -> Observers: ...

    def state_observers(
        self, setup: Setup, values: Mapping[str, float]
    ) -> tuple[Observers, Matrix]:
        """Return the observers that supply an estimate's live state, and their coefficients."""
        observers = self.observers(setup)
        return observers, observers.coefficients({n: np.array([v]) for n, v in values.items()})

    def names(self, given: tuple[str, ...], model: str) -> tuple[str, ...]:
        """Return the names of its estimates, from the configured `joints` and `model`."""
        if len(given) > 1:
            raise ConfigError(f"joints: {model} is no joint model, so give one name at most.")
        return given or (model.rpartition(":")[2],)

    def check_keys(self, model: str, topic: bool, effort_scale: bool) -> None:
        """Refuse the configuration keys that are set, but that this model has no use for."""
        if topic:
            raise ConfigError(f"topic: {model} is no joint model, and reads measurement.")
        if effort_scale:
            raise ConfigError(f"effort_scale: {model} is no joint model and has no effort.")

    def open_terms(self, given: Set[str], model: str) -> tuple[str, ...]:
        """Return the terms that `terms: auto` may add, given the configured parameters."""
        raise ConfigError(f"terms: {model} is no joint model, and has none to choose from.")

    def linear_form(self, setup: Setup) -> Callable[[Matrix], Matrix] | None:
        """Return a map from the estimated parameters, one in each row, to coordinates in which the
        observers' errors are about linear over all the bounds. None if there is none."""
        return None

    def sector_form(self, setup: Setup, decay_rate: float | None) -> SectorForm:
        raise ConfigError(
            "model: gains can be designed for rigid_joint, a LinearModel or a "
            "CircleCriterionModel. Any other model brings its own observer."
        )


class DiscreteModel(Model):
    """A model whose difference equation is the truth, so that it can simulate itself."""

    @abstractmethod
    def observers(self, setup: Setup) -> TracedObservers: ...

    @abstractmethod
    def simulate(
        self, state: Vector, values: Mapping[str, float], inputs: Matrix, sample_time: float
    ) -> tuple[Matrix, Matrix]:
        """Return the states and noise-free outputs at each input, and advance `state` in place."""
