"""What an estimator reports."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

from ..compiled import Matrix, Vector

ParameterStatus = Literal["identified", "uncertain", "at_bound"]
Shortfall = Literal["", "data", "variety", "motion"]
"""What a verdict is short of: enough data to judge by, motion of another kind, or simply more."""
Status = Literal["ok", "converging", "no_excitation", "poor_fit", "no_data"]


@dataclass(frozen=True)
class ParameterEstimate:
    """A value with its 95 % interval or, under the paper's policies, the sampled set's edges."""

    value: float
    lower: float
    upper: float
    status: ParameterStatus

    @property
    def reach(self) -> float:
        """How far the interval goes from the value, on its longer side."""
        return max(self.upper - self.value, self.value - self.lower)


@dataclass(frozen=True)
class Verdict:
    """What a policy concludes about the parameters."""

    status: Status
    parameters: dict[str, ParameterEstimate]
    advice: str
    """What is wrong and what to do about it, in plain words. Empty when all is well."""
    _: KW_ONLY
    terms: tuple[str, ...] = ()
    """The names of the terms in a joint's model."""
    held_out_error: float | None = None
    """The error on stretches of the data that the fit did not see, as a fraction of the signal."""
    usable: bool = False
    """Whether that error is small, on data varied enough for it to mean something."""
    set_aside: dict[str, int] = field(default_factory=dict)
    """The samples in the window that were mended or left out, by the reason."""
    equivalent: dict[str, ParameterEstimate] = field(default_factory=dict)
    """A joint's `inertia`, `viscous` and `coulomb` in the textbook model that is nearest to its own
    over the recorded motion, whatever terms that has."""
    causes: tuple[str, ...] = ()
    """The codes of what has been found wrong with the data or the configuration."""
    controller: dict[str, ParameterEstimate] = field(default_factory=dict)
    """From logs with set points: `kp`, `kd`, `delay` and any limits and stops that the motion
    met."""
    position_error: float | None = None
    """The mean absolute position error under that controller, on stretches the fit did not see."""
    usable_in_simulation: bool = False
    """Whether that error is small. It speaks for a simulator, and `usable` for the effort."""
    borrowed: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """For each value that its own data says little of, the joints that it leans on. Where there are
    none, it leans on the description."""
    differs: tuple[str, ...] = ()
    """The values in which it differs from its twins, by more than twins do in this robot."""
    shortfall: Shortfall = field(default="", repr=False, compare=False)
    """What its advice asks for, for the diagnosis's own use."""

    @property
    def is_unexplained(self) -> bool:
        """Whether the fit is poor for no known cause."""
        return self.status == "poor_fit" and not self.causes


@dataclass(frozen=True)
class Estimate(Verdict):
    """The parameters, and the state at the last sample."""

    steps: int
    state: dict[str, float]


@dataclass(frozen=True)
class SampleSet:
    """The bank's parameter samples, one in each row of `points`, and the region they cover."""

    names: tuple[str, ...]
    points: Matrix
    monitors: Vector
    selected: int
    lower: Vector
    upper: Vector
    stage: int


def exactly(parameters: dict[str, float], state: dict[str, float]) -> Estimate:
    """Return true values in the form of an estimate."""
    exact = {name: ParameterEstimate(v, v, v, "identified") for name, v in parameters.items()}
    return Estimate("ok", exact, "", 0, state)
