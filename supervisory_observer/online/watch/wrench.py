"""The force and the torque at a link that best explain the joints' external efforts.

It is a Gaussian posterior. The prior is as wide as the efforts themselves at the robot's own size,
so the wrench stays bounded at a singularity, and the covariance says which direction is not felt.
"""

from collections.abc import Mapping

import numpy as np

from ...compiled import Matrix, Vector
from ...config.schema import Config
from ...errors import ConfigError, choices
from ...model.robot import Robot
from .external import EffortReading

PRIOR = 5.0
"""The prior's standard deviation, over the smallest wrench that could give efforts of this size."""
UNFELT = 10.0
"""The standard deviation of a direction that the joints do not feel, over that of the prior."""


def contact_link(config: Config, robot: Robot) -> str:
    """Return the configured `contact_link`, which is the last joint's link by default."""
    if not robot.urdf:
        raise ConfigError("contact_link: it needs a model that was identified with a description.")
    last = max(robot.joints, key=robot.links.joints.index)
    link = config.contact_link or robot.urdf.child_link(last)
    if link not in robot.urdf.links:
        options = choices(link, robot.urdf.links)
        raise ConfigError(f"contact_link: the {robot.urdf.kind} has no link '{link}'. {options}")
    return link


class Wrench:
    """Turns a watched robot's external efforts into a wrench at its `contact_link`."""

    def __init__(self, config: Config, robot: Robot) -> None:
        self.link, self._links = contact_link(config, robot), robot.links

    def __call__(
        self, positions: Mapping[str, float], readings: Mapping[str, EffortReading]
    ) -> tuple[Vector, Matrix]:
        """Return the wrench in the link's frame, with the force first, and its covariance."""
        links = self._links
        slots = list(map(links.joints.index, readings))
        position = np.array([positions.get(name, 0.0) for name in links.joints])
        efforts, deviations = np.array([(r.external, r.deviation) for r in readings.values()]).T
        rows = links.jacobian(position, self.link).T[slots] / deviations[:, None]
        felt = efforts / deviations
        units = np.repeat([1.0, links.span], 3)
        size = np.sqrt((felt @ felt + 1) / (np.linalg.norm(rows * units, 2) ** 2 + 1e-12))

        def covariance(size: float) -> Matrix:
            return np.linalg.inv(rows.T @ rows + np.diag((size * units) ** -2))

        return covariance(PRIOR * size) @ rows.T @ felt, covariance(UNFELT * PRIOR * size)
