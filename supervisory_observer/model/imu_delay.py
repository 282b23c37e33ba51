"""How late a walking robot's IMU is beside its joints, from the balance of forces along a log.

No results hold that delay, since it may differ from one log to the next.
"""

import numpy as np

from ..compiled import Cube, Matrix
from ..data.signals.filters import low_pass
from .base import COORDINATES
from .contact import Contacts, Stance, usual_errors

DELAYS = np.linspace(-0.03, 0.03, 61)
"""The delays that are tried, in s."""
BAND = 10.0
"""The forces have to balance up to this frequency, in Hz."""
SAMPLES = 1000
"""About so many samples decide."""


def for_the_imus_delay(
    contacts: Contacts, bodies: Cube, unexplained: Matrix, deviations: Matrix, step: float
) -> Matrix:
    """Return `unexplained` with the IMU's part of the base's wrench moved in time, by the delay
    that leaves the least which no force on a foot can explain. `bodies` are those of all links."""
    robot, base, every = contacts.robot, len(COORDINATES), max(len(unexplained) // SAMPLES, 1)
    rigid = contacts.states.copy()
    rigid[1:, base:] = 0.0
    felt, time = (
        robot.all_links.efforts(rigid, bodies)[:base, 0],
        step * np.arange(len(unexplained)),
    )
    stance = Stance(contacts.stance.touching[::every], contacts.stance.level[::every])
    few = Contacts(robot, contacts.states[..., ::every].copy(), stance)
    projection = few.projection(deviations[::every]) / usual_errors(robot)[:, None]
    rest = unexplained.T.copy()
    rest[:base] -= felt
    smooth = low_pass(felt, BAND, step)
    fixed = np.einsum("sab,bs->sa", projection, low_pass(rest, BAND, step, every))

    def misfit(delay: float) -> float:
        moved = [np.interp(time[::every] + delay, time, row) for row in smooth]
        return float(np.abs(fixed + np.einsum("sab,bs->sa", projection[..., :base], moved)).sum())

    delay = min(DELAYS, key=misfit)
    rest[:base] += [np.interp(time + delay, time, row) for row in felt]
    return rest.T
