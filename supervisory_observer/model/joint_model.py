"""What the models of a joint share: an equation of terms, and the observers that follow it."""

import functools
from collections.abc import Mapping, Sequence, Set
from types import MappingProxyType

import numpy as np

from ..compiled import Matrix
from ..errors import ConfigError
from ..paper.model import Layout, Observers, Parameter
from ..paper.models.base import Model, Setup
from .coupling import COUPLINGS
from .equation import Equation
from .loads import CARRIED, GAIN, URDF
from .observers.joint import JointObservers
from .observers.rows import ObserverRow
from .term import Definition
from .terms import TERMS
from .wording import WORDING

BANDWIDTHS = np.geomspace(0.01, 1.5, 16)
"""The bandwidths of a flexible joint's state observers, times the sample time."""
EFFORT_SCALE = Parameter(
    "effort_scale", default=1.0, positive=True, needs="a known load, such as gravity"
)
EVERY_PARAMETER = (*Equation([*TERMS, GAIN, *COUPLINGS, URDF, CARRIED]).parameters, EFFORT_SCALE)
"""All that a rigid joint can have, in any robot."""
ABSENT = MappingProxyType({p.name: p.default or 0.0 for p in EVERY_PARAMETER})
"""The value of each of those while its term is absent."""


class JointModel(Model):
    """A model of one joint. All of a robot's joints share it, and differ in their values."""

    equation: Equation
    observer_class: type[JointObservers]
    loads = 0
    """The rows of a motion's `loads`: one for the links, and ten more for a payload."""

    @functools.cached_property
    def row(self) -> ObserverRow:
        """What the columns of its observers' rows hold."""
        is_coupled = COUPLINGS[0] in self.equation.terms
        return ObserverRow(self.layout.channels, self.loads, len(COUPLINGS) * is_coupled)

    def observers(self, setup: Setup) -> JointObservers:
        self.equation.check(setup.space, setup.sample_time)
        return self.observer_class(setup, self.equation, setup.space.ranges, self.row)

    def state_observers(
        self, setup: Setup, values: Mapping[str, float]
    ) -> tuple[Observers, Matrix]:
        """Return observers at a ladder of bandwidths. The supervisor picks the best predictor."""
        observers = self._observers_at(setup, values)
        table = np.outer(list(values.values()), np.ones(len(BANDWIDTHS)))
        each = dict(zip(values, table, strict=True))
        return observers, observers.at_bandwidth(each, BANDWIDTHS / setup.sample_time)

    def _observers_at(self, setup: Setup, values: Mapping[str, float]) -> JointObservers:
        ranges = {name: (value, value) for name, value in values.items()}
        return self.observer_class(setup, self.equation, ranges, self.row)

    def names(self, given: tuple[str, ...], model: str) -> tuple[str, ...]:
        if not given:
            raise ConfigError("joints: name at least one joint.")
        return given

    def check_keys(self, model: str, topic: bool, effort_scale: bool) -> None:
        """Accept a topic and an effort scale, since a joint has a use for both."""

    def open_terms(self, given: Set[str], model: str) -> tuple[str, ...]:
        terms = self.equation.definitions
        fixed = [term for term in terms if any(p.name in given for p in term.parameters)]
        taken = {name for term in fixed for name in (term.name, *term.excludes)}
        names = {term.name for term in fixed}
        free = (term for term in terms if term.offered and term.name not in taken)
        return tuple(term.name for term in free if names.isdisjoint(term.excludes))

    @property
    def rigid_equation(self) -> Equation:
        """The same joint's equation with all its inertia in the term `inertia`."""
        return self.equation

    def completed(self, values: Mapping[str, float]) -> dict[str, float]:
        """Return the values with those of absent terms, and with the whole `inertia`."""
        return {**ABSENT, **values}


def joint_layout(
    parameters: tuple[Parameter, ...],
    terms: Sequence[Definition],
    states: tuple[str, ...] = (),
    optional: tuple[str, ...] = (),
) -> Layout:
    """Return a joint's layout. `states` and `optional` measurements come after the velocity."""
    signals = dict.fromkeys(signal for term in terms for signal in term.signals)
    return Layout(
        parameters=parameters,
        states=("position", "velocity", *states),
        inputs=("effort",),
        outputs=("position",),
        optional_outputs=("velocity", *optional, *signals),
        wording=WORDING,
        terms={term.name: tuple(p.name for p in term.parameters) for term in terms},
        is_joint=True,
    )
