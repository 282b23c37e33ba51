"""Rebuilds a controller's effort from its commands and the recorded motion, as the samples come."""

import math
from dataclasses import dataclass

import numpy as np

from ...compiled import Mask, Matrix, Vector
from . import ABSENT, shaped
from .integral import integrated
from .part import Command, Memory, Values


@dataclass(frozen=True)
class Controller:
    """A joint's controller as it is configured, in the log's units.

    Its fields are those of `control` in the configuration. In a velocity loop, `kp` is zero.
    """

    kp: float
    kd: float = 0.0
    limit: float | None = None
    rate_limit: float | None = None
    delay: tuple[float, float] = (0.0, 0.0)
    """The least and the most by which a command may act late, in s."""
    ki: float | None = None
    integral_limit: float | None = None
    acceleration_limit: float | None = None
    velocity_feedforward: float | None = None
    effort_is_feedforward: bool | None = None

    @property
    def values(self) -> dict[str, float]:
        """The parameters that it has, by the names that its parts give them."""
        own = vars(self) | {"effort_limit": self.limit}
        return {name: x for name in ABSENT if (x := own[name]) is not None}


def efforts_under(
    command: Command,
    values: Values,
    positions: Vector,
    step: float,
    known: Vector,
    state: Vector,
    wraps: Mask | bool = False,
) -> tuple[Vector, Vector]:
    """Return the effort over each step of a shaped command, and the integral's part of it.

    `positions` are those at the ends of the steps. Where they have been unwrapped and the log
    `wraps` round, so does the error. `known` and `state` are as `integrated` takes them.
    """
    error = command.setpoint - (positions[:-1] + positions[1:]) / 2
    error -= 2 * np.pi * np.rint(error / (2 * np.pi)) * wraps
    lag = command.velocity_setpoint - np.diff(positions) / step
    changes = values["ki"] * step * (error if values["kp"] else lag)
    integral = integrated(changes, known, state, values["integral_limit"])
    effort = command.kp * error + command.kd * lag + command.feedforward + integral
    return effort.clip(-values["effort_limit"], values["effort_limit"]), integral


class RebuiltEffort:
    """Applies a controller's law to rows that lie one `step` apart."""

    def __init__(self, controller: Controller, step: float) -> None:
        self._values, self._step = {**ABSENT, **controller.values}, step
        self._late = max(sum(controller.delay) / 2 / step, -1.0)
        self._past: Matrix = np.empty((0, 0))
        self._memory, self._integral = Memory(0.0), np.zeros(1)
        self.highest_gain = controller.kp
        """The highest `kp` so far, where the logs have gains of their own."""
        self.is_tared = not controller.ki
        """False while the integral is only known up to what it held when the run began."""

    def tare(self, effort: float) -> None:
        """Add the effort that the integral has been found to lack."""
        self._integral += effort
        self.is_tared = True

    def __call__(
        self, broken: bool, commands: Matrix, position: Vector, integral: Vector, wraps: Mask
    ) -> Vector:
        """Return the mean effort since the row before. `commands` has a column for each field of
        `Command`, and the others are as `efforts_under` takes them."""
        kept = max(math.floor(self._late), 0) + 1
        share, is_new = self._late + 1 - kept, broken or not len(self._past)  # < 0 extrapolates
        if is_new:
            self._memory, self._integral = Memory(float(position[0])), np.zeros(1)
            self.is_tared = not self._values["ki"]
        wanted = shaped(Command(*commands.T), self._values, self._step, self._memory)
        rows = np.column_stack([*wanted, position])
        both = np.concatenate([rows[:1].repeat(kept, axis=0) if is_new else self._past, rows])
        self._past = both[-kept:]
        late = (1 - share) * both[1 : len(rows) + 1, :-1] + share * both[: len(rows), :-1]
        command = Command(*late.T)
        self.highest_gain = max(self.highest_gain, float(command.kp.max()))
        motion = both[kept - 1 :, -1], self._step
        known = np.ascontiguousarray(integral)
        return efforts_under(command, self._values, *motion, known, self._integral, wraps)[0]
