"""LeRobot's datasets: Parquet files of episodes, with the joints' names in `meta/info.json`."""

import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import LogError
from .arrays import Arrays, check_size, parquet

STATE, ACTION, INFO = "observation.state", "action", Path("meta/info.json")
APART = 1.0
"""The pause that is put between two episodes, in s, so that each is a run of its own."""


def is_dataset(path: Path) -> bool:
    return (path / INFO).is_file()


def dataset_arrays(folder: Path, warn: Callable[[str], None]) -> Arrays:
    """Return the columns of all the episodes in a dataset's folder."""
    parts, values = [], 0
    for file in sorted((folder / "data").rglob("*.parquet")):
        own = {k: x for k, x in parquet(file) if k in (STATE, ACTION, "timestamp", "episode_index")}
        check_size(values := values + sum(x.size for x in own.values()))
        parts.append(own)
    if not parts or not all(map(has_episodes, parts)):
        raise LogError(f"a LeRobot dataset needs data/**/*.parquet, with {STATE} in each file.")
    try:
        table = {key: np.concatenate([own[key] for own in parts]) for key in parts[0]}
    except (KeyError, ValueError) as error:
        raise LogError("the dataset's files do not have the same columns.") from error
    return episode_arrays(table, folder / INFO, warn)


def has_episodes(table: Mapping[str, Any]) -> bool:
    """Return whether a table has the columns of LeRobot's episodes."""
    return {STATE, "timestamp", "episode_index"} <= table.keys() and table[STATE].ndim == 2


def episode_arrays(table: Mapping[str, Any], file: Path, warn: Callable[[str], None]) -> Arrays:
    """Return the state as positions, and the action as set points of the joints so named."""
    time, state = table["timestamp"].astype(float), table[STATE]
    steps = np.where(np.diff(table["episode_index"]) != 0, APART, np.diff(time))
    columns = [("time [s]", np.append(0.0, np.cumsum(steps)))]
    features, unit = _features(file), "rad"
    joints = _names(features.get(STATE), state.shape[1])
    positions = {k: name for k, name in enumerate(joints) if name}
    if np.nanmax(np.abs(state[:, list(positions)]), initial=0) > math.tau:
        unit = "deg"
        warn(
            "LeRobot states no unit, and the positions are taken to be in degrees. If they are "
            "shares of each joint's range, give "
            "--column 'position=position*FACTOR' --column 'setpoint=setpoint*FACTOR'."
        )
    columns += [(f"{name}/position [{unit}]", state[:, k]) for k, name in positions.items()]
    if (action := table.get(ACTION)) is not None and action.ndim == 2:
        driven = _names(features.get(ACTION), action.shape[1])
        if driven == _names(None, len(joints)):
            driven = joints
        named = zip(driven, action.T, strict=True)
        columns += [(f"{n}/setpoint [{unit}]", x) for n, x in named if n and n in joints]
    return columns


def _features(file: Path) -> dict[str, Any]:
    """Return the feature descriptions of the dataset that this file lies in, if any."""
    for info in (folder / INFO for folder in file.resolve().parents[:3] if is_dataset(folder)):
        try:
            return dict(json.loads(info.read_bytes())["features"])
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise LogError(f"{info} has no readable features ({error}).") from error
    return {}


def _names(feature: Any, count: int) -> list[str]:
    """Return the joint of each of a feature's values, or "" for no position, as in `elbow.vel`."""
    names = feature.get("names") if isinstance(feature, dict) else None
    names = next(iter(names.values()), None) if isinstance(names, dict) else names
    if not isinstance(names, list) or len(names) != count:
        return [f"joint_{number}" for number in range(count)]
    bare = (str(name).removesuffix(".pos") for name in names)
    return ["" if name.endswith((".vel", ".torque", ".effort")) else name for name in bare]
