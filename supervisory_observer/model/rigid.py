"""One body, with any of the terms."""

from collections.abc import Callable, Mapping

import numpy as np

from ..compiled import Matrix, Vector
from ..errors import ConfigError
from ..paper.model import Observers, Parameter
from ..paper.models.base import Matrices, SectorForm, Setup
from .coupling import COUPLINGS
from .equation import Equation
from .joint_model import JointModel, joint_layout
from .observers.joint import default_bandwidth
from .observers.rigid import RigidObservers, effort_gain
from .observers.rows import other_channels
from .observers.state import KINDS, StateObservers
from .term import Role
from .terms import TERMS

EFFORT_SCALE = Parameter(
    "effort_scale", default=1.0, positive=True, needs="a known load, such as gravity"
)


class RigidJoint(JointModel):
    equation = Equation(TERMS)
    layout = joint_layout((*equation.parameters, EFFORT_SCALE), TERMS)
    observer_class = RigidObservers

    def state_observers(
        self, setup: Setup, values: Mapping[str, float]
    ) -> tuple[Observers, Matrix]:
        ranges = {name: (value, value) for name, value in values.items()}
        joint = self.observer_class(setup, self.equation, ranges)
        assert isinstance(joint, RigidObservers)
        return StateObservers(joint, values, setup.sample_time), KINDS

    def linear_form(self, setup: Setup) -> Callable[[Matrix], Matrix] | None:
        """The output error is an effort error over the inertia."""
        names = setup.space.names
        if not all(p.linear for p in self.layout.parameters if p.name in names):
            return None

        def over_inertia(values: Matrix) -> Matrix:
            inverse = 1 / (values[0] + setup.base_inertia)
            coordinates: Matrix = values * inverse
            coordinates[0] = inverse
            return coordinates

        return over_inertia if names[0] == "inertia" else np.asarray

    def sector_form(self, setup: Setup, decay_rate: float | None) -> SectorForm:
        """The observer's step, whose nonlinearity is the `clip` of Coulomb friction.

        It is affine in `retention`, the share of the velocity that viscous friction leaves after
        a step, and in `gain`, the velocity that a unit effort adds.
        """
        dt, ranges = setup.sample_time, setup.space.ranges
        friction = {term.name for term in self.equation.within(ranges).of(Role.FRICTION).terms}
        by_direction = {ranges[f"viscous_{side}"] for side in ("positive", "negative")} - {
            (0.0, 0.0)
        }
        if (
            friction - {"viscous", "coulomb", "offset", "by_direction"}
            or by_direction
            or ranges["effort_scale"] != (1.0, 1.0)
        ):
            raise ConfigError(
                "bounds: gain design covers viscous and Coulomb friction, but no other law, nor "
                "effort_scale. Such a joint runs without a gains file."
            )
        inertia, viscous = np.meshgrid(ranges["inertia"], ranges["viscous"])
        gain = effort_gain(inertia.ravel(), viscous.ravel(), dt)
        corners = np.array([1 - gain * viscous.ravel(), gain])

        def matrices(schedule: Vector) -> Matrices:
            retention, gain = schedule
            return Matrices(
                A=np.array([[1, dt * (1 + retention) / 2], [0, retention]]),
                B=np.array([[dt / 2], [1]]) * gain,
                C=np.array([[1.0, 0.0]]),
                G=-np.array([[dt / 2], [1]]),
                H=np.array([[0, retention]]),
            )

        rate = decay_rate or default_bandwidth(dt)
        return SectorForm(
            names=("retention", "gain"),
            lower=corners.min(axis=1),
            upper=corners.max(axis=1),
            matrices=matrices,
            slopes=np.ones(1),
            decay_rate=rate,
            state_scale=np.array([1.0, rate]),
            input_scale=rate**2 * dt / gain.max(),
        )


class CoupledJoint(RigidJoint):
    """One whose drives may also turn with so many other joints."""

    def __init__(self, others: int) -> None:
        drives = Equation(COUPLINGS)
        self.equation = Equation([*TERMS, *drives.terms])
        self.layout = joint_layout(
            (*RigidJoint.layout.parameters, *drives.parameters),
            self.equation.definitions,
            optional=other_channels(others),
        )
