"""A rigid joint in an arm: its parameters are what the URDF lacks.

effort_scale effort = urdf_scale (the URDF's effort) + (the payload's) + (a rigid joint's)
"""

from dataclasses import replace

from ..compiled import Matrix, Vector
from ..data.motion import Motion
from ..errors import ConfigError
from ..paper.model import Ranges, Values
from ..paper.models.base import SectorForm, Setup
from .coupling import COUPLINGS
from .equation import Equation
from .joint_model import joint_layout
from .loads import CARRIED, GAIN, URDF
from .observers.rigid import RigidObservers
from .observers.rows import other_channels
from .rigid import EFFORT_SCALE, RigidJoint
from .term import Role
from .terms import TERMS, gravity, inertia

LIGHTEST = 1e-6
"""For the observers of a joint that has no inertia at all as yet."""


class _Observers(RigidObservers):
    """The joint's typical inertia moves from its load into the observer, as the drive's alone would
    make a jumpy one.
    """

    def __init__(self, setup: Setup, equation: Equation, ranges: Ranges) -> None:
        base = setup.base_inertia
        moved = replace(
            inertia.TERM,
            parameters=(replace(inertia.TERM.parameters[0], linear=False),),
            role=Role.OTHER,
            regressor=lambda motion, _: [-base * motion.acceleration],
        )
        super().__init__(setup, Equation([*equation.definitions, moved]), ranges)

    def at_bandwidth(self, values: Values, bandwidth: float | Vector) -> Matrix:
        whole = (values["inertia"] + self._setup.base_inertia).clip(min=LIGHTEST)
        return super().at_bandwidth({**values, "inertia": whole}, bandwidth)

    def _measured(self, rows: Matrix) -> Motion:
        motion = super()._measured(rows)
        motion.acceleration = rows[:, 3]
        return motion


class JointInArm(RigidJoint):
    """`others` is the number of the arm's joints, where a row has all their positions."""

    observer_class = _Observers

    def __init__(self, with_payload: bool, with_links: bool = False, others: int = 0) -> None:
        drive, *own = RigidJoint.equation.parameters
        drive = replace(drive, essential=False, positive=False, minimum=0.0)
        if with_payload and not with_links:
            alike = "or a run without payload.link, as a payload's inertia can look the same"
            drive = replace(drive, needs=f"{drive.needs}, {alike}")
        loads = Equation([URDF, *[CARRIED] * with_payload])
        drives = Equation(COUPLINGS if others else ())
        weight = replace(gravity.TERM, offered=not with_links)  # it would stand in for them
        terms = [weight if term is gravity.TERM else term for term in TERMS]
        self.equation = Equation([*terms, GAIN, *drives.terms, *loads.terms])
        self.layout = joint_layout(
            (drive, *own, EFFORT_SCALE, *GAIN.parameters, *drives.parameters, *loads.parameters),
            self.equation.definitions,
            optional=(
                "acceleration",
                *(f"{p.name}_load" for p in loads.parameters),
                *other_channels(others),
            ),
        )

    def sector_form(self, setup: Setup, decay_rate: float | None) -> SectorForm:
        raise ConfigError("urdf: gains cannot be designed for a joint whose inertia varies.")
