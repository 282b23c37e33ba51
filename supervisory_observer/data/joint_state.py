"""Reads serialised `sensor_msgs/JointState` messages, of ROS 2 or ROS 1.

rclpy and rosbags take many times longer over one, mostly for the names, which seldom change.
Here the values stay in their bytes, until those of many messages are read at once.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compiled import Cube

_BODY = 12
"""The offset after the stamp and the 4 bytes before it: ROS 2's encapsulation or ROS 1's `seq`."""
_MOST_PATTERNS = 64


class Shape(NamedTuple):
    """The byte layout shared by messages that differ only in their stamps and values."""

    names: tuple[str, ...]
    byte_order: str
    size: int
    starts: tuple[int | None, ...]
    """The offsets of position, velocity and effort. None for an array not as long as the names."""

    def values(self, payloads: Sequence[bytes]) -> Cube:
        """Return the payloads' numbers as `values[joint, channel, message]`, NaN where missing."""
        data, kind = b"".join(payloads), f"{self.byte_order}f8"
        values = np.full((len(self.names), 3, len(payloads)), np.nan)
        for channel, start in enumerate(self.starts):
            if start is not None:
                table = (len(self.names), len(payloads))
                values[:, channel] = np.ndarray(table, kind, data, start, (8, self.size))
        return values


class JointState(NamedTuple):
    """A message with its stamp in ns, and its values still serialised."""

    stamp: int
    shape: Shape
    payload: bytes


DAMAGED = JointState(0, Shape((), "<", 0, ()), b"")


class _Pattern(NamedTuple):
    """A test for a shape: `unpacker` gives the stamp and then, if the message fits, `fixed`."""

    unpacker: struct.Struct
    fixed: tuple[object, ...]
    shape: Shape


class JointStateReader:
    """Turns a serialised message into a `JointState`, or into `DAMAGED`."""

    def __init__(self, ros1: bool = False) -> None:
        self._ros1 = ros1
        self._patterns: dict[int, _Pattern] = {}
        """The latest pattern for each size of message."""

    def __call__(self, payload: bytes) -> JointState:
        pattern = self._patterns.get(len(payload))
        if pattern is None or (fields := pattern.unpacker.unpack(payload))[2:] != pattern.fixed:
            if len(self._patterns) >= _MOST_PATTERNS:
                self._patterns.clear()
            try:
                pattern = self._patterns[len(payload)] = self._parse(payload)
            except (struct.error, IndexError):
                return DAMAGED
            fields = pattern.unpacker.unpack(payload)
        return JointState(fields[0] * 1_000_000_000 + fields[1], pattern.shape, payload)

    def _parse(self, payload: bytes) -> _Pattern:
        """Return a message's pattern. ROS 2 zero-ends texts, and aligns numbers from the stamp."""
        ros2 = not self._ros1
        order = "><"[payload[1]] if ros2 else "<"

        def count_at(offset: int) -> int:
            return int(struct.unpack_from(f"{order}I", payload, offset)[0])

        def text_at(offset: int) -> tuple[str, int]:
            end = offset + 4 + count_at(offset)
            text = payload[offset + 4 : end - ros2].decode(errors="replace")
            return text, end + ros2 * (-end % 4)

        _, names_at = text_at(_BODY)  # after the frame
        names, offset = [], names_at + 4
        for _ in range(count_at(names_at)):
            name, offset = text_at(offset)
            names.append(name)
        fields, starts = f"{order}4xiI{offset - _BODY}s", []
        for _ in range(3):
            count = count_at(offset)
            padding = 4 * (ros2 and count > 0 and offset % 8 == 4)
            starts.append(offset + 4 + padding if count == len(names) > 0 else None)
            fields += f"I{padding + 8 * count}x"
            offset += 4 + padding + 8 * count
        unpacker = struct.Struct(f"{fields}{max(len(payload) - offset, 0)}x")
        shape = Shape(tuple(names), order, len(payload), tuple(starts))
        return _Pattern(unpacker, unpacker.unpack(payload)[2:], shape)
