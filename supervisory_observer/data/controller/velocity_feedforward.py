"""Velocity feedforward: `kd` acts against the velocity's error, and not against the velocity.

`velocity_feedforward` is the share of the velocity set point that acts. Where none is logged, that
is the rate of the set point. By default a logged one acts in full, and there is no other.
"""

import math

import numpy as np

from .part import Command, Guess, Memory, Part, Setting, Tracking, Values

_NAME = "velocity_feedforward"


def _with_its_share(command: Command, values: Values, step: float, memory: Memory) -> Command:
    if math.isnan(share := values[_NAME]) or not values["kp"]:
        return command
    past = memory.states.get(_NAME, np.full(2, command.setpoint[0]))
    setpoints = np.concatenate([past, command.setpoint])
    memory.states[_NAME], rates = setpoints[-2:], np.diff(setpoints) / step
    derived = np.nan_to_num(1.5 * rates[1:] - 0.5 * rates[:-1])  # a difference is half a step late
    logged = command.velocity_setpoint
    return command._replace(velocity_setpoint=share * np.where(np.isnan(logged), derived, logged))


def _guesses(seen: Tracking) -> list[Guess]:
    """Return the other case than the log suggests. A share in between would pass for a delay."""
    if not seen.kp:
        return []
    whole = {_NAME: (0.999, 1.001)}
    if not seen.kd:
        starts = [{_NAME: 1.0, "kd": time * seen.kp} for time in (0.01, 0.03, 0.1)]
        return [Guess(whole | {"kd": (0.002 * seen.kp, 0.5 * seen.kp)}, starts, shifts_time=True)]
    if seen.has_velocity_setpoint:
        return [Guess({_NAME: (0.0, 0.001)}, [{_NAME: 0.0}], shifts_time=True)]
    return [Guess(whole, [{_NAME: 1.0}], shifts_time=True)]


def _finding(share: float) -> str:
    if share:
        return "The damping acts against the velocity's error."
    return "The drive does not use the logged velocity set point."


PART = Part(_NAME, {_NAME: Setting(math.nan, "")}, _with_its_share, _guesses, _NAME, _finding)
