"""The paper's two sampling policies, static and dynamic, as published."""

from collections.abc import Mapping

import numpy as np

from ..compiled import Matrix, Vector
from .bank import Bank
from .estimate import ParameterEstimate, SampleSet, Verdict
from .model import Observers
from .policy import Policy
from .space import Space

ADVICE = "This policy picks the best sample and cannot tell how far to trust it."
FEWEST = 8
"""Samples along each parameter. With fewer, a joint's policy usually loses the truth."""


class StaticPolicy(Policy):
    """Fixed samples of the whole parameter set (the paper's section III).

    The method yields no confidence interval, so no value is ever called identified.
    """

    def __init__(
        self, observers: Observers, space: Space, points: Matrix, forgetting: float, period: int
    ) -> None:
        self.space = space
        self.points = points
        self.period = period
        self.lower, self.upper = np.zeros(space.dimension), np.ones(space.dimension)
        self.stage = 0
        self.bank = Bank(observers, observers.coefficients(space.values(points)), forgetting)

    def review(self) -> None:
        """Do nothing: the samples stay as they are."""

    def verdict(self) -> Verdict:
        selected = self.points[self.bank.selected]
        at_bound = np.minimum(selected, 1 - selected) < 1e-3
        columns = self.space.from_unit(np.array([selected, self.lower, self.upper]))
        columns = columns.clip(self.space.lower, self.space.upper).T.tolist()
        rows = zip(self.space.names, columns, at_bound, strict=True)
        parameters = {
            name: ParameterEstimate(value, lower, upper, "at_bound" if edge else "uncertain")
            for name, (value, lower, upper), edge in rows
        }
        return Verdict("converging", parameters, ADVICE)

    def samples(self) -> SampleSet:
        points, lower, upper = map(self.space.from_unit, (self.points, self.lower, self.upper))
        names, bank = self.space.names, self.bank
        return SampleSet(names, points, bank.scores, bank.selected, lower, upper, self.stage)

    def memory(self) -> dict[str, Vector]:
        return {
            "points": self.points.ravel(),
            "monitors": self.bank.monitors,
            "region": np.concatenate([self.lower, self.upper]),
            "stage": np.array([float(self.stage)]),
        }

    def recall(self, memory: Mapping[str, Vector]) -> None:
        self.points = memory["points"].reshape(len(memory["monitors"]), self.space.dimension)
        self.lower, self.upper = memory["region"].reshape(2, self.space.dimension)
        self.stage = int(memory["stage"].item())
        self._rebuild_bank()
        self.bank.monitors = memory["monitors"]

    def _rebuild_bank(self) -> None:
        observers = self.bank.observers
        coefficients = observers.coefficients(self.space.values(self.points))
        self.bank = Bank(observers, coefficients, self.bank.forgetting)

    def _resample(self, points: Matrix) -> None:
        self.points = points
        self.stage += 1
        self.bank.resample(self.bank.observers.coefficients(self.space.values(points)))


class DynamicPolicy(StaticPolicy):
    """Zooms in on the selected sample after every dwell time (the paper's section IV).

    `P[m+1] = P[m] & ball(selected sample, zoom^(m+1) * radius[0] + noise_margin)`. The ball is
    that of the maximum norm, with each parameter measured as a fraction of its range.
    """

    def __init__(
        self,
        observers: Observers,
        space: Space,
        points: Matrix,
        forgetting: float,
        period: int,
        zoom: float,
        noise_margin: float,
    ) -> None:
        super().__init__(observers, space, points, forgetting, period)
        self._pattern = points
        self._zoom = zoom
        self._noise_margin = noise_margin

    def review(self) -> None:
        centre = self.points[self.bank.selected]
        shrunk = self._zoom ** (self.stage + 1)
        self.lower, self.upper = zoomed(self.lower, self.upper, centre, shrunk, self._noise_margin)
        self._resample(self.lower + self._pattern * (self.upper - self.lower))


def zoomed(
    lower: Vector, upper: Vector, centre: Vector, shrunk: float, noise_margin: float
) -> tuple[Vector, Vector]:
    """Return the next set's corners, once the radius has `shrunk` to that share of the first."""
    radius = 0.5 * shrunk + noise_margin
    return np.maximum(lower, centre - radius), np.minimum(upper, centre + radius)


def caution_about(points: Matrix) -> str:
    """Return a warning if these samples, which were not sized, are too few, and otherwise ""."""
    count, dimension = points.shape
    if count >= FEWEST**dimension:
        return ""
    return (
        f"{count:,} observers are only {count ** (1 / dimension):.2g} along each parameter, and "
        "may end far from the truth. `supervisory-observer size` finds settings that work."
    )
