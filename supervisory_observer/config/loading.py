"""Loads a `Config` from a ROS parameter file, or from a mapping of settings."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..errors import ConfigError
from .keys import flatten, nest
from .schema import Config
from .yaml_text import read_yaml

NODE_NAME = "supervisory_observer"
PATH_KEYS = ("gains_file", "model_file", "results_file", "urdf", "mjcf")
_PARAMETERS = "ros__parameters"
_OF_ROS = re.compile(r"use_sim_time|start_type_description_service|qos_overrides\..*")

Source = str | os.PathLike[str] | Mapping[str, Any]


def load_config(source: Source) -> Config:
    """Return the `Config` in a ROS parameter file, or in a mapping of its `ros__parameters`."""
    return validate(*settings_in(source))


def settings_in(source: Source) -> tuple[dict[str, Any], Path]:
    """Return the unchecked settings as dotted keys, and the folder to seek a user's model in."""
    if isinstance(source, Mapping):
        return flatten(source), Path.cwd()
    return read_parameters(Path(source)), Path(source).resolve().parent


class ForOtherNodes(ConfigError):
    """A parameter file has no section for this node."""


def is_of_ros(key: str) -> bool:
    """Return whether a parameter is one that every ROS node has."""
    return _OF_ROS.fullmatch(key) is not None


def read_parameters(path: Path, node: str | None = None) -> dict[str, Any]:
    """Return the file's parameters for the node of that full name, with paths made absolute.

    Without a name: those of a file's only node, or else those of our node in any namespace.
    """
    document = read_yaml(path)
    sections = _sections(document, "") if isinstance(document, dict) else {}
    if not sections:
        raise ConfigError(
            f"{path} has no {_PARAMETERS}. The settings go under '/**:' and '{_PARAMETERS}:'."
        )
    if node is None:
        named = [name for name in sections if not name.endswith("*")]
        ours = [name for name in named if name.endswith(f"/{NODE_NAME}")] or named
        if len(ours) > 1:
            raise ConfigError(f"{path} configures several nodes: {', '.join(ours)}. Keep one.")
        node = ours[0] if ours else next(iter(sections))
    matching = [parameters for name, parameters in sections.items() if _matches(name, node)]
    if not matching:
        raise ForOtherNodes(
            f"{path} has parameters for {', '.join(sections)}, but this node is {node}. "
            "Put them under '/**', which fits any name."
        )
    flat = {key: value for parameters in matching for key, value in flatten(parameters).items()}
    for key in PATH_KEYS:
        if flat.get(key) and isinstance(flat[key], str):
            flat[key] = str(path.resolve().parent / os.path.expanduser(flat[key]))  # noqa: PTH111
    return flat


def read_for_node(
    paths: Sequence[Path], node: str, warn: Callable[[str], None]
) -> tuple[dict[str, Any], Path]:
    """Return the files' parameters, of which later ones win, and the folder of our first file.

    A launch file may give all its nodes the same files, so those of others are passed over, as
    long as one is ours. Under a wildcard, a file is another's if it has none of our keys.
    """
    read, refusals = {}, []
    for path in paths:
        try:
            read[path] = read_parameters(path, node)
        except ForOtherNodes as refusal:
            refusals.append(refusal)
    sections = Config.model_fields.keys()
    ours = [path for path in read if sections & {key.partition(".")[0] for key in read[path]}]
    if refusals and not ours:
        raise refusals[0]
    given: dict[str, Any] = {}
    for path in paths:
        flat = read.get(path, {})
        kept = {key: v for key, v in flat.items() if path in ours or not ours or is_of_ros(key)}
        if path not in read:
            warn(f"{path} is for other nodes, and is passed over.")
        elif others := sorted(flat.keys() - kept.keys()):
            warn(f"{path} has none of our keys. Passed over: {', '.join(others[:6])}.")
        given |= kept
    return given, ours[0].resolve().parent if ours else Path.cwd()


def validate(flat: Mapping[str, Any], directory: Path) -> Config:
    """Return the checked `Config`. ROS has no null, so an empty path stands for none."""
    unset = [key for key in PATH_KEYS if flat.get(key) == ""]
    own = {key: value for key, value in flat.items() if not is_of_ros(key) and key not in unset}
    try:
        return Config.found_in(directory, nest(own))
    except ValidationError as error:
        raise ConfigError("\n".join(map(_explain, error.errors()[:10]))) from error


def _sections(tree: dict[str, Any], name: str) -> dict[str, dict[str, Any]]:
    found = {}
    for key, value in tree.items():
        if key == _PARAMETERS and isinstance(value, dict):
            found[name or "/**"] = value
        elif isinstance(value, dict) and (inner := _sections(value, f"{name}/{key.strip('/')}")):
            found |= inner
        elif _PARAMETERS in tree and key != _PARAMETERS:
            raise ConfigError(f"{key}: it stands beside {_PARAMETERS}. Indent it to go under it.")
    return found


def _matches(pattern: str, node: str) -> bool:
    parts = pattern.strip("/").split("/")
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    expression = "".join(wildcards.get(part, f"/{re.escape(part)}") for part in parts)
    return re.fullmatch(expression, node) is not None


def _explain(error: Mapping[str, Any]) -> str:
    key = ".".join(part for part in error["loc"] if isinstance(part, str))
    is_range = "bounds." in key or key == "payload.mass"
    if is_range and error["type"] in ("missing", "tuple_type", "too_long"):
        return f"{key}: give two numbers, [lower, upper]."
    if error["type"] == "missing":
        return f"{key}: this key is required."
    reason = error["msg"].removeprefix("Value error, ")
    reason = reason.replace("tuple", "list").replace("Tuple", "List")
    return f"{key}: {reason[0].lower()}{reason[1:]} (got {str(error['input'])[:60]})."
