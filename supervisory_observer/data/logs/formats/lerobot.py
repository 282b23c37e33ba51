"""LeRobot's datasets: Parquet files of episodes, with the joints' names in `meta/info.json`."""

import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ....compiled import Vector
from ....errors import LogError
from ..units import PERCENT_OF_TRAVEL
from .arrays import Arrays, check_size, parquet

STATE, ACTION, INFO = "observation.state", "action", Path("meta/info.json")
APART = 1.0
"""The pause that is put between two episodes, in s, so that each is a run of its own."""
OPENING = (-10.0, 110.0)
"""The values of a gripper's opening in percent. Early versions let it pass its ends by a tenth."""
_MEASURED = {STATE: "position", "observation.velocity": "velocity", "observation.effort": "effort"}
_MEASURED |= {"observation.torque": "effort"}
"""The channel of each feature's values, unless their names end in that of another."""
_ENDINGS = {"pos": "position", "q": "position", "vel": "velocity", "dq": "velocity"}
_ENDINGS |= dict.fromkeys(("torque", "effort", "tau"), "effort")
_BASE = ("x", "y", "theta")
"""The names of a mobile base's velocities, which are no joint's."""
_READ = (*_MEASURED, ACTION, "timestamp", "episode_index")

Signals = dict[str, dict[str, Vector]]
"""Values by their channel, and then by their joint."""


def is_dataset(path: Path) -> bool:
    return (path / INFO).is_file()


def dataset_arrays(folder: Path, warn: Callable[[str], None]) -> Arrays:
    """Return the columns of all the episodes in a dataset's folder."""
    parts, values = [], 0
    for file in sorted((folder / "data").rglob("*.parquet")):
        own = {k: x for k, x in parquet(file) if k in _READ}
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
    """Return what was observed of each joint, and the action as its set points."""
    steps = np.diff(table["timestamp"].astype(float))
    steps = np.where(np.diff(table["episode_index"]) != 0, APART, steps)
    features, count = _features(file), table[STATE].shape[1]
    named = _names(features.get(STATE), count)
    names = named or [f"joint_{number}" for number in range(count)]
    signals: Signals = {"position": {}, "velocity": {}, "effort": {}}
    for key, default in _MEASURED.items():
        for name, values in _values(table, features, key, names).items():
            joint, channel = _split(name)
            channel = channel if key == STATE and channel else default
            if channel == "position" or np.nan_to_num(values).any():  # zeros were not measured
                signals[channel].setdefault(joint, values)
    positions = signals["position"]
    grippers = _grippers(positions, bool(named))
    if ACTION in table:
        signals |= _commands(_values(table, features, ACTION, names), signals, grippers, warn)
    units = _units(positions, grippers, warn)
    usual = "deg" if "deg" in units.values() else "rad"
    columns = [("time [s]", np.append(0.0, np.cumsum(steps)))]
    for channel, own in signals.items():
        for joint in (joint for joint in own if joint in positions or joint not in _BASE):
            unit = units.get(joint, usual) + "/s" * channel.startswith("velocity")
            name = f"{joint}/{channel}"
            columns.append((name if channel == "effort" else f"{name} [{unit}]", own[joint]))
    return columns


def _commands(
    actions: Mapping[str, Vector],
    measured: Signals,
    grippers: list[str],
    warn: Callable[[str], None],
) -> Signals:
    """Return the actions that are set points.

    Beside a position, an action's velocity and torque are left out. They are those of the leading
    arm, and the follower is not sent them.
    """
    positions, wheels = measured["position"], measured["velocity"].keys() - measured["position"]
    parts = [(*_split(name), values) for name, values in actions.items()]
    speeds = {j: x for j, channel, x in parts if channel == "velocity" and j in wheels}
    goals = {j: x for j, channel, x in parts if channel in ("", "position") and j in positions}
    stated = any(channel == "position" for _, channel, _ in parts)
    arm = [joint for joint in goals if joint not in grippers] or list(goals)
    if speeds or (goals and (stated or _follows(positions, goals, arm))):
        return {"setpoint": goals, "velocity_setpoint": speeds}
    if goals:
        warn(
            "The positions do not follow the actions, which may be steps or velocities, so those "
            "are not used. If they are set points, give --column setpoint=unused_action."
        )
    else:
        warn("The actions match the joints neither by name nor in number, so they are not used.")
    return {"unused_action": goals}


def _follows(
    positions: Mapping[str, Vector], actions: Mapping[str, Vector], joints: list[str]
) -> bool:
    """Return whether the joints are, on the whole, nearer to their actions than their means are."""
    errors = spreads = 0.0
    for joint in joints:
        if (known := np.isfinite(actions[joint]) & np.isfinite(positions[joint])).any():
            errors += np.mean((actions[joint][known] - positions[joint][known]) ** 2)
            spreads += np.var(actions[joint][known])
    return bool(errors <= spreads)


def _grippers(positions: Mapping[str, Vector], named: bool) -> list[str]:
    """Return the grippers: by name, or else the last of several, if only that exceeds a turn."""
    if named:
        return [joint for joint in positions if "gripper" in joint.lower()]
    large = [joint for joint, values in positions.items() if _exceeds_turn(values)]
    lone = len(positions) > 2 and large == list(positions)[-1:]
    return large if lone and _may_be_percent(positions[large[0]]) else []


def _units(
    positions: Mapping[str, Vector], grippers: list[str], warn: Callable[[str], None]
) -> dict[str, str]:
    """Return each joint's unit. The arm has one for all its joints, which no gripper decides."""
    degrees = any(_exceeds_turn(x) for joint, x in positions.items() if joint not in grippers)
    units = dict.fromkeys(positions, "deg" if degrees else "rad")
    for joint in (joint for joint in grippers if degrees or _exceeds_turn(positions[joint])):
        units[joint] = PERCENT_OF_TRAVEL if _may_be_percent(positions[joint]) else "deg"
        if units[joint] == PERCENT_OF_TRAVEL:
            warn(
                f"'{joint}' is taken to be an opening from 0 to 100. That is no angle, so it is "
                "read as a share from 0 to 1. For SI units, give a hundredth of its travel: "
                f"--column '{joint}/position=position*FACTOR' "
                f"--column '{joint}/setpoint=setpoint*FACTOR'."
            )
        elif not degrees:
            warn(f"LeRobot states no unit, and '{joint}' is taken to be in degrees.")
    if degrees:
        warn(
            "LeRobot states no unit, and the positions are taken to be in degrees. Up to its "
            "version 0.4.3, an SO arm's default is -100 to 100 over each joint's range. For that, "
            "give --column 'JOINT/position=position*FACTOR' "
            "--column 'JOINT/setpoint=setpoint*FACTOR', with the range in rad over 200."
        )
    return units


def _exceeds_turn(values: Vector) -> bool:
    return bool((np.abs(values) > math.tau).any())


def _may_be_percent(values: Vector) -> bool:
    """Return whether a gripper's values can be 0 to 100. Some open to negative degrees instead."""
    known = values[np.isfinite(values)]
    low, high = known.min(initial=0), known.max(initial=0)
    return bool(OPENING[0] <= low and -low <= high <= OPENING[1])


def _features(file: Path) -> dict[str, Any]:
    """Return the feature descriptions of the dataset that this file lies in, if any."""
    for info in (folder / INFO for folder in file.resolve().parents[:3] if is_dataset(folder)):
        try:
            return dict(json.loads(info.read_bytes())["features"])
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise LogError(f"{info} has no readable features ({error}).") from error
    return {}


def _values(
    table: Mapping[str, Any], features: Mapping[str, Any], key: str, state: list[str]
) -> dict[str, Vector]:
    """Return a feature's values by name. Without names, as many as the state's have the state's."""
    matrix = table.get(key)
    if matrix is None or matrix.ndim != 2 or matrix.dtype.kind not in "fiu":
        return {}
    count = matrix.shape[1]
    inherited = state if key == STATE else [_without_position(name) for name in state]
    names = _names(features.get(key), count) or (inherited if count == len(state) else [])
    return dict(zip(names, matrix.astype(float).T, strict=False))


def _without_position(name: str) -> str:
    joint, channel = _split(name)
    return joint if channel == "position" else name


def _split(name: str) -> tuple[str, str]:
    """Return the joint and the channel in a name such as `elbow.vel`, or else the name and ""."""
    joint, _, ending = name.rpartition(".")
    return (joint, _ENDINGS[ending]) if joint and ending in _ENDINGS else (name, "")


def _names(feature: Any, count: int) -> list[str]:
    """Return the names of a feature's values, or none unless each has one of its own. They are a
    list, lists within a list or a mapping, or a mapping from each name to its index."""
    given = feature.get("names") if isinstance(feature, dict) else None
    if isinstance(given, dict):
        indexed = all(isinstance(index, int) for index in given.values())
        given = sorted(given, key=given.__getitem__) if indexed else list(given.values())
    groups = given if isinstance(given, list) else []
    flat = (name for group in groups for name in (group if isinstance(group, list) else [group]))
    names = [str(name).strip() for name in flat]
    return names if len(names) == len(set(names)) == count else []
