"""Reads a robot's description from a URDF or a MuJoCo file, whichever of the two it is."""

import functools
import importlib.util
from pathlib import Path

from ..errors import ConfigError
from .urdf import Urdf
from .xml import included_files, root_tag


def description_key(path: Path, otherwise: str = "urdf") -> str:
    """Return `mjcf` or `urdf`: the configuration's key for this file, if its contents tell."""
    try:
        return {"mujoco": "mjcf", "robot": "urdf"}.get(root_tag(path.read_bytes()), otherwise)
    except OSError:
        return otherwise


def read_description(path: Path, key: str = "") -> Urdf:
    """Return the robot in a file that was given under this key, by default its own. A MuJoCo file
    becomes the URDF of the same robot."""
    key = key or description_key(path)
    if description_key(path, key) == "urdf":
        return Urdf.read(path, key)
    source = f"{key}: {path}"
    try:
        contents = tuple(included_files(path).items())
    except OSError as error:
        raise ConfigError(f"{key}: Cannot read {path}: {error.strerror}.") from error
    if root_tag(contents[0][1]) != "mujoco":
        raise ConfigError(f"{source} is no MJCF, which is XML in UTF-8 with the root <mujoco>.")
    return Urdf(_converted(path, source, contents), source)


@functools.lru_cache(maxsize=4)
def _converted(path: Path, source: str, _contents: tuple[tuple[Path, bytes], ...]) -> bytes:
    if not importlib.util.find_spec("mujoco"):
        raise ConfigError(f"{source}: reading it needs MuJoCo. Run: pip install mujoco")
    from .mjcf.conversion import as_urdf

    return as_urdf(path, source)
