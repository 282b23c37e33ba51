"""The motion that a joint's terms are functions of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..compiled import Integers, Matrix

Signal = Any
"""A number, or an array of them. Signals and parameter values broadcast against one another."""
Numbers = Mapping[str, Signal]
"""Parameter values by name."""

_NO_LOADS, _FIRST = np.empty((0, 0)), np.zeros(1, dtype=np.int64)


def smooth_sign(velocity: Signal, width: Signal) -> Signal:
    """Return `tanh(velocity / width)`, or the plain sign if the width is zero."""
    return np.tanh(velocity / width) if width else np.sign(velocity)


@dataclass(slots=True)
class Motion:
    """A joint's motion at one instant or, with a `step`, as a series, which alone has a past."""

    position: Signal
    velocity: Signal
    acceleration: Signal
    direction: Signal
    """The sign of the velocity, and between -1 and 1 at rest."""
    speed: Signal
    """The size of the velocity."""
    step: float | None = None
    """The time between samples, in s."""
    time: Signal = 0.0
    """The time since the end of the parameters' data, in s. A prediction is for that end."""
    starts: Integers = field(default_factory=lambda: _FIRST)
    """Where each unbroken piece of a series begins."""
    loads: Matrix = field(default_factory=lambda: _NO_LOADS)
    """In an arm: a row for the URDF's effort, and one for each of a payload's parameters."""
    other_load: Signal = 0.0
    """In a fit of logs that differ in load: what this log's exceeds the model's by."""
    estimate: Numbers = field(default_factory=dict)
    """The values of all parameters, for a term that depends on others."""
    load: Callable[[Signal], Signal] = lambda bend: 0.0
    """By that estimate, the load on a link that is `bend` behind the position."""
    friction: Callable[["Motion"], Signal] = lambda motion: 0.0
    """By that estimate, all the friction along a motion."""
    expanded: Matrix | None = None
    """The cache of `link_loads`, which it derives from `load`."""
    swing: Signal = None
    """The measured effort less a rigid joint's, if that is to correct a flexible link's state."""
    origin: float = 0.0
    """The position at which a spring is slack. Results have it at zero, and a fit mid-travel."""
    others: Callable[[int], Signal] = lambda drive: (0.0, 0.0)
    """The velocity and the acceleration that other joints add to those of a coupled drive."""
    signals: Numbers = field(default_factory=dict)
    """Any further signals of the joint that terms ask for, by name."""
    width: Signal = 0.0
    """The speed over which friction passes smoothly through zero, if it does."""
    blur: Signal = None
    """For an instant that is seen through three moving averages, the distance that the joint covers
    during one of them. A term that varies over so short a distance is averaged likewise."""

    @classmethod
    def of(
        cls, position: Signal, velocity: Signal, acceleration: Signal, width: Signal = 0.0
    ) -> "Motion":
        """Return the motion that has these noise-free signals."""
        direction = smooth_sign(velocity, width)
        return cls(position, velocity, acceleration, direction, abs(velocity), width=width)

    def part(self, samples: slice) -> "Motion":
        """Return some samples of a series, without what a robot has added to it."""
        first, _, every = samples.indices(len(self.position))
        own = self.position, self.velocity, self.acceleration, self.direction, self.speed
        q, v, a, direction, speed = (signal[samples].copy() for signal in own)
        starts = np.unique((-((first - self.starts) // every)).clip(min=0))
        time = self.time[samples] if np.ndim(self.time) else self.time
        step = self.step and every * self.step
        part = Motion(q, v, a, direction, speed, step, time, starts[starts < len(q)])
        part.signals = {name: signal[samples].copy() for name, signal in self.signals.items()}
        return part

    def behind(self, bend: Signal) -> "Motion":
        """Return a state at rest, `bend` behind the position, for terms of the position alone. A
        spring is slack at zero there, as results have it."""
        loads = {"loads": self.loads, "other_load": self.other_load, "signals": self.signals}
        return Motion(self.position - bend, 0.0, 0.0, 0.0, 0.0, **loads)
