"""The links' parameters, which all joints share. Each joint says what its own effort shows of
them, and takes what the others have said, with the URDF, as its prior.

The unknowns, `x`, are the bodies' parameters in their natural sizes, any payload's, and each
drive's inertia as a fraction of its bounds.
"""

import collections
import contextlib
import functools
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from ..config.schema import Payload
from ..core.compiled import Integers, Matrix, Vector
from ..core.model import Ranges
from .consistent import Consistent
from .inertials import POWERS, SPREAD, natural_sizes

if TYPE_CHECKING:
    from .dynamics import Dynamics

FLAT = 1e-4
"""The precision of no prior at all."""
SURPRISE = 2.0
"""A body that is further off than this many deviations, as with an unknown tool, gets a prior that
is wide enough for it."""
KEPT_OPINIONS = 12


@dataclass(frozen=True)
class Opinion:
    """A joint's summed squares, with its other linear parameters at their best for any `x`."""

    gram: Matrix
    """They are `[*x, 1] @ gram @ [*x, 1]`, in units of its noise."""
    own: dict[str, Vector]
    """Each of those parameters is then its row times `[*x, 1]`."""
    noise: float
    sound: bool
    newest: int
    """The number of the last block behind it."""


@dataclass(frozen=True)
class Prior:
    """On some of `x`: `mean + root @ z`, for standard normal `z`."""

    mean: Vector
    root: Matrix
    loose_root: Matrix
    """Without the constraints of physical consistency."""


class Links:
    """What joints read changes in `update` alone, so it is all one who reads first."""

    def __init__(self, dynamics: "Dynamics", drives: Ranges, payload: Payload) -> None:
        """`drives` has the bounds on the inertia of each joint that estimates one."""
        self.dynamics, self.chain, self.drives = dynamics, dynamics.chain(), drives
        self.sizes = natural_sizes(dynamics.bodies, self.chain)
        self.nominal = dynamics.bodies / self.sizes
        self.carried = np.arange(10 * bool(payload.link)) + self.nominal.size
        """Where the payload stands in `x`."""
        self.carried_sizes = (payload.mass[1] * payload.reach**POWERS)[: len(self.carried)]
        count = self.nominal.size + len(self.carried) + len(drives)
        self._mean, self._precision = np.zeros(count), np.full(count, FLAT)
        self._mean[: self.nominal.size] = self.nominal.ravel()
        self._precision[: self.nominal.size] = 1 / SPREAD**2
        self._precision[self.carried] = 1.0
        for mass in self.carried[:1]:
            least = payload.mass[0] / payload.mass[1]
            self._mean[mass], self._precision[mass] = least, 1 / (1 - least) ** 2
        ends = np.array([(-np.inf, np.inf)] * len(self.carried) + [(0.0, 1.0)] * len(drives))
        self._consistent = Consistent(len(self.nominal), *ends.reshape(-1, 2).T)
        self.x = self._mean.copy()
        self.opinions: dict[str, Opinion] = {}
        """Those behind `x`."""
        self._memory = np.zeros((count + 1, count + 1))
        """The Gram matrix of the data from before the payload last changed, on the bodies alone."""
        self._remembered = np.ix_(*[np.append(np.arange(self.nominal.size), -1)] * 2)
        self._posted: dict[str, collections.deque[Opinion]] = {}
        self._constraints, self._stale = np.zeros((count, count)), False

    def slot_of(self, joint: str) -> int:
        """Of its drive's inertia."""
        return len(self.x) - len(self.drives) + list(self.drives).index(joint)

    def bodies(self, loaded: bool = False) -> Matrix:
        """In SI units. Until any joint has had its say, they are the URDF's."""
        bodies: Matrix = self.x[: self.nominal.size].reshape(-1, 10) * self.sizes
        return bodies + self.dynamics.carried @ self.payload() if loaded else bodies

    def payload(self) -> Vector:
        payload: Vector = self.x[self.carried] * self.carried_sizes
        return payload

    def own_values(self, joint: str) -> dict[str, float]:
        """A joint's linear parameters, as they go with `x`."""
        if not (opinion := self.opinions.get(joint)):
            return {}
        return {name: float(row[:-1] @ self.x + row[-1]) for name, row in opinion.own.items()}

    def post(self, joint: str, opinion: Opinion) -> None:
        posted = self._posted.setdefault(joint, collections.deque(maxlen=KEPT_OPINIONS))
        if posted and posted[-1].newest == opinion.newest:
            posted.pop()
        posted.append(opinion)
        self._stale = True

    def update(self) -> None:
        if not self._stale:
            return
        self._stale, opinions = False, {j: own[-1] for j, own in sorted(self._posted.items())}
        with contextlib.suppress(np.linalg.LinAlgError):  # then the last solution stands
            self.x, self._constraints = self._solve(opinions.values())
            self.opinions = opinions
            vars(self).pop("covariance", None)

    def _solve(self, opinions: Collection[Opinion]) -> tuple[Vector, Matrix]:
        bodies = slice(self.nominal.size)
        self._precision[bodies] = 1 / SPREAD**2
        for _ in range(3):
            off = np.linalg.solve(*self.system(opinions))[bodies].reshape(-1, 10) - self.nominal
            spreads = np.maximum(np.abs(off).max(axis=1) / SURPRISE, SPREAD)
            self._precision[bodies] = np.repeat(1 / spreads**2, 10)
        curvature, pull = self.system(opinions)
        root = np.linalg.cholesky(curvature).astype(float)
        return self._consistent.nearest(root.T, solve_triangular(root, pull, lower=True))

    def system(self, opinions: Iterable[Opinion]) -> tuple[Matrix, Vector]:
        """The normal equations of these opinions, the memory and the prior."""
        gram = sum((opinion.gram for opinion in opinions), self._memory)
        return gram[:-1, :-1] + np.diag(self._precision), self._precision * self._mean - gram[
            :-1, -1
        ]

    @functools.cached_property
    def covariance(self) -> tuple[Matrix, bool]:
        """Of `x`, from the joints whose model fits, and whether those agree on it.

        It grows where they pull apart by more than their noise, as with wrong drive gains.
        """
        sound = [opinion for opinion in self.opinions.values() if opinion.sound]
        curvature, pull = self.system(sound)
        covariance = np.linalg.inv(curvature).astype(float)
        together, conflict, shared = np.append(covariance @ pull, 1), 0.0, 0.0
        for opinion in sound:
            own, gram = self.system([opinion]), opinion.gram
            inverse = np.linalg.inv(own[0])
            alone = np.append(inverse @ own[1], 1)
            conflict += (together - alone) @ gram @ (together + alone)
            shared += np.sum((inverse - covariance) * gram[:-1, :-1])
        excess = float(conflict / max(shared, 1.0))
        return covariance * max(excess, 1.0), excess < SURPRISE

    def prior_for(self, joint: str, slots: Integers) -> Prior:
        """With the joint's own opinion, it makes `x`."""
        loose = self.system(o for name, o in self.opinions.items() if name != joint)[0]
        covariance, mean = np.linalg.inv(loose + self._constraints), self.x
        if own := self.opinions.get(joint):
            mean = mean + covariance @ (own.gram[:-1] @ np.append(self.x, 1))
        part = np.ix_(slots, slots)
        return Prior(mean[slots], _root(covariance[part]), _root(np.linalg.inv(loose)[part]))

    def withdraw(self, joint: str) -> None:
        """Its opinions are about parameters that have changed since."""
        self._posted.pop(joint, None)
        self._stale = True

    def change_payload(self, block: int) -> None:
        """Keeps what the data before that block showed of the bodies.

        If it could have been without a payload, it is taken to have been.
        """
        earlier = ([o for o in own if o.newest < block - 1] for own in self._posted.values())
        opinions = [own[-1] for own in earlier if own]
        curvature, pull = self.system(opinions)
        mass = np.linalg.inv(curvature)[self.carried[0]]
        gram = sum((opinion.gram for opinion in opinions), self._memory / 2)
        gone = np.arange(self.nominal.size, len(self.x))
        if abs(mass @ pull) <= 2 * np.sqrt(mass[self.carried[0]]):
            gone = gone[len(self.carried) :]
        inner = gram[np.ix_(gone, gone)] + np.diag(self._precision[gone])
        gram = gram - gram[:, gone] @ np.linalg.solve(inner, gram[gone])
        self.recall(gram[self._remembered].ravel())
        self._posted = {}

    def memory(self) -> Vector:
        return np.ravel(self._memory[self._remembered])

    def recall(self, memory: Vector) -> None:
        self._memory[self._remembered] = memory.reshape(self.nominal.size + 1, -1)
        self._stale = True


def _root(covariance: NDArray[np.floating]) -> Matrix:
    values, vectors = np.linalg.eigh((covariance + covariance.T) / 2)
    root: Matrix = vectors * np.sqrt(values.clip(min=0))
    return root
