"""A rigid joint in an arm: its parameters are what the URDF lacks.

effort_scale effort = urdf_scale (the URDF's effort) + (the payload's) + (a rigid joint's)
"""

from dataclasses import replace

import numpy as np

from ...core.compiled import Matrix, Vector
from ...core.model import Values
from ...errors import ConfigError
from ..base import SectorForm, Setup
from .loads import FIRST_LOAD, PAYLOAD_PARAMETERS, URDF_SCALE, load_weights
from .rigid import RigidJoint
from .rigid_observer import RigidObservers
from .terms import check_terms


class JointInArm(RigidJoint):
    def __init__(self, with_payload: bool) -> None:
        inertia, *others = self.layout.parameters
        payload = PAYLOAD_PARAMETERS if with_payload else ()
        if with_payload:
            alike = "or a run without payload.link, as a payload's inertia can look the same"
            inertia = replace(inertia, needs=f"{inertia.needs}, {alike}")
        loads = ("urdf_load", *(f"{parameter.name}_load" for parameter in payload))
        self.layout = replace(
            self.layout,
            parameters=(replace(inertia, essential=False), *others, URDF_SCALE, *payload),
            optional_outputs=("velocity", "acceleration", *loads),
        )

    def observers(self, setup: Setup) -> RigidObservers:
        check_terms(setup)
        return _Observers(setup)

    def sector_form(self, setup: Setup, decay_rate: float | None) -> SectorForm:
        raise ConfigError("urdf: gains cannot be designed for a joint whose inertia varies.")


class _Observers(RigidObservers):
    """They see the effort less the loads, and all take the first one's weights for those.

    The joint's typical inertia is left in, as the drive's alone would make a jumpy observer.
    """

    def at_bandwidth(self, values: Values, bandwidth: float | Vector) -> Matrix:
        base = np.full_like(values["inertia"], self._setup.base_inertia)
        own = super().at_bandwidth({**values, "inertia": values["inertia"] + base}, bandwidth)
        weights = np.array([-base, *(values[name] for name in load_weights(values))])
        return np.vstack([own, weights / values["effort_scale"]])

    def run(
        self,
        coefficients: Matrix,
        states: Matrix,
        monitors: Vector,
        rows: Matrix,
        forgetting: float,
        first: int,
        last: int,
    ) -> None:
        loads, net = rows[:, FIRST_LOAD - 1 :], rows[:, :2].copy()
        net[:, 0] -= (loads * coefficients[-loads.shape[1] :, 0]).sum(axis=1)
        super().run(coefficients, states, monitors, net, forgetting, first, last)
