"""Tells a whole configuration from a part of one, which is laid over the automatic one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..config.loading import Source, is_of_ros, settings_in, validate
from ..config.schema import Config
from ..data.body_signals import IMU
from ..errors import ConfigError
from ..model.description import read_description
from ..model.registry import JOINT_MODELS

_REQUIRED = {"model": "rigid_joint", "sample_time": 0.01}
AUTO = "auto"
"""In place of `control.kp`, it has the gains estimated."""


def without_auto(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings without `control.kp: auto`, which a configuration cannot hold."""
    return {key: value for key, value in settings.items() if (key, value) != ("control.kp", AUTO)}


def whole_or_part(source: Config | Source | None) -> Config | dict[str, Any]:
    """Return a `Config` if the source is whole, and otherwise its dotted settings. A joint's
    configuration is whole if it has its model, its sample time and any bounds."""
    if source is None or isinstance(source, Config):
        return source or {}
    flat, directory = settings_in(source)
    bounded = any("bounds." in key for key in flat)
    is_joint = flat.get("model", "rigid_joint") in JOINT_MODELS
    if (flat.keys() >= _REQUIRED.keys() and bounded) or not is_joint:
        return validate(flat, directory)
    flat = {key: value for key, value in flat.items() if not is_of_ros(key)}
    # A wrong key is refused before any log is read.
    validate(_REQUIRED | without_auto(flat), directory)
    return flat


def for_the_drives_alone(description: Path | None) -> dict[str, Any]:
    """Return the settings under which the links stay the description's. They also rule out the
    terms by which a joint would make up for the links' weight."""
    if not description:
        raise ConfigError("--drives-only: it needs the links, from a URDF or a MuJoCo file.")
    loads = {"urdf_scale": 1.0, "gravity_sin": 0.0, "gravity_cos": 0.0}
    return {"links": "given"} | {f"known.{name}": value for name, value in loads.items()}


def one_description(urdf: Path | None, mjcf: Path | None) -> Path | None:
    """Return the one description that is given, if any. An unusable one is refused here."""
    if urdf and mjcf:
        raise ConfigError("urdf: mjcf is given too. Keep one of the two.")
    if path := urdf or mjcf:
        read_description(path, "urdf" if urdf else "mjcf")
    return path


def apart_from_description(
    settings: Mapping[str, Any], path: Path | None
) -> tuple[dict[str, Any], Path | None]:
    """Split the description's path from the settings, as the automatic configuration needs it
    first. `path` is one that was given beside them."""
    if settings.get("robot_description"):
        raise ConfigError(
            "robot_description: a partial configuration takes the URDF as a file, urdf."
        )
    files = {key: Path(settings[key]) if settings.get(key) else None for key in ("urdf", "mjcf")}
    for key in (key for key in files if path and files[key]):
        raise ConfigError(f"{key}: it is given twice, in the configuration and beside it.")
    others = {key: value for key, value in settings.items() if key not in files}
    return others, path or one_description(**files)


def is_unbolted(settings: Config | Mapping[str, Any]) -> bool:
    """Return whether a configuration or its dotted keys have an IMU, contacts or passive joints."""
    if isinstance(settings, Config):
        return settings.is_unbolted
    keys = (key for key, value in settings.items() if value)
    return any(key == IMU or key.startswith("contacts") or key.endswith(".passive") for key in keys)
