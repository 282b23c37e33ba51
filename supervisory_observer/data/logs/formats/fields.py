"""The numeric fields of any message, under names that a table's columns might have."""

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
    header = _fields(message.get("header"))
    stamp = _fields(header.get("stamp")) if header else None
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
    `name/inner` where they have names."""
    listed = (message[key] for key in _NAMES if isinstance(message.get(key), list))
    joints = [str(name) for name in next(listed, joints)]
    for key, value in message.items() if len(path) < DEEPEST else ():
        if key == "header" or key in _NAMES or str(key).startswith("__"):
            continue
        if isinstance(value, int | float):
            yield "/".join((*path, key)), value
        elif inner := _fields(value):
            yield from read_values(inner, (*path, key), joints)
        elif isinstance(value, list | np.ndarray) and len(value) <= LONGEST_ARRAY:
            items = value.tolist() if isinstance(value, np.ndarray) else value
            yield from _of_array(items, path, key, joints if len(joints) == len(items) else ())


def _of_array(
    items: list[Any], path: tuple[str, ...], key: str, joints: Sequence[str]
) -> Iterator[tuple[str, float]]:
    signal = "_".join((*path, _SINGULAR.get(key, key)))
    for index, item in enumerate(items):
        if isinstance(item, int | float):
            yield f"{joints[index]}/{signal}" if joints else f"{signal}.{index}", item
        elif inner := _fields(item):
            name = joints[index] if joints else inner.get("name")
            owner = name if name and isinstance(name, str) else f"{signal}_{index}"
            for field, value in read_values(inner, ("",) * (len(path) + 1)):
                yield f"{owner}/{field.lstrip('/_')}", value


def _fields(value: Any) -> Message | None:
    return value if isinstance(value, dict) else getattr(value, "__dict__", None)
