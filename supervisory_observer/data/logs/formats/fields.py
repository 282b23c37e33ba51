"""The numeric fields of any message, under names that a table's columns might have."""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

LONGEST_ARRAY, DEEPEST = 256, 8
"""A longer array is an image or a cloud, and is passed over. So are fields nested deeper."""
_NAMES = ("name", "names", "joint_names")
_SINGULAR = {"positions": "position", "velocities": "velocity", "efforts": "effort"}

Message = Mapping[str, Any]


def read_stamp(message: Message) -> int | None:
    """Return the stamp in a ROS 1 or ROS 2 message's header, in ns, or None without one."""
    header = read_fields(message.get("header"))
    stamp = read_fields(header.get("stamp")) if header else None
    if not stamp:
        return None
    seconds = stamp.get("sec", stamp.get("secs", 0))
    rest = stamp.get("nanosec", stamp.get("nsecs", 0))
    return int(seconds) * 10**9 + int(rest)


def read_values(
    message: Message, path: tuple[str, ...] = (), joints: Sequence[str] = ()
) -> Iterator[tuple[str, float]]:
    """Yield each number in a message with its name. An array beside a list of names gives
    `joint/field`, and any other `field.0` and so on. An array of messages gives `field_0/inner`, or
    `name/inner` where they have names. A trajectory of one point gives that point's fields."""
    listed = (message[key] for key in _NAMES if isinstance(message.get(key), list))
    joints = [str(name) for name in next(listed, joints)]
    for key, value in message.items() if len(path) < DEEPEST else ():
        if key == "header" or key in _NAMES or str(key).startswith("__"):
            continue
        if isinstance(value, int | float):
            yield "/".join((*path, key)), value
        elif inner := read_fields(value):
            yield from read_values(inner, (*path, key), joints)
        elif key == "points" and joints and (point := _only_point(value)):
            yield from read_values(point, path, joints)
        elif isinstance(value, list | array | np.ndarray) and len(value) <= LONGEST_ARRAY:
            items = value if isinstance(value, list) else value.tolist()
            yield from _of_array(items, path, key, joints if len(joints) == len(items) else ())


def _of_array(
    items: list[Any], path: tuple[str, ...], key: str, joints: Sequence[str]
) -> Iterator[tuple[str, float]]:
    signal = "_".join((*path, _SINGULAR.get(key, key)))
    for index, item in enumerate(items):
        if isinstance(item, int | float):
            yield f"{joints[index]}/{signal}" if joints else f"{signal}.{index}", item
        elif inner := read_fields(item):
            name = joints[index] if joints else inner.get("name")
            owner = name if name and isinstance(name, str) else f"{signal}_{index}"
            for field, value in read_values(inner, ("",) * (len(path) + 1)):
                yield f"{owner}/{field.lstrip('/_')}", value


def _only_point(points: Any) -> Message | None:
    return read_fields(points[0]) if isinstance(points, list) and len(points) == 1 else None


def read_fields(value: Any) -> Message | None:
    """Return the fields of a message of rosbags, of rclpy or from YAML, or None for any other."""
    if hasattr(value, "get_fields_and_field_types"):
        return {name: getattr(value, name) for name in value.get_fields_and_field_types()}
    return value if isinstance(value, dict) else getattr(value, "__dict__", None)
