"""The values of a robot's parameters, with their covariance."""

import functools
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..compiled import Matrix, Vector
from .inertials import PARAMETERS
from .links import Links

Kind = Literal["joint", "link", "payload", "disturbance"]


class Key(NamedTuple):
    """Names one parameter of a robot."""

    owner: str
    """The joint or the link that it belongs to. It is empty for the payload."""
    name: str
    kind: Kind = "joint"
    log: int | None = None
    """For what one log's load exceeds the model's by: the number of that log."""

    @property
    def is_nuisance(self) -> bool:
        """Whether it belongs to the logs and not to the robot, as an IMU's bias does."""
        return self.log is not None or self.kind == "disturbance"

    def __str__(self) -> str:
        return f"{self.owner}/{self.name}" if self.owner else self.name


def link_keys(links: Iterable[str]) -> list[Key]:
    """Return the keys of these links' inertial parameters, ten for each."""
    return [Key(link, name, "link") for link in links for name in PARAMETERS]


PAYLOAD_KEYS = tuple(
    Key("", f"payload_{name}", "payload") for name in ("mass", *"xyz", *PARAMETERS[4:])
)
"""The payload's inertial parameters, in the frame of the link that carries it."""


@dataclass(frozen=True, eq=False)
class Parameters:
    """A robot's values in SI units, and the covariance of those that were estimated."""

    joints: Mapping[str, Mapping[str, float]]
    """Each joint's values by name, with those of the payload that it bears. A term whose values are
    not among them is absent."""
    bodies: Mapping[str, Vector] = field(default_factory=dict)
    """The inertial parameters of each estimated link. The others have the description's."""
    estimated: Sequence[Key] = ()
    root: Matrix = field(default_factory=lambda: np.empty((0, 0)))
    """The covariance of `estimated` is `root @ root.T`, given that the terms are the right ones."""

    @classmethod
    def joined(cls, parts: Sequence["Parameters"]) -> "Parameters":
        """Return the parameters of a robot whose parts were estimated apart from one another."""
        return cls(
            {name: own for part in parts for name, own in part.joints.items()},
            {name: own for part in parts for name, own in part.bodies.items()},
            [key for part in parts for key in part.estimated],
            block_diag(np.empty((0, 0)), *(part.root for part in parts)),
        )

    def __getitem__(self, key: Key) -> float:
        """Return one value. Results of release 0.2 have a payload for each joint: their median."""
        if key.kind == "link":
            return float(self.bodies[key.owner][PARAMETERS.index(key.name)])
        if key.kind == "joint":
            return self.joints[key.owner][key.name]
        given = [own[key.name] for own in self.joints.values() if own.get(key.name)]
        return float(np.median(given or [0.0]))

    @functools.cached_property
    def index(self) -> dict[Key, int]:
        """Where each key stands in `estimated`."""
        return {key: row for row, key in enumerate(self.estimated)}

    def has_covariance(self, joint: str) -> bool:
        """Return whether any of a joint's own parameters is among the `estimated` ones."""
        return any(key.owner == joint and key.kind == "joint" for key in self.estimated)

    def inertials(self, links: Links) -> Matrix:
        """Return `[body, parameter]` for these links."""
        both = zip(links.names, links.bodies, strict=True)
        return np.array([self.bodies.get(name, own) for name, own in both]).reshape(-1, 10)

    def marginal(self, keys: Collection[Key]) -> "Parameters":
        """Return the same values, with the covariance of these keys alone."""
        rows = [row for row, key in enumerate(self.estimated) if key in keys]
        root = self.root[rows]
        estimated = [self.estimated[row] for row in rows]
        return replace(self, estimated=estimated, root=root[:, root.any(axis=0)])

    def variance(self, gradients: Matrix) -> Vector:
        """Return the variance of each quantity whose gradient in `estimated` is a row."""
        variances: Vector = np.square(gradients @ self.root).sum(axis=-1)
        return variances
