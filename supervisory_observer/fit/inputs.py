"""What a fit takes: data, a robot and a prior."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..compiled import Integers, Matrix, Vector
from ..config.schema import Payload
from ..model.transmission import Drive
from ..paper.models.base import Model, Setup
from ..paper.space import Space

if TYPE_CHECKING:
    from ..model.dynamics import Dynamics

Key = tuple[str, str]
"""A parameter: the joint that it belongs to, or `ARM`, and its name."""
ARM = ""
"""Owns the links' parameters, as `link/mass` and so on, and the payload's."""


@dataclass(frozen=True)
class Data:
    """Samples one step apart on one clock, in unbroken pieces that lie end to end."""

    step: float
    signals: Mapping[str, Mapping[str, Vector]]
    """By joint and channel. An effort holds until the next sample, and is NaN where it is missing.
    Joints that only load or turn with the robot's have a position alone."""
    time: Vector
    """In s, up to zero at the last sample."""
    starts: Integers
    """Where each piece begins."""
    loaded: Vector | None = None
    """One where an arm carries its payload, and zero elsewhere. By default it always does."""
    logs: Sequence[int] = (0,)
    """Where each log begins."""

    @property
    def pieces(self) -> list[slice]:
        return [slice(*ends) for ends in itertools.pairwise([*self.starts, len(self.time)])]


@dataclass(frozen=True)
class Robot:
    """One joint, the joints of an arm, or a user's own system."""

    model: Model
    setups: Mapping[str, Setup]
    """For each joint that is to be estimated. Its `space` has the bounds and the known values."""
    arm: "Dynamics | None" = None
    drives: Mapping[str, Sequence[Drive]] = field(default_factory=dict)
    """The coupled drives that each joint has or may have, in the order of their terms."""

    def space(self, joint: str) -> Space:
        return self.setups[joint].space


@dataclass(frozen=True)
class Belief:
    """A normal distribution of some parameters, from an earlier fit."""

    mean: Mapping[Key, float]
    covariance: Matrix


@dataclass(frozen=True)
class Prior:
    """What is believed beyond the bounds and each term's natural size."""

    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For each joint, the terms that it may have though they are not configured."""
    selecting: bool = False
    """Whether the fit may add those terms. If not, its covariance only allows for them."""
    links: bool = False
    """Whether the links are estimated, with the URDF's as their mean."""
    payload: Payload | None = None
    loads_differ: bool = False
    """Whether each log has a load of its own."""
    link_information: Matrix | None = None
    """What earlier data showed of the links `x`, in natural sizes: it adds `[*x, 1] @
    link_information @ [*x, 1]` to the objective."""
    belief: Belief | None = None
    """It takes the place of the natural sizes, for those of its parameters that are linear."""
    start: Mapping[Key, float] = field(default_factory=dict)
    """The values of an earlier fit, at which the search begins."""
