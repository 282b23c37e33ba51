"""The force and the torque at a link that best explain the joints' external efforts."""

from collections.abc import Mapping

import numpy as np

from ...compiled import Vector
from ...config.schema import Config
from ...errors import ConfigError, choices
from ...model.description import dynamics_of, urdf_of
from .external import Reading

UNSEEN = 1e-3
"""A direction that the joints feel less than this share of the best is taken as zero."""


class Wrench:
    def __init__(self, config: Config) -> None:
        urdf, arm = urdf_of(config), dynamics_of(config)
        if not (urdf and arm):
            raise ConfigError("contact_link: it needs a model that was identified with a URDF.")
        last = max(config.joints, key=arm.names.index)
        self._arm, self.link = arm, config.contact_link or urdf.child_link(last)
        if self.link not in urdf.links:
            options = choices(self.link, urdf.links)
            raise ConfigError(f"contact_link: the URDF has no link '{self.link}'. {options}")

    def __call__(self, position: Vector, readings: Mapping[str, Reading]) -> Vector:
        """In the link's frame. Each joint counts by the inverse of its band."""
        slots = list(map(self._arm.names.index, readings))
        efforts, bands = np.array([(r.external, r.band + 1e-12) for r in readings.values()]).T
        rows = self._arm.jacobian(position, self.link).T[slots] / bands[:, None]
        wrench: Vector = np.linalg.lstsq(rows, efforts / bands, rcond=UNSEEN)[0]
        return wrench
