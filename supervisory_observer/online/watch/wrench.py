"""The force and the torque at a link that best explain the joints' external efforts."""

from collections.abc import Mapping

import numpy as np

from ...compiled import Vector
from ...config.schema import Config
from ...errors import ConfigError, choices
from ...model.robot import Robot
from .external import EffortReading

UNSEEN = 1e-3
"""A direction that the joints feel less than this share of the best is taken as zero."""


class Wrench:
    """Turns a watched robot's external efforts into a wrench at its `contact_link`."""

    def __init__(self, config: Config, robot: Robot) -> None:
        if not robot.urdf:
            raise ConfigError(
                "contact_link: it needs a model that was identified with a description."
            )
        last = max(robot.joints, key=robot.links.joints.index)
        self.link = config.contact_link or robot.urdf.child_link(last)
        if self.link not in robot.urdf.links:
            options = choices(self.link, robot.urdf.links)
            raise ConfigError(
                f"contact_link: the {robot.urdf.kind} has no link '{self.link}'. {options}"
            )
        self._links = robot.links

    def __call__(
        self, positions: Mapping[str, float], readings: Mapping[str, EffortReading]
    ) -> Vector:
        """Return the wrench in the link's frame. Each joint counts by the inverse of its band."""
        slots = list(map(self._links.joints.index, readings))
        position = np.array([positions.get(name, 0.0) for name in self._links.joints])
        efforts, bands = np.array([(r.external, r.band + 1e-12) for r in readings.values()]).T
        rows = self._links.jacobian(position, self.link).T[slots] / bands[:, None]
        wrench: Vector = np.linalg.lstsq(rows, efforts / bands, rcond=UNSEEN)[0]
        return wrench
