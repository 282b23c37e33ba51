"""The friction, gravity load and delay that all joint models share."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ...core.compiled import Matrix, Vector
from ...core.model import Observers, Parameter, Values
from ...core.space import Space
from ...errors import ConfigError
from ..base import Setup

INERTIA, EFFORT, DAMPING = "kg m^2 | kg", "N m | N", "N m s/rad | N s/m"

ACCELERATION = "harder acceleration, at more than one frequency"
_SPEEDS, _BOTH_WAYS = "several speeds, up to high ones", "motion in both directions"
_TRAVEL, _CREEP = "a wider range of angles", "slow motion, near standstill"


def _friction(name: str, unit: str, needs: str) -> Parameter:
    return Parameter(name, unit, default=0.0, minimum=0.0, linear=True, needs=needs)


SHARED_PARAMETERS = (
    _friction("viscous", DAMPING, _SPEEDS),
    _friction("coulomb", EFFORT, _BOTH_WAYS),
    Parameter("offset", EFFORT, default=0.0, linear=True, needs=_BOTH_WAYS),
    Parameter("gravity_sin", EFFORT, default=0.0, linear=True, needs=_TRAVEL),
    Parameter("gravity_cos", EFFORT, default=0.0, linear=True, needs=_TRAVEL),
    _friction("viscous_positive", DAMPING, _SPEEDS),
    _friction("viscous_negative", DAMPING, _SPEEDS),
    _friction("coulomb_positive", EFFORT, _BOTH_WAYS),
    _friction("coulomb_negative", EFFORT, _BOTH_WAYS),
    _friction("stribeck", EFFORT, _CREEP),
    Parameter("stribeck_speed", "rad/s | m/s", default=math.inf, positive=True, needs=_CREEP),
    Parameter("delay", "s", default=0.0, needs="quick changes of effort"),
)

LONGEST_DELAY = 1000
"""In steps."""


@dataclass(frozen=True)
class Terms:
    """The shared parameters as the equations use them, one value for each observer.

    Coulomb friction that differs by direction is the same as its mean plus an offset.
    """

    viscous_positive: Vector
    viscous_negative: Vector
    coulomb: Vector
    offset: Vector
    gravity_sin: Vector
    gravity_cos: Vector
    stribeck: Vector
    stribeck_slowness: Vector
    delay_steps: Vector

    @classmethod
    def of(cls, values: Values, sample_time: float) -> "Terms":
        forward, backward = values["coulomb_positive"], values["coulomb_negative"]
        return cls(
            viscous_positive=values["viscous"] + values["viscous_positive"],
            viscous_negative=values["viscous"] + values["viscous_negative"],
            coulomb=values["coulomb"] + (forward + backward) / 2,
            offset=values["offset"] + (forward - backward) / 2,
            gravity_sin=values["gravity_sin"],
            gravity_cos=values["gravity_cos"],
            stribeck=values["stribeck"],
            stribeck_slowness=1 / values["stribeck_speed"],
            delay_steps=values["delay"] / sample_time,
        )


class JointObservers(Observers):
    """A joint's live observers, which follow the measured position."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self.history = longest_delay(setup) and longest_delay(setup) + 1

    @abstractmethod
    def at_bandwidth(self, values: Values, bandwidth: float | Vector) -> Matrix:
        """The coefficients for error poles at `bandwidth`, in rad/s."""

    def coefficients(self, values: Values) -> Matrix:
        setup = self._setup
        return self.at_bandwidth(values, setup.bandwidth or default_bandwidth(setup.sample_time))

    def initial_state(self, row: Vector) -> Vector:
        return np.array([row[1], np.nan_to_num(row[2])])


def uses(space: Space, *names: str) -> bool:
    """Whether any of the parameters can be other than zero."""
    return any(space.ranges[name] != (0.0, 0.0) for name in names)


def longest_delay(setup: Setup) -> int:
    """The steps that the effort may be shifted by, either way."""
    return math.ceil(max(map(abs, setup.space.ranges["delay"])) / setup.sample_time)


def default_bandwidth(sample_time: float) -> float:
    """In rad/s: above most motion, and well below the sample rate."""
    return min(100.0, 0.3 / sample_time)


def check_terms(setup: Setup) -> None:
    space = setup.space
    if uses(space, "stribeck") and math.isinf(space.ranges["stribeck_speed"][0]):
        raise ConfigError("bounds.stribeck_speed: needed with stribeck, here or under known.")
    if "stribeck_speed" in space.names and not uses(space, "stribeck"):
        raise ConfigError("bounds.stribeck: needed with stribeck_speed, here or under known.")
    if longest_delay(setup) > LONGEST_DELAY:
        raise ConfigError(f"bounds.delay: the limit is {LONGEST_DELAY} sample times. It is in s.")
