"""`effort = inertia q'' + viscous q' + coulomb sign(q') + offset + gravity(q)`."""

import numpy as np

from ...core.compiled import Vector
from ...core.model import Layout, Parameter
from ...errors import ConfigError
from ..base import Matrices, Model, SectorForm, Setup
from .hindsight import JointHindsight
from .rigid_observer import RigidObservers, effort_gain
from .terms import ACCELERATION, INERTIA, SHARED_PARAMETERS, check_terms, default_bandwidth, uses


class RigidJoint(Model):
    layout = Layout(
        parameters=(
            Parameter(
                "inertia", INERTIA, positive=True, linear=True, needs=ACCELERATION, essential=True
            ),
            *SHARED_PARAMETERS,
            Parameter(
                "effort_scale", default=1.0, positive=True, needs="a known load, such as gravity"
            ),
        ),
        states=("position", "velocity"),
        inputs=("effort",),
        outputs=("position",),
        optional_outputs=("velocity",),
        is_joint=True,
    )

    def observers(self, setup: Setup) -> RigidObservers:
        check_terms(setup)
        return RigidObservers(setup)

    def hindsight(self, setup: Setup) -> JointHindsight:
        return JointHindsight(setup, self.observers(setup).at_bandwidth)

    def sector_form(self, setup: Setup, decay_rate: float | None) -> SectorForm:
        """The observer's step, whose nonlinearity is the `clip` of Coulomb friction.

        It is affine in `retention`, the share of the velocity that viscous friction leaves after
        a step, and in `gain`, the velocity that a unit effort adds.
        """
        if uses(setup.space, "viscous_positive", "viscous_negative", "stribeck") or (
            setup.space.ranges["effort_scale"] != (1.0, 1.0)
        ):
            raise ConfigError(
                "bounds: gain design does not cover effort_scale, Stribeck friction or viscous "
                "friction by direction. Such a joint runs without a gains file."
            )
        dt, ranges = setup.sample_time, setup.space.ranges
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
