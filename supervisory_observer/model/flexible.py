"""A motor and a link, joined by a spring and a damper. With `bend = q - link`:

effort = motor_inertia q'' + friction(q') + offset + stiffness bend + damping bend'
stiffness bend + damping bend' = link_inertia link'' + gravity(link)
"""

from collections.abc import Mapping
from dataclasses import replace

from ..data.motion import Motion, Numbers, Signal
from .equation import Equation
from .joint_model import JointModel, joint_layout
from .needs import SHAKING
from .observers.flexible import FlexibleObservers
from .term import Role
from .terms import TERMS, flexibility, inertia

_MOTOR = replace(inertia.TERM.parameters[0], name="motor_inertia", needs=SHAKING)
_LINK, _STIFFNESS, _DAMPING = flexibility.TERM.parameters
_OF_THE_BODY = Equation(TERMS).of(Role.INERTIA, Role.TRANSMISSION).terms


def _link_effort(motion: Motion, p: Numbers) -> list[Signal]:
    """Return the link's effort with all its inertia, which a rigid joint has in `inertia`."""
    return [flexibility.TERM.effort(motion, p) + p["link_inertia"] * motion.acceleration]


class FlexibleJoint(JointModel):
    """A joint whose observers have the link as a state, which `flexibility` only simulates."""

    equation = Equation(
        [
            replace(inertia.TERM, parameters=(_MOTOR,)),
            *(term for term in TERMS if term not in _OF_THE_BODY),
            replace(flexibility.TERM, regressor=_link_effort, usual=True),
        ]
    )
    layout = joint_layout(
        (
            _MOTOR,
            replace(_LINK, default=None),
            replace(_STIFFNESS, default=None),
            _DAMPING,
            *equation.parameters[1:-3],
        ),
        equation.definitions,
        states=("link_position", "link_velocity"),
        optional=("link_position",),
    )
    observer_class = FlexibleObservers

    rigid_equation = Equation(TERMS)

    def completed(self, values: Mapping[str, float]) -> dict[str, float]:
        own = {"motor_inertia": 0.0, **super().completed(values)}
        return own | {"inertia": own["motor_inertia"] + own["link_inertia"]}
