"""What all joint models share."""

from collections.abc import Iterable, Mapping, Set

import numpy as np

from ..compiled import Matrix
from ..errors import ConfigError
from ..paper.model import Layout, Observers, Parameter
from ..paper.models.base import Model, Setup
from .equation import Equation
from .observers.joint import JointObservers
from .term import Definition
from .wording import WORDING

BANDWIDTHS = np.geomspace(0.01, 1.5, 16)
"""Of the live observers, times the sample time."""


class JointModel(Model):
    equation: Equation
    observer_class: type[JointObservers]

    def observers(self, setup: Setup) -> JointObservers:
        self.equation.check(setup.space, setup.sample_time)
        return self.observer_class(setup, self.equation, setup.space.ranges)

    def state_observers(
        self, setup: Setup, values: Mapping[str, float]
    ) -> tuple[Observers, Matrix]:
        """The estimate at a ladder of bandwidths. The supervisor picks the best predictor."""
        ranges = {name: (value, value) for name, value in values.items()}
        observers = self.observer_class(setup, self.equation, ranges)
        table = np.outer(list(values.values()), np.ones(len(BANDWIDTHS)))
        each = dict(zip(values, table, strict=True))
        return observers, observers.at_bandwidth(each, BANDWIDTHS / setup.sample_time)

    def names(self, given: tuple[str, ...], model: str) -> tuple[str, ...]:
        if not given:
            raise ConfigError("joints: name at least one joint.")
        return given

    def check_keys(self, model: str, topic: bool, effort_scale: bool) -> None:
        """A joint has a use for both."""

    def open_terms(self, given: Set[str], model: str) -> tuple[str, ...]:
        terms = self.equation.definitions
        fixed = [term for term in terms if any(p.name in given for p in term.parameters)]
        return tuple(
            term.name
            for term in terms
            if term.offered
            and not any(
                t is term or t.name in term.excludes or term.name in t.excludes for t in fixed
            )
        )

    @property
    def rigid_equation(self) -> Equation:
        """The one that `as_rigid` gives the values of."""
        return self.equation

    def as_rigid(self, values: Mapping[str, float]) -> dict[str, float]:
        """The same joint in the parameters of `rigid_joint`, which has every term."""
        return dict(values)


def joint_layout(
    parameters: tuple[Parameter, ...],
    terms: Iterable[Definition],
    states: tuple[str, ...] = (),
    optional: tuple[str, ...] = (),
) -> Layout:
    """`states` and `optional` measurements come after the position and the velocity."""
    return Layout(
        parameters=parameters,
        states=("position", "velocity", *states),
        inputs=("effort",),
        outputs=("position",),
        optional_outputs=("velocity", *optional),
        angles=("position", *(name for name in optional if name.endswith("position"))),
        wording=WORDING,
        is_joint=True,
        terms={term.name: tuple(p.name for p in term.parameters) for term in terms},
    )
