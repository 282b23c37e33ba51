"""The state messages of ros2_control and ros_control, as named values.

The trajectory controller's has changed between releases, and many bags hold no definitions. All
versions begin alike, so that beginning is read from the bytes.
"""

import contextlib
import struct
from collections.abc import Iterator
from typing import Any

from ...batch import FEEDFORWARD, VELOCITY_SETPOINT
from .state import State

DYNAMIC_JOINT_STATE = "control_msgs/msg/DynamicJointState"
CONTROLLER_STATE = "control_msgs/msg/JointTrajectoryControllerState"
PID_STATE = "control_msgs/msg/MultiDOFStateStamped"
STATE_INTERFACES = "control_msgs/msg/Float64Values"
"""Its values are named by the `keys` on the topic `names` beside it."""
KINDS = (DYNAMIC_JOINT_STATE, CONTROLLER_STATE, PID_STATE)
_PID_FIELDS = ("reference", "feedback", "feedback_dot", "error", "error_dot", "time_step", "output")

Pairs = Iterator[tuple[str, float]]


def decode(payload: bytes, kind: str, ros1: bool) -> State:
    """Return the stamp and values of a serialised state. Raise ValueError if it is damaged."""
    read = {DYNAMIC_JOINT_STATE: _interfaces, CONTROLLER_STATE: _controller, PID_STATE: _pid}[kind]
    try:
        cursor = _Cursor(payload, ros1)
        seconds, nanoseconds = cursor.take("i")[0], cursor.take("I")[0]
        cursor.text()
        return State.from_pairs(seconds * 10**9 + nanoseconds, read(cursor))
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


def _interfaces(cursor: _Cursor) -> Pairs:
    joints = cursor.texts()
    groups = [(cursor.texts(), cursor.numbers()) for _ in range(cursor.count())]
    for joint, group in zip(joints, groups, strict=True):
        yield from ((f"{joint}/{name}", value) for name, value in zip(*group, strict=True))


def _controller(cursor: _Cursor) -> Pairs:
    """Read a controller's state: reference, feedback, error and, in later versions, output.
    Humble's go on with `desired` and `actual`, and some controllers fill only those.

    The output has an array for each interface that the controller commands. Where positions are
    among them the drive closes the loop: it gets no velocity unless that is among them too, and
    an effort is only what the drive adds to its own.
    """
    joints = cursor.texts()
    reference, feedback, _ = cursor.point(), cursor.point(), cursor.point()
    output: list[tuple[float, ...]] = [()] * 4
    with contextlib.suppress(struct.error):
        output = cursor.point()
        if not any(feedback):
            reference, feedback = cursor.point(), cursor.point()
    arrays = {"position": feedback[0], "velocity": feedback[1], "effort": feedback[3]}
    arrays["reference"] = reference[0]
    if output[0]:
        arrays |= {VELOCITY_SETPOINT: output[1], FEEDFORWARD: output[3]}
    else:
        arrays |= {VELOCITY_SETPOINT: reference[1], FEEDFORWARD: reference[3]}
        arrays["commanded_effort"] = output[3]
    for name, values in arrays.items():
        if len(values) == len(joints):
            yield from ((f"{joint}/{name}", x) for joint, x in zip(joints, values, strict=True))


def _pid(cursor: _Cursor) -> Pairs:
    for _ in range(cursor.count()):
        joint, values = cursor.text(), cursor.take("d", len(_PID_FIELDS))
        yield from ((f"{joint}/{name}", x) for name, x in zip(_PID_FIELDS, values, strict=True))
