"""The messages and topics in which a model's samples travel, live and in bags."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..paper.model import Layout
from .batch import COMMAND, JOINT_CHANNELS, SETPOINT, Batch, Columns
from .body_signals import BODY_SIGNALS, OF_A_FOOT

JOINT_STATE = "sensor_msgs/msg/JointState"
SIGNAL = "supervisory_observer/msg/Signal"
ARRAY = "std_msgs/msg/Float64MultiArray"
_OF_A_FOOT = tuple(f"/{signal}" for signal in OF_A_FOOT)

Contents = dict[str, dict[str, Any]]
"""The fields of the messages that are due at a stamp, under `input` or `measurement`."""


class Transport(ABC):
    """The message types and the topic that carry a model's samples."""

    kinds: tuple[str, ...]
    """The types by which the measurements are recognised. The first is the one that we write."""
    topic: str
    """The usual topic of the measurements."""
    named: bool
    """Whether one message holds several systems by name, each with its input. Otherwise it is an
    array for one system, whose inputs come on `input`."""

    @abstractmethod
    def contents(self, batch: Batch, layout: Layout) -> Iterator[Contents]:
        """Yield the fields of the messages to send at each stamp of the batch."""


class _JointStates(Transport):
    kinds, topic, named = (JOINT_STATE,), "joint_states", True

    def contents(self, batch: Batch, layout: Layout) -> Iterator[Contents]:
        batch = _pack_commands(batch) if batch.role == "input" else _pack_feet(batch)
        count, names = len(batch.stamps), np.array(list(batch.joints), dtype=object)
        everywhere, nowhere = np.ones(count, dtype=bool), np.full(count, np.nan)
        present = np.array([batch.present.get(name, everywhere) for name in names], dtype=bool)
        tables = {
            channel: np.array([own.get(channel, nowhere) for own in batch.joints.values()])
            for channel in JOINT_CHANNELS
        }
        absent = {channel: np.empty(0) for channel in tables if np.isnan(tables[channel]).all()}
        role = "input" if batch.role == "input" else "measurement"
        for k, here in enumerate(present.reshape(len(names), count).T):
            arrays = {channel: table[here, k] for channel, table in tables.items()} | absent
            yield {role: {"name": names[here].tolist(), **arrays}}


class _Signals(Transport):
    kinds, topic, named = (SIGNAL, ARRAY), "measurement", False

    def contents(self, batch: Batch, layout: Layout) -> Iterator[Contents]:
        tables = {
            role: batch.of(next(iter(batch.joints)), channels)[1]
            for role, channels in (("input", layout.inputs), ("measurement", layout.outputs))
            if channels and batch.role in ("all", role)
        }
        for k in range(len(batch.stamps)):
            yield {role: {"values": table[k]} for role, table in tables.items()}


def select_commands(batch: Batch) -> Batch:
    """Return the commands among a batch's channels, as a batch of an input topic."""
    joints = {j: {n: own[n] for n in COMMAND if n in own} for j, own in batch.joints.items()}
    return replace(batch, joints={j: own for j, own in joints.items() if own}, role="input")


def _pack_commands(batch: Batch) -> Batch:
    """Return an input as `JointState` carries it. The set point is the joint's position, and each
    other part of the command is the position of an entry named `<joint>/<part>`."""
    joints: dict[str, Columns] = {}
    present = dict(batch.present)
    for joint, own in batch.joints.items():
        joints[joint] = {"position": own[SETPOINT]} | own if SETPOINT in own else own
        for part in (part for part in COMMAND if part in own and part != SETPOINT):
            joints[f"{joint}/{part}"] = {"position": own[part]}
            present |= {f"{joint}/{part}": present[joint]} if joint in present else {}
    return replace(batch, joints=joints, present=present)


def _pack_feet(batch: Batch) -> Batch:
    """Return measurements as `JointState` carries them. A foot's signal is the position of an entry
    named `<link>/<signal>`. An IMU has a message of its own, and is left out."""
    joints: dict[str, Columns] = {}
    for name, own in batch.joints.items():
        if not (own and own.keys() <= BODY_SIGNALS):
            joints[name] = own
        joints |= {f"{name}/{each}": {"position": own[each]} for each in OF_A_FOOT if each in own}
    return replace(batch, joints=joints)


def unpacked(batch: Batch) -> Batch:
    """Return `JointState` messages with each entry `<owner>/<signal>` as its owner's channel: the
    parts of a command in an input, and the feet's signals in measurements."""
    if batch.role == "input":
        return _unpack_commands(batch)
    if not (entries := [name for name in batch.joints if name.endswith(_OF_A_FOOT)]):
        return batch
    joints = dict(batch.joints)
    for link, _, signal in (name.rpartition("/") for name in entries):
        joints[link] = joints.get(link, {}) | {signal: joints.pop(f"{link}/{signal}")["position"]}
    return replace(batch, joints=joints)


def _unpack_commands(batch: Batch) -> Batch:
    """Return an input of `JointState` messages with each entry `<joint>/<part>` of a command as
    that joint's channel. A batch without such entries is returned as it is."""
    entries = (name.rpartition("/") for name in batch.joints)
    parts = [(joint, part) for joint, _, part in entries if joint and part in COMMAND]
    if not parts:
        return batch
    joints = dict(batch.joints)
    for joint, part in parts:
        own = joints.get(joint, {})
        if "position" in own:
            effort = {} if np.isnan(own["effort"]).all() else {"effort": own["effort"]}
            own = {SETPOINT: own["position"]} | effort
        joints[joint] = own | {part: joints.pop(f"{joint}/{part}")["position"]}
    present = {name: mask for name, mask in batch.present.items() if name in joints}
    return replace(batch, joints=joints, present=present)


JOINT_STATES, SIGNALS = _JointStates(), _Signals()


def transport_for(layout: Layout) -> Transport:
    """Return the kind of messages that carries the samples of a model with this layout."""
    return JOINT_STATES if layout.is_joint else SIGNALS
