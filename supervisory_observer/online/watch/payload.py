"""What a working robot carries beyond its model: ten inertial parameters on one link.

They enter the joints' efforts linearly. So readings are summed into normal equations, which are
solved under a prior that keeps the centre near the link and the inertia within that of a hand-sized
body.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...compiled import Cube, Matrix, Vector
from ...diagnosis.parameters import COVERAGE
from ...model.inertials import POWERS, inertial_parameters, pseudo_inertia
from ...model.robot import Robot

Interval = tuple[float, float]
Triple = tuple[float, float, float]

INDEPENDENT = 4.0
"""However long a carry lasts, the model's errors count as no more than so many independent ones."""
SCALE_ERROR = 0.01
"""The standard deviation of the efforts' scale, which is that of a mass that they weigh."""


@dataclass(frozen=True)
class Carry:
    """A span of time with one payload. Times are stamps in ns, and intervals hold 95 %."""

    start: int
    """The stamp of the sample with which it became known."""
    end: int | None
    """That of the sample with which its release became known, or None while it is carried."""
    link: str
    mass: float
    """What it adds to the model, in kg."""
    mass_interval: Interval
    centre: Triple
    """In the frame of the link, in m."""
    centre_intervals: tuple[Interval, Interval, Interval]
    is_told: bool = False
    """Whether a program has given it, so that it was not weighed."""


@dataclass(frozen=True)
class Weighing:
    """The normal equations of a payload's parameters, from so many `independent` readings."""

    gram: Matrix
    moments: Vector
    independent: float

    def __add__(self, other: "Weighing") -> "Weighing":
        sums = self.gram + other.gram, self.moments + other.moments
        return Weighing(*sums, self.independent + other.independent)


NO_READINGS = Weighing(np.zeros((10, 10)), np.zeros(10), 0.0)


class Payload:
    """The payload of one part of a robot. Without a `link`, the part never carries any."""

    def __init__(self, robot: Robot, link: str | None) -> None:
        links = robot.weighing_links
        self.link = link if link and links.locate(link) else None
        self.values, self.covariance = np.zeros(10), np.zeros((10, 10))
        self.is_told = False
        self._weighing, self._count = NO_READINGS, len(robot.joints)
        self._prior: tuple[Vector, Vector] | None = None
        """The mean and the standard deviations of a payload that a program has given."""
        if self.link:
            self._links, self._units = links, links.carried(self.link)
            self._placing = list(map(robot.coordinates.index, links.joints))
            self._slots = list(map(links.joints.index, robot.joints))
            self._heaviest = float(links.natural_sizes[:, 0].sum())

    def regressor(self, states: Cube) -> Cube:
        """Return `[sample, joint, parameter]`, the efforts for a unit of each parameter, from
        `[derivative, sample, coordinate]`."""
        if not self.link:
            return np.zeros((states.shape[1], self._count, 10))
        efforts = self._links.efforts(states.swapaxes(1, 2).take(self._placing, 1), self._units)
        return efforts.take(self._slots, 0).transpose(2, 0, 1)

    def variance(self, carrying: Matrix) -> Vector:
        """Return the variance that the payload's uncertainty adds to each joint's effort."""
        variances: Vector = (carrying @ self.covariance * carrying).sum(axis=1)
        return variances

    def solve(self, weighing: Weighing) -> tuple[Vector, Matrix]:
        """Return the parameters that these readings give, with their covariance."""
        mass = self._posterior(weighing, np.zeros(10), self._sizes(self._heaviest))[0][0]
        sizes = self._sizes(abs(mass) + 1e-6 * self._heaviest)
        sizes[0] = self._heaviest
        return self._posterior(weighing, np.zeros(10), sizes)

    def begin(self, weighing: Weighing) -> None:
        """Carry what these readings show, in place of the present payload."""
        self._weighing, self._prior, self.is_told = NO_READINGS, None, False
        self.refine(weighing)

    def refine(self, weighing: Weighing) -> None:
        """Add readings of the present payload."""
        self._weighing += weighing
        if self._prior:
            self.values, self.covariance = self._posterior(self._weighing, *self._prior)
        else:
            self.values, self.covariance = self.solve(self._weighing)

    def tell(self, mass: float, centre: Triple | None) -> None:
        """Carry this payload. Its inertia, and a centre that is not given, are still estimated."""
        place, sizes = np.array(centre or (0.0, 0.0, 0.0)), self._sizes(abs(mass))
        sizes[: 4 if centre else 1] *= 1e-9
        self._prior = inertial_parameters(pseudo_inertia(mass, place, np.zeros((3, 3)))), sizes
        self._weighing, self.is_told = NO_READINGS, True
        self.refine(NO_READINGS)

    def release(self) -> None:
        """Carry nothing."""
        self.values, self.covariance, self.is_told = np.zeros(10), np.zeros((10, 10)), False

    def as_carry(self, start: int) -> Carry:
        """Return the present payload, which has been carried since this stamp."""
        assert self.link
        mass, centre = float(self.values[0]), self.values[1:4] / self.values[0]
        gradients = np.column_stack([-centre, np.eye(3)]) / mass
        scale = 0.0 if self.is_told else SCALE_ERROR
        variances = (gradients @ self.covariance[:4, :4] * gradients).sum(axis=1)
        widths = COVERAGE * np.sqrt(variances + (scale * self._links.span) ** 2)
        width = COVERAGE * math.sqrt(self.covariance[0, 0] + (scale * mass) ** 2)
        x, y, z = zip((centre - widths).tolist(), (centre + widths).tolist(), strict=True)
        interval, place = (mass - width, mass + width), tuple(centre.tolist())
        return Carry(start, None, self.link, mass, interval, place, (x, y, z), self.is_told)

    def _sizes(self, mass: float) -> Vector:
        """Return the prior's standard deviations for a payload of about this mass."""
        sizes: Vector = mass * self._links.span**POWERS / np.maximum(POWERS, 1)
        return sizes

    def _posterior(self, weighing: Weighing, mean: Vector, sizes: Vector) -> tuple[Vector, Matrix]:
        weight, scales = 1 / max(weighing.independent / INDEPENDENT, 1.0), np.outer(sizes, sizes)
        covariance = scales * np.linalg.inv(weight * scales * weighing.gram + np.eye(10))
        return mean + weight * covariance @ (weighing.moments - weighing.gram @ mean), covariance
