"""What defines a term of a joint's equation. docs/architecture.md says how to add one."""

import enum
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ..core.compiled import Vector
from ..core.model import Parameter, Ranges
from ..signals.motion import Motion, Numbers, Signal

INERTIA, EFFORT, DAMPING = "kg m^2 | kg", "N m | N", "N m s/rad | N s/m"
STIFFNESS, SPEED, DISTANCE = "N m/rad | N/m", "rad/s | m/s", "rad | m"


class Role(enum.Enum):
    """What a term's effort depends on, which tells the observers where to apply it."""

    INERTIA = "the acceleration"
    FRICTION = "the velocity alone"
    LOAD = "the link's position alone"
    TRANSMISSION = "how the link moves against the motor"
    OTHER = "anything else; it acts on the motor"


@dataclass(frozen=True)
class Scales:
    """The peaks of a log's signals. No term is much larger than the effort, unless two cancel."""

    effort: float
    travel: float
    speed: float
    acceleration: float
    sample_time: float
    inertia: float
    """As far as it is known."""
    duration: float = 0.0
    estimate: Numbers = field(default_factory=dict)

    @property
    def longest_lag(self) -> float:
        return min(max(0.05, 3 * self.sample_time), 300 * self.sample_time)


@dataclass(frozen=True, kw_only=True, eq=False)
class Definition:
    name: str
    equation: str
    summary: str
    """These two are for the reference page."""
    parameters: tuple[Parameter, ...]
    """With all of them at their defaults the term is absent."""
    bounds: Callable[[Scales], Ranges]
    """Generous ones, from a log."""
    usual: bool = False
    """Whether `init` has it estimated."""
    offered: bool = True
    """Whether `terms: auto` may add it."""
    like_load: bool = False
    """Whether it looks just like more of the load. Beside an estimated load it is never added, and
    intervals allow for all of its bounds, which are never widened."""
    contests: bool = True
    """Whether intervals allow for it where it fits as well, though it was not added."""
    stakes: float = 1.0
    """How many times the usual saving it has to make, where a false one would do much harm."""
    excludes: tuple[str, ...] = ()
    """Terms that do the same, and that `terms: auto` never has beside it."""
    amplitude: tuple[str, ...] = ()
    """Where no parameter is linear: those that, scaled together, scale its effort, or nearly."""
    proof: tuple[str, ...] = ()
    """The linear parameters by which it has to earn its place, if not all."""
    starts: Callable[[Motion, Vector, Ranges], Sequence[Numbers]] | None = None
    """Values of the non-linear parameters to try, from the motion, the effort that is still
    unexplained along it and the bounds. By default they are spread over the first one's bounds."""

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


@dataclass(frozen=True, kw_only=True, eq=False)
class Term(Definition):
    """A part of the effort."""

    role: Role
    regressor: Callable[[Motion, Numbers], Sequence[Signal]]
    """From the motion and the non-linear parameters: the effort of a unit of each linear one or,
    where there is none, the whole effort."""
    rough: bool = False
    """Whether its effort jumps about with the least change of the loads or the noise. It then takes
    the loads from the estimate, and is left out when noise is added on trial."""

    def effort(self, motion: Motion, values: Numbers) -> Signal:
        first, *others = self.regressor(motion, values)
        total = values[self.linear[0]] * first if self.linear else first
        for index, column in enumerate(others, 1):
            total = total + values[self.linear[index]] * column
        return total


@dataclass(frozen=True, kw_only=True, eq=False)
class Lag(Definition):
    """A time between the logged effort and the motion. Its one parameter is in s."""

    apply: Callable[[Vector, float], Vector]
    """The effort that acts, from the logged one and the lag in steps. Minus that lag undoes it."""
    smooths: bool = False
    """Whether a positive one is a first-order low-pass."""


def magnitude(name: str, unit: str, needs: str) -> Parameter:
    """A linear parameter that cannot be negative."""
    return Parameter(name, unit, default=0.0, minimum=0.0, linear=True, needs=needs)


def signed(name: str, unit: str, needs: str) -> Parameter:
    """A linear parameter of either sign."""
    return Parameter(name, unit, default=0.0, linear=True, needs=needs)


def shape(name: str, unit: str, needs: str) -> Parameter:
    """A positive, non-linear parameter, which its term cannot do without."""
    return Parameter(name, unit, default=float("inf"), positive=True, needs=needs)


def within(size: float) -> tuple[float, float]:
    return -size, size
