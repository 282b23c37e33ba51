"""A velocity loop, as of a wheel: `effort = kd (velocity set point - velocity)`.

It is a controller whose `kp` is zero. Its integral action is on the velocity's error.
"""

import numpy as np

from .part import Command, Memory, Part, Values


def _without_position(command: Command, values: Values, _step: float, _memory: Memory) -> Command:
    """Return the command with no gain on the position. People call such a loop's one gain `kp`
    too, so a logged one counts where there is no `kd`."""
    if values["kp"]:
        return command
    gain = np.where(~(command.kd > 0) & (command.kp > 0), command.kp, command.kd)
    zeros = np.zeros(len(gain))
    return command._replace(setpoint=zeros, kp=zeros, kd=gain)


PART = Part(name="velocity_loop", shape=_without_position)
