"""The arm that a configuration describes."""

import functools
from typing import TYPE_CHECKING

from ..config.schema import Config
from ..errors import ConfigError
from .urdf import Urdf

if TYPE_CHECKING:
    from .dynamics import Dynamics


def is_arm(config: Config) -> bool:
    return bool(config.urdf or config.robot_description or config.payload.link)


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
        for key in ("links", "gravity", "gravity_compensated"):
            if getattr(config, key) != Config.model_fields[key].default:
                raise ConfigError(f"{key}: it needs urdf or robot_description.")
        for name in frames_of(config):
            raise ConfigError(
                f"joint.{name}: reversed and zero_offset need urdf or robot_description."
            )
        return None
    urdf.require(config.joints, "The configured joints")
    return urdf


def dynamics_of(config: Config) -> "Dynamics | None":
    """Shared between callers, so not to be changed."""
    if not (urdf := urdf_of(config)):
        return None
    frames = tuple(frames_of(config).items())
    return _dynamics(
        urdf.data, urdf.source, config.payload.link, gravity_of(config), config.joints, frames
    )


def frames_of(config: Config) -> dict[str, tuple[float, float]]:
    """The sign and the zero of each joint whose position is not the URDF's angle."""
    return {
        name: (-1.0 if own.reversed else 1.0, own.zero_offset)
        for name, own in config.joint.items()
        if own.reversed or own.zero_offset
    }


def is_prismatic(config: Config, joint: str) -> bool:
    """A URDF has the last word."""
    if dynamics := dynamics_of(config):
        return not dynamics.turning[dynamics.names.index(joint)]
    own = config.of_joint(joint).prismatic
    return config.prismatic if own is None else own


def gravity_of(config: Config) -> tuple[float, float, float]:
    """As far as it shows in the effort."""
    return (0.0, 0.0, 0.0) if config.gravity_compensated else config.gravity


@functools.lru_cache(maxsize=4)
def _dynamics(
    data: bytes,
    source: str,
    payload_link: str | None,
    gravity: tuple[float, float, float],
    measured: tuple[str, ...],
    frames: tuple[tuple[str, tuple[float, float]], ...],
) -> "Dynamics":
    from .dynamics import Dynamics  # Pinocchio is optional

    return Dynamics(Urdf(data, source), payload_link, gravity, measured, dict(frames))
