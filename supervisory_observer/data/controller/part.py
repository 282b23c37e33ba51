"""What defines a part of a controller."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...compiled import Vector

Values = Mapping[str, float]
"""A controller's parameters by name."""


class Command(NamedTuple):
    """A drive's command, as its mean over each step. What was not logged is NaN."""

    setpoint: Vector
    velocity_setpoint: Vector
    feedforward: Vector
    kp: Vector
    kd: Vector


@dataclass
class Memory:
    """What the parts keep from one stretch of commands to the next of the same run."""

    start: float
    """The position at which the run began."""
    states: dict[str, Vector] = field(default_factory=dict)
    """By the name of the part that owns each."""


@dataclass(frozen=True)
class Setting:
    """A parameter of a controller."""

    absent: float
    """The value at which it has no effect."""
    unit: str
    """For a revolute joint and, after a bar, for a prismatic one."""
    of_an_effort: bool = False
    """Whether it is in proportion to the effort's unit."""


@dataclass(frozen=True)
class Tracking:
    """How a joint has followed its commands, from which a part guesses its parameters."""

    kp: float
    kd: float
    speed: float
    acceleration: float
    effort: float
    """These three are peaks."""
    asked_speed: float
    """The highest limit on the set point's speed that would have shown."""
    has_velocity_setpoint: bool


@dataclass(frozen=True)
class Guess:
    """A hypothesis that a part is there, although nobody said so."""

    bounds: Mapping[str, tuple[float, float]]
    starts: Sequence[Values]
    """Values to begin a search at. All have the same keys."""
    needs: str = ""
    """A parameter that has to be present already."""
    shifts_time: bool = False
    """Whether the delay has been standing in for it, and so has to be sought again."""


@dataclass(frozen=True)
class Part:
    """One part of a controller: its parameters, and what it does to the command."""

    name: str
    """It is the code of the cause, where a fit finds the part."""
    settings: Mapping[str, Setting] = field(default_factory=dict)
    shape: Callable[[Command, Values, float, Memory], Command] = lambda command, *_: command
    """From a command, the controller's values, the step in s and the memory, which it updates."""
    guesses: Callable[[Tracking], Sequence[Guess]] = lambda _: ()
    shown_by: str = ""
    """The parameter by which it is named as a cause. A plain limit is only listed."""
    finding: Callable[[float], str] = lambda _: ""
    """From that parameter's value to a sentence that says what was found."""
