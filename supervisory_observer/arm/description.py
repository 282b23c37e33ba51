"""The arm that a configuration describes."""

import functools
from typing import TYPE_CHECKING

from ..config.schema import Config
from ..errors import ConfigError
from .urdf import Urdf

if TYPE_CHECKING:
    from .dynamics import Dynamics


def urdf_of(config: Config) -> Urdf | None:
    if config.urdf and config.robot_description:
        raise ConfigError("urdf: robot_description is set too. Keep one of the two.")
    if config.robot_description:
        urdf = Urdf(config.robot_description.encode(), "robot_description: it")
    elif config.urdf:
        urdf = Urdf.read(config.urdf, "urdf")
    elif config.payload.link:
        raise ConfigError("payload.link: it needs urdf or robot_description.")
    else:
        return None
    urdf.require(config.joints, "The configured joints")
    return urdf


def dynamics_of(config: Config) -> "Dynamics | None":
    """Shared between callers, so not to be changed."""
    urdf = urdf_of(config)
    return _dynamics(urdf.data, urdf.source, config.payload.link) if urdf else None


@functools.lru_cache(maxsize=4)
def _dynamics(data: bytes, source: str, payload_link: str | None) -> "Dynamics":
    from .dynamics import Dynamics  # Pinocchio is optional

    return Dynamics(Urdf(data, source), payload_link)
