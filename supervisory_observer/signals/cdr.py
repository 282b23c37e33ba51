"""Reads serialised `sensor_msgs/JointState` messages of ROS 2.

rclpy and rosbags take many times longer over one, mostly for the names, which seldom change.
"""

import struct
from typing import NamedTuple

import numpy as np


class JointState(NamedTuple):
    stamp: int
    name: tuple[str, ...]
    position: "memoryview[float]"
    velocity: "memoryview[float]"
    effort: "memoryview[float]"


_BODY = 12
"""After four bytes of encapsulation and the stamp. Alignment counts from the former's end."""
_STAMP = (struct.Struct(">iI"), struct.Struct("<iI"))
_COUNT = (struct.Struct(">I"), struct.Struct("<I"))


class JointStateReader:
    def __init__(self) -> None:
        self._names: tuple[str, ...] = ()
        self._names_bytes = b""

    def __call__(self, payload: bytes) -> JointState:
        """A damaged message names no joint."""
        try:
            return self._read(payload)
        except (struct.error, IndexError, TypeError, ValueError):
            nothing = memoryview(b"").cast("d")
            return JointState(0, (), nothing, nothing, nothing)

    def _read(self, payload: bytes) -> JointState:
        little = payload[1]
        seconds, nanoseconds = _STAMP[little].unpack_from(payload, 4)
        count_at = _COUNT[little].unpack_from
        if not (self._names_bytes and payload.startswith(self._names_bytes, _BODY)):
            self._read_names(payload)
        offset, view, arrays = _BODY + len(self._names_bytes), memoryview(payload), []
        for _ in range(3):
            size = 8 * count_at(payload, offset)[0]
            offset += 8 if size and offset % 8 == 4 else 4
            data = view[offset : offset + size]
            if len(data) < size:
                raise ValueError("it is cut short")
            if not little:
                data = memoryview(np.frombuffer(data, ">f8").astype(float).tobytes())
            arrays.append(data.cast("d"))
            offset += size
        return JointState(seconds * 1_000_000_000 + nanoseconds, self._names, *arrays)

    def _read_names(self, payload: bytes) -> None:
        count_at = _COUNT[payload[1]].unpack_from

        def text(offset: int) -> tuple[str, int]:
            end = offset + 4 + count_at(payload, offset)[0]
            return payload[offset + 4 : end - 1].decode(errors="replace"), end + -end % 4

        _, offset = text(_BODY)  # the frame
        names, (count,) = [], count_at(payload, offset)
        offset += 4
        for _ in range(count):
            name, offset = text(offset)
            names.append(name)
        self._names, self._names_bytes = tuple(names), payload[_BODY:offset]
