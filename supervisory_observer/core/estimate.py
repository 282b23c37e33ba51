"""What an estimator reports."""

from dataclasses import dataclass
from typing import Literal

from .compiled import Matrix, Vector

ParameterStatus = Literal["identified", "uncertain", "at_bound"]
Status = Literal["ok", "converging", "no_excitation", "poor_fit", "no_data"]


@dataclass(frozen=True)
class ParameterEstimate:
    """A value with its 95 % interval or, under the paper's policies, the sampled set's edges."""

    value: float
    lower: float
    upper: float
    status: ParameterStatus


@dataclass(frozen=True)
class Verdict:
    """What a policy concludes about the parameters."""

    status: Status
    parameters: dict[str, ParameterEstimate]
    advice: str
    """What is wrong and what to do about it, in plain words. Empty when all is well."""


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
    """True values, in the form of an estimate."""
    exact = {name: ParameterEstimate(v, v, v, "identified") for name, v in parameters.items()}
    return Estimate("ok", exact, "", 0, state)
