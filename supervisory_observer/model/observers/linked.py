"""The observers of a rigid joint that bears links, whose efforts come with each row."""

from dataclasses import replace

from ...compiled import Matrix, Vector
from ...data.motion import Motion
from ...paper.model import Ranges, Values
from ...paper.models.base import Setup
from ..equation import Equation
from ..term import Role
from ..terms import inertia
from .rigid import RigidObservers
from .rows import ObserverRow

LIGHTEST = 1e-6
"""For the observers of a joint that has no inertia at all as yet."""


class LinkedObservers(RigidObservers):
    """Observers of a joint that bears links. The joint's typical inertia moves from its load into
    the observer, as the drive's alone would make a jumpy one."""

    def __init__(self, setup: Setup, equation: Equation, ranges: Ranges, row: ObserverRow) -> None:
        base = setup.base_inertia
        moved = replace(
            inertia.TERM,
            parameters=(replace(inertia.TERM.parameters[0], linear=False),),
            role=Role.OTHER,
            regressor=lambda motion, _: [-base * motion.acceleration],
        )
        super().__init__(setup, Equation([*equation.definitions, moved]), ranges, row)

    def at_bandwidth(self, values: Values, bandwidth: float | Vector) -> Matrix:
        whole = (values["inertia"] + self._setup.base_inertia).clip(min=LIGHTEST)
        return super().at_bandwidth({**values, "inertia": whole}, bandwidth)

    def _measured(self, rows: Matrix) -> Motion:
        motion = super()._measured(rows)
        motion.acceleration = rows[:, self._row.acceleration]
        return motion
