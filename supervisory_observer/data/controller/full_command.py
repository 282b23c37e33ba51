"""The full command: a feedforward effort, and gains that may change from sample to sample."""

import math

import numpy as np

from .part import Command, Memory, Part, Setting, Values


def _completed(command: Command, values: Values, _step: float, _memory: Memory) -> Command:
    """Return the command with the controller's own gains, or zeros, for what was not logged."""
    usual = {"velocity_setpoint": 0.0, "feedforward": 0.0, "kp": values["kp"], "kd": values["kd"]}
    logged = command._asdict()
    filled = {name: np.where(np.isnan(logged[name]), x, logged[name]) for name, x in usual.items()}
    return Command(command.setpoint, **filled)


PART = Part(
    name="full_command",
    settings={
        "kp": Setting(0.0, "N m/rad | N/m", of_an_effort=True),
        "kd": Setting(0.0, "N m s/rad | N s/m", of_an_effort=True),
        "effort_limit": Setting(math.inf, "N m | N", of_an_effort=True),
    },
    shape=_completed,
)
