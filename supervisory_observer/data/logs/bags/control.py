"""The state messages of ros2_control and ros_control, as named values.

The trajectory controller's has changed between releases, and many bags hold no definitions. All
versions begin alike, so that beginning is read from the bytes.
"""

import contextlib
import struct
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...batch import Batch, Role
from ..columns import Header
from ..formats.samples import Samples
from ..log import Log, Request
from ..table import build_batch

DYNAMIC_JOINT_STATE = "control_msgs/msg/DynamicJointState"
CONTROLLER_STATE = "control_msgs/msg/JointTrajectoryControllerState"
STATE_INTERFACES = "control_msgs/msg/Float64Values"
"""Its values are named by the `keys` on the topic `names` beside it."""
KINDS = (DYNAMIC_JOINT_STATE, CONTROLLER_STATE)


class State(NamedTuple):
    """A decoded message: its stamp in ns, if it has one, and its named values."""

    stamp: int | None
    values: list[tuple[str, float]]
    """The values, each named `joint/interface`."""


class Interfaces:
    """Maps a topic's named values to joints and channels, by the rules for a table's columns."""

    def __init__(self, first: Sequence[State], request: Request, log: Log) -> None:
        filled = (name for state in first for name, value in state.values if not np.isnan(value))
        self._names = list(dict.fromkeys(["time", *filled]))
        self._plan = Header(self._names, request, log).plan()

    def batch(self, stamps: Sequence[int], states: Sequence[State], role: Role) -> Batch:
        samples = Samples()
        for state in states:
            samples.add(state.values)
        columns, absent = samples.columns(), np.full(len(states), np.nan)
        times = np.array(stamps, dtype=np.int64)
        batch = build_batch(times, self._plan, lambda i: columns.get(self._names[i], absent))
        return replace(batch, role=role)


def decode(payload: bytes, kind: str, ros1: bool) -> State:
    """Return the stamp and values of a serialised state. Raise ValueError if it is damaged."""
    try:
        cursor = _Cursor(payload, ros1)
        seconds, nanoseconds = cursor.take("i")[0], cursor.take("I")[0]
        cursor.text()
        joints = cursor.texts()
        read = _interfaces if kind == DYNAMIC_JOINT_STATE else _controller
        return State(seconds * 10**9 + nanoseconds, read(cursor, joints))
    except (struct.error, IndexError) as error:
        raise ValueError(kind) from error


class _Cursor:
    """Reads a message's fields in turn. Only ROS 2 aligns numbers and ends a text with a zero."""

    def __init__(self, payload: bytes, ros1: bool) -> None:
        self._body, self._offset, self._ros1 = payload[4:], 0, ros1
        self._order = "<" if ros1 else "><"[payload[1]]

    def take(self, code: str, count: int = 1) -> tuple[Any, ...]:
        size = struct.calcsize(code)
        if count and not self._ros1:
            self._offset += -self._offset % size
        values = struct.unpack_from(f"{self._order}{count}{code}", self._body, self._offset)
        self._offset += size * count
        return values

    def count(self) -> int:
        return int(self.take("I")[0])

    def text(self) -> str:
        return str(self.take("s", self.count())[0].rstrip(b"\0").decode(errors="replace"))

    def texts(self) -> list[str]:
        return [self.text() for _ in range(self.count())]

    def numbers(self) -> tuple[float, ...]:
        return self.take("d", self.count())

    def point(self) -> list[tuple[float, ...]]:
        """Read a trajectory point: its positions, velocities, accelerations and efforts."""
        arrays = [self.numbers() for _ in range(4)]
        self.take("I", 2)  # the time from the start
        return arrays


def _interfaces(cursor: _Cursor, joints: list[str]) -> list[tuple[str, float]]:
    groups = [(cursor.texts(), cursor.numbers()) for _ in range(cursor.count())]
    return [
        (f"{joint}/{name}", value)
        for joint, group in zip(joints, groups, strict=True)
        for name, value in zip(*group, strict=True)
    ]


def _controller(cursor: _Cursor, joints: list[str]) -> list[tuple[str, float]]:
    """Read a controller's state: reference, feedback, error and, in later versions, output.
    Humble's go on with `desired` and `actual`, and some controllers fill only those."""
    reference, feedback, _ = cursor.point(), cursor.point(), cursor.point()
    output: tuple[float, ...] = ()
    with contextlib.suppress(struct.error):
        output = cursor.point()[3]
        if not any(feedback):
            reference, feedback = cursor.point(), cursor.point()
    arrays = {"position": feedback[0], "velocity": feedback[1], "effort": feedback[3]}
    arrays |= {"reference": reference[0], "commanded_effort": output}
    return [
        (f"{joint}/{name}", value)
        for name, values in arrays.items()
        if len(values) == len(joints)
        for joint, value in zip(joints, values, strict=True)
    ]
