"""A drive's controller, from parts.

    effort = kp (set point - position) + kd (velocity set point - velocity) + feedforward + integral

That is cut off at `effort_limit`. The two set points, the two gains and the feedforward come as a
`Command`, one for each step, and each part is one file that reshapes it. `rebuilt` applies the law
to a recorded motion, for the fit and the node, and `model/step.py` applies it to a simulated one.

To add a part, write a file like profile.py, list it in `PARTS`, and give `control` in the
configuration a key for each of its parameters. Its `guesses` let a fit find it where nobody said
that it is there. Gravity that a driver adds is no part of the command: the robot is then
`gravity_compensated`, and its links are weightless.
"""

from collections.abc import Mapping
from types import MappingProxyType

from . import full_command, integral, profile, velocity_feedforward, velocity_loop
from .part import Command, Memory, Setting

PARTS = (
    velocity_loop.PART,
    profile.PART,
    velocity_feedforward.PART,
    full_command.PART,
    integral.PART,
)
"""In the order in which they act on a command."""
SETTINGS: Mapping[str, Setting] = MappingProxyType(
    {name: setting for part in PARTS for name, setting in part.settings.items()}
)
ABSENT = MappingProxyType({name: setting.absent for name, setting in SETTINGS.items()})
"""The value that each parameter has while nothing is known of it."""
NAMED = MappingProxyType({part.shown_by: part for part in PARTS if part.shown_by})
"""The parts that are named as causes, by the parameter that shows each."""


def shaped(logged: Command, values: Mapping[str, float], step: float, memory: Memory) -> Command:
    """Return the command that the loop follows, from the logged one as it arrives in each step."""
    for part in PARTS:
        logged = part.shape(logged, values, step, memory)
    return logged
