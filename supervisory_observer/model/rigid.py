"""The model `rigid_joint`: a joint that moves as one body, with any of the terms."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..compiled import Matrix, Vector
from ..errors import ConfigError
from ..paper.model import Observers
from ..paper.models.base import Matrices, SectorForm, Setup
from .coupling import COUPLINGS
from .equation import Equation
from .joint_model import EFFORT_SCALE, JointModel, joint_layout
from .loads import CARRIED, GAIN, URDF
from .observers.joint import default_bandwidth
from .observers.linked import LinkedObservers
from .observers.rigid import RigidObservers, effort_gain
from .observers.state import KINDS, StateObservers
from .term import Role
from .terms import TERMS


class RigidJoint(JointModel):
    """A joint that may bear `links` and a `payload`, and whose drives may be `coupled` to others.

    Beside links, its `inertia` is the drive's alone, which may be zero.
    """

    def __init__(self, links: bool = False, payload: bool = False, coupled: bool = False) -> None:
        inertia, *own = Equation(TERMS).parameters
        if links:
            alike = ", or a run without payload.link, as a payload's inertia can look the same"
            inertia = replace(inertia, essential=False, positive=False, minimum=0.0)
            inertia = replace(inertia, needs=inertia.needs + alike * payload)
        loads = Equation([URDF] * links + [CARRIED] * payload)
        further = Equation([*[GAIN] * links, *COUPLINGS * coupled, *loads.terms])
        self.equation, self.loads = Equation([*TERMS, *further.terms]), len(loads.parameters)
        parameters = (inertia, *own, EFFORT_SCALE, *further.parameters)
        self.layout = joint_layout(parameters, self.equation.definitions)
        self.observer_class = LinkedObservers if links else RigidObservers

    def state_observers(
        self, setup: Setup, values: Mapping[str, float]
    ) -> tuple[Observers, Matrix]:
        joint = self._observers_at(setup, values)
        assert isinstance(joint, RigidObservers)
        return StateObservers(joint, values, setup.sample_time), KINDS

    def linear_form(self, setup: Setup) -> Callable[[Matrix], Matrix] | None:
        """Return a map to coordinates in which the output error, effort over inertia, is linear."""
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
        """Return the observer's step, whose nonlinearity is the `clip` of Coulomb friction.

        It is affine in `retention`, the share of the velocity that viscous friction leaves after
        a step, and in `gain`, the velocity that a unit effort adds.
        """
        if self.loads:
            raise ConfigError("urdf: gains cannot be designed for a joint whose inertia varies.")
        dt, ranges = setup.sample_time, setup.space.ranges
        friction = {term.name for term in self.equation.within(ranges).of(Role.FRICTION).terms}
        by_direction = any(ranges[f"viscous_{s}"] != (0.0, 0.0) for s in ("positive", "negative"))
        other_laws = friction - {"viscous", "coulomb", "offset", "by_direction"}
        if other_laws or by_direction or ranges["effort_scale"] != (1.0, 1.0):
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
