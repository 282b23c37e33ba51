"""Stamped samples as a topic or a log delivers them."""

import itertools
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ..compiled import Integers, Mask, Matrix, Vector
from ..paper.model import Layout
from .joint_state import JointState, Shape

Role = Literal["all", "input", "measurement", "truth"]
Columns = dict[str, Vector]

TRUE = "true_"
"""Prefixes the channel that holds a simulated parameter's or state's true value."""
SETPOINT = "setpoint"
"""The channel with the position that a joint's controller is asked for."""
GAINS = ("kp", "kd")
"""The channels with the gains of a joint's controller."""
VELOCITY_SETPOINT, FEEDFORWARD = "velocity_setpoint", "feedforward"
COMMAND = (SETPOINT, VELOCITY_SETPOINT, FEEDFORWARD, *GAINS)
"""The channels of a drive's full command, under which it applies the effort
`kp (setpoint - position) + kd (velocity_setpoint - velocity) + feedforward`."""
TEMPERATURE = "temperature"
"""The channel with the temperature of a joint's drive, in °C."""
HELD = (*GAINS, TEMPERATURE)
"""The channels whose value holds until the next is logged. Alone they make no sample of a joint."""
JOINT_CHANNELS = ("position", "velocity", "effort")


@dataclass(frozen=True)
class Batch:
    """Consecutive messages of one topic, or rows of one table, in their order of arrival."""

    stamps: Integers
    """The time of each message or row, in ns."""
    joints: dict[str, Columns]
    """Each joint's channels, with a value for every stamp. A missing value is NaN."""
    present: dict[str, Mask] = field(default_factory=dict)
    """For a joint that is not in every message, the ones that it is in."""
    role: Role = "all"
    effort_unit: str = "SI"
    """The effort's unit in the log: `V`, `A`, `duty`, or `SI`, also where it does not say."""
    position_stated: bool = False
    """Whether the log states the position's unit, so that it is in SI units already."""
    time_in_doubt: bool = False
    """Whether the stamps rest on a guess, from a column that may only count the rows."""
    numbered: bool = False
    """Whether the log only numbers its joints, so that their names rest on an assumed order."""
    imu_frame: str = ""
    """The frame that the IMU's messages name, if they do."""

    @property
    def is_full_command(self) -> bool:
        """Whether it names the parts of a command. A `JointState` has only its own three fields."""
        return any(not own.keys().isdisjoint(COMMAND) for own in self.joints.values())

    def part(self, start: int, end: int) -> "Batch":
        return self.select(slice(start, end))

    def select(self, rows: slice) -> "Batch":
        joints = {j: {n: c[rows] for n, c in own.items()} for j, own in self.joints.items()}
        present = {joint: mask[rows] for joint, mask in self.present.items()}
        return replace(self, stamps=self.stamps[rows], joints=joints, present=present)

    def followed_by(self, other: "Batch") -> "Batch | None":
        """Return both as one batch, or None unless they have the same channels throughout."""
        shapes = ({j: own.keys() for j, own in each.joints.items()} for each in (self, other))
        if self.present or other.present or self.role != other.role or operator.ne(*shapes):
            return None
        joints = {
            joint: {name: np.concatenate([x, other.joints[joint][name]]) for name, x in own.items()}
            for joint, own in self.joints.items()
        }
        return replace(self, stamps=np.concatenate([self.stamps, other.stamps]), joints=joints)

    def parts(self, least: int) -> list["Batch"]:
        """Split it into as many parts of `least` rows or more as fit, to keep jobs short."""
        if (count := len(self.stamps) // least) < 2:
            return [self]
        edges = (len(self.stamps) * part // count for part in range(count + 1))
        return [self.part(start, end) for start, end in itertools.pairwise(edges)]

    def of(self, joint: str, channels: Sequence[str]) -> tuple[Integers, Matrix]:
        """Return the stamps at which a joint is present, and a row of the channels for each."""
        columns = self.joints[joint]
        table = np.empty((len(self.stamps), len(channels)))
        for index, channel in enumerate(channels):
            table[:, index] = columns.get(channel, np.nan)
        mask = self.present.get(joint)
        if mask is None:
            return np.ascontiguousarray(self.stamps), table
        return self.stamps[mask], table[mask]


def header_stamps(messages: Sequence[Any]) -> list[int] | None:
    """Return the stamps in the messages' headers, in ns, or None if their type has none."""
    if hasattr(messages[0], "stamp"):
        return [message.stamp for message in messages]
    if hasattr(messages[0], "header"):
        return [m.header.stamp.sec * 1_000_000_000 + m.header.stamp.nanosec for m in messages]
    return None


def from_messages(
    stamps: Iterable[int],
    messages: Sequence[Any],
    role: Role,
    joints: Sequence[str],
    layout: Layout,
) -> Batch:
    """Return a batch of our `JointState`, or rclpy or rosbags `Signal` or `Float64MultiArray`."""
    if isinstance(messages[0], JointState):
        return _from_joint_states(stamps, messages, role)
    arrays = [m.values if hasattr(m, "values") else m.data for m in messages]
    channels = layout.inputs if role == "input" else layout.outputs + layout.optional_outputs
    return _from_arrays(stamps, arrays, joints, channels, role)


def _from_joint_states(stamps: Iterable[int], messages: Sequence[JointState], role: Role) -> Batch:
    """Return a batch of `JointState` messages, matching the joints by name in every message."""
    shapes: dict[Shape, list[int]] = {}
    for index, message in enumerate(messages):
        shapes.setdefault(message.shape, []).append(index)
    tables: dict[str, Matrix] = {}
    present: dict[str, Mask] = {}
    for shape, indices in shapes.items():
        names, values = shape.names, shape.values([messages[index].payload for index in indices])
        if len(shapes) == 1:
            tables = dict(zip(names, values, strict=True))
            break
        for name, table in zip(names, values, strict=True):
            if name not in tables:
                tables[name] = np.full((3, len(messages)), np.nan)
                present[name] = np.zeros(len(messages), dtype=bool)
            tables[name][:, indices] = table
            present[name][indices] = True
    joints = {name: dict(zip(JOINT_CHANNELS, table, strict=True)) for name, table in tables.items()}
    return Batch(np.fromiter(stamps, np.int64), joints, present, role)


def _from_arrays(
    stamps: Iterable[int],
    arrays: Sequence[Sequence[float]],
    joints: Sequence[str],
    channels: Sequence[str],
    role: Role,
) -> Batch:
    """Return a batch of unnamed values: every joint's first channel, then the second, and so on.

    Trailing channels may be left out. An array of any other length counts as missing.
    """
    table = np.full((len(arrays), len(channels) * len(joints)), np.nan)
    for row, values in zip(table, arrays, strict=True):
        if len(values) <= len(row) and len(values) % len(joints) == 0:
            row[: len(values)] = values
    cube = table.reshape(len(arrays), len(channels), len(joints)).T
    named = {joint: dict(zip(channels, cube[k], strict=True)) for k, joint in enumerate(joints)}
    return Batch(np.fromiter(stamps, np.int64), named, role=role)
