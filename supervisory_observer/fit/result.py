"""What a fit returns."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled import Matrix, Vector
from ..model.parameters import Key, Parameters
from .descent import Minimum
from .joint import EffortOutput
from .linear import Block
from .objective import Noise
from .prior import Prior
from .problem import Problem


@dataclass(frozen=True)
class Alternative:
    """A hypothesis that lost: the model with one more term, or with other non-linear values."""

    owner: str
    term: str
    chance: float
    """That it is the true one, after the data."""
    values: Mapping[str, float]
    """Of the term's own parameters."""
    shift: Vector
    """Of the fitted values, if it were."""
    spread: Matrix
    """What it adds to their covariance is `spread @ spread.T`."""
    saving: float
    """The share of the owner's squared residual that it would take off."""


@dataclass(frozen=True)
class HeldOut:
    """An output's error on stretches of the data that were each left out of the fit in turn."""

    error: float
    """As a fraction of the signal. Only outliers that do not recur are left out."""
    without_outliers: float
    deviation: float
    """The root mean square behind `error`, in the signal's own unit."""


@dataclass(frozen=True)
class Fit:
    """The parameters of the terms that are present, with their covariance."""

    keys: Sequence[Key]
    values: Vector
    own_covariance: Matrix
    """Given that the chosen terms are the right ones. It knows no bounds."""
    unbounded: Vector
    """The values that the data and the prior would give without bounds."""
    alternatives: Sequence[Alternative]
    jackknife: Matrix
    """How far the values move when each stretch of the data is left out in turn."""
    held_out: Mapping[str, HeldOut]
    """By joint. For a system with several outputs, that of the worst."""
    problem: Problem
    minimum: Minimum
    prior: Prior

    @functools.cached_property
    def places(self) -> dict[Key, int]:
        """Where each of the robot's estimated parameters stands in `values`. A drive that two
        joints share is there for both, under each one's name for it."""
        places = {k: i for k, i in self.index.items() if k.kind != "joint" and not k.is_nuisance}
        for joint in self.held_out:
            own = self.of(joint).items()
            places |= {Key(joint, n): i for n, i in own if self.keys[i].kind == "joint"}
        return places

    @functools.cached_property
    def parameters(self) -> Parameters:
        """The robot's values, known or estimated, with their covariance given the chosen terms."""
        values = self.values.tolist()
        joints = {joint: dict(space.known) for joint, space in self.prior.spaces.items()}
        for output in self.problem.outputs:
            if isinstance(output, EffortOutput):
                joints[output.owner] |= output.effort.given(self.minimum.x)
        bodies: dict[str, list[float]] = {}
        for key, place in self.places.items():
            if key.kind == "link":
                bodies.setdefault(key.owner, []).append(values[place])
            for joint in {"joint": [key.owner], "payload": joints, "link": []}[key.kind]:
                joints[joint][key.name] = values[place]
        matrix = self.own_covariance[np.ix_(*2 * [list(self.places.values())])]
        deviations = np.sqrt(np.diag(matrix)).clip(min=1e-30)
        powers, axes = np.linalg.eigh(matrix / deviations / deviations[:, None])
        root = deviations[:, None] * axes * np.sqrt(powers.clip(min=0))
        inertials = {name: np.array(body) for name, body in bodies.items()}
        return Parameters(joints, inertials, list(self.places), root)

    @functools.cached_property
    def covariance(self) -> Matrix:
        """The covariance that also allows for `alternatives`, where values mean other things."""
        return self.own_covariance + sum(each.spread @ each.spread.T for each in self.alternatives)

    @functools.cached_property
    def index(self) -> dict[Key, int]:
        return {key: index for index, key in enumerate(self.keys)}

    def by_key(self) -> dict[Key, float]:
        return dict(zip(self.keys, self.values.tolist(), strict=True))

    def of(self, owner: str) -> dict[str, int]:
        """Return the index in `values` of each parameter of a joint's own terms, by name."""
        present = ~np.isnan(self.minimum.x)
        place = np.cumsum(present) - 1
        slots = self.outputs(owner)[0][0].output.own.items()
        return {name: int(place[slot]) for name, slot in slots if present[slot]}

    def outputs(self, owner: str) -> list[tuple[Block, Noise]]:
        """Return a joint's blocks and noises, effort first. Empty if it had nothing to teach."""
        both = zip(self.minimum.regression.blocks, self.minimum.noises, strict=True)
        return [(block, noise) for block, noise in both if block.output.owner == owner]

    def leverage(self, edges: Vector) -> Vector:
        """Return how many parameters the data of each stretch between these times amounts to."""
        total, covariance = np.zeros(len(edges) + 1), self.minimum.posterior.covariance
        for block, noise in zip(self.minimum.regression.blocks, self.minimum.noises, strict=True):
            own = covariance[np.ix_(block.index, block.index)]
            rows = np.sum(own @ block.table * block.table, 0)
            stretch = edges.searchsorted(block.output.time, "right")
            total += np.bincount(stretch, rows * noise.precisions, len(total))
        return total

    @functools.cached_property
    def standard(self) -> Vector:
        """The values in the coordinates of `minimum.regression`."""
        x = self.minimum.x
        return self.problem.unknowns.standard(x)[~np.isnan(x)]
