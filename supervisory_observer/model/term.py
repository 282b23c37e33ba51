"""What defines a term of a joint's equation. `terms` says how to add one."""

import enum
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ..compiled import Matrix, Vector
from ..data.motion import Motion, Numbers, Signal
from ..paper.model import Parameter, Ranges

INERTIA, EFFORT, DAMPING = "kg m^2 | kg", "N m | N", "N m s/rad | N s/m"
STIFFNESS, SPEED, DISTANCE = "N m/rad | N/m", "rad/s | m/s", "rad | m"
LAG = 0.05
"""The natural size of a lag, in s."""


class Role(enum.Enum):
    """What a term's effort depends on, which tells the observers where to apply it."""

    INERTIA = "the acceleration"
    FRICTION = "the velocity alone"
    LOAD = "the link's position alone"
    TRANSMISSION = "how the link moves against the motor"
    OTHER = "anything else; it acts on the motor"


@dataclass(frozen=True)
class Scales:
    """The sizes of a log's signals: peaks for bounds, and root mean squares for priors."""

    effort: float
    """For a prior, of its variation."""
    travel: float
    speed: float
    acceleration: float
    sample_time: float
    inertia: float
    """A rough guess."""
    duration: float = 0.0
    level: float = 0.0
    """Of the effort with its mean."""
    estimate: Numbers = field(default_factory=dict)
    """The values of the estimated parameters so far."""

    @property
    def longest_lag(self) -> float:
        return min(max(0.05, 3 * self.sample_time), 300 * self.sample_time)


@dataclass(frozen=True, kw_only=True, eq=False)
class Definition:
    """What a `Term` and a `Lag` share: a name, parameters, bounds and a prior."""

    name: str
    equation: str
    summary: str
    """These two are for the reference page."""
    parameters: tuple[Parameter, ...]
    """With all of them at their defaults the term is absent."""
    bounds: Callable[[Scales], Ranges]
    """Generous ones, from a log: for `init`, and as the range of the non-linear parameters."""
    prior: Callable[[Scales], Sequence[float]]
    """The natural size of each of `amplitudes`, at which its effort would be the joint's."""
    usual: bool = False
    """Whether nearly every joint has it, at about its natural size. Other terms are smaller."""
    offered: bool = True
    """Whether `terms: auto` may add it."""
    rarity: Callable[[Scales], float] = lambda _: 1.0
    """How many times rarer than other terms it is."""
    excludes: tuple[str, ...] = ()
    """Terms that do the same, and that `terms: auto` never has beside it."""
    amplitude: tuple[str, ...] = ()
    """Where no parameter is linear: those that, scaled together, scale its effort, or nearly. By
    default that is the first."""
    starts: Callable[[Motion, Vector, Ranges], Sequence[Numbers]] | None = None
    """Values of the non-linear parameters to try, from the motion, the effort that is still
    unexplained along it and the bounds. By default they are spread over the first one's bounds."""

    signals: tuple[str, ...] = ()
    """The logged signals that it finds in `Motion.signals`, beside the motion. One that a log lacks
    is not there."""
    given: Callable[[Motion, Vector], dict[str, float]] = lambda motion, weights: {}
    """Values that a fit reads off the motion and its samples' weights, unless the term is
    configured. They are not estimated."""

    @functools.cached_property
    def linear(self) -> tuple[str, ...]:
        return tuple(p.name for p in self.parameters if p.linear)

    @functools.cached_property
    def nonlinear(self) -> tuple[str, ...]:
        return tuple(p.name for p in self.parameters if not p.linear)

    @functools.cached_property
    def sizes(self) -> tuple[str, ...]:
        """The parameters that are zero where the term is absent."""
        return self.linear or self.nonlinear[:1]

    @functools.cached_property
    def amplitudes(self) -> tuple[str, ...]:
        """The parameters that its effort is in proportion to, one for each of its columns."""
        return self.linear or (self.amplitude or self.nonlinear)[:1]


@dataclass(frozen=True, kw_only=True, eq=False)
class Term(Definition):
    """A part of the effort."""

    role: Role
    regressor: Callable[[Motion, Numbers], Sequence[Signal]]
    """From the motion and the non-linear parameters: the effort of a unit of each linear one or,
    where there is none, the whole effort."""
    dependent: bool = False
    """Whether it looks at `motion.load`, `motion.friction` or `motion.estimate`."""
    scales_friction: bool = False
    """Whether it looks at `motion.friction`, and so depends on every term of friction."""
    rubbing: tuple[str, ...] | None = None
    """Its linear parameters that are friction. By default those are all of a `Role.FRICTION`."""

    @functools.cached_property
    def frictions(self) -> tuple[str, ...]:
        """The linear parameters whose efforts are part of `motion.friction`."""
        return self.linear * (self.role is Role.FRICTION) if self.rubbing is None else self.rubbing

    def effort(self, motion: Motion, values: Numbers) -> Signal:
        first, *others = self.regressor(motion, values)
        total = values[self.linear[0]] * first if self.linear else first
        for index, column in enumerate(others, 1):
            total = total + values[self.linear[index]] * column
        return total


@dataclass(frozen=True, kw_only=True, eq=False)
class Lag(Definition):
    """A time between the logged effort and the motion. Its one parameter is in s."""

    apply: Callable[[Matrix, float], Matrix]
    """The effort that acts, from the logged one and the lag in steps. Minus that lag undoes it."""


def magnitude(name: str, unit: str, needs: str) -> Parameter:
    """Return a linear parameter that cannot be negative."""
    return Parameter(name, unit, default=0.0, minimum=0.0, linear=True, needs=needs)


def signed(name: str, unit: str, needs: str) -> Parameter:
    """Return a linear parameter of either sign."""
    return Parameter(name, unit, default=0.0, linear=True, needs=needs)


def shape(name: str, unit: str, needs: str) -> Parameter:
    """Return a positive, non-linear parameter, which its term cannot do without."""
    return Parameter(name, unit, default=float("inf"), positive=True, needs=needs)


def within(size: float) -> tuple[float, float]:
    return -size, size
