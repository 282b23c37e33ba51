"""The messages and topics in which a model's samples travel, live and in bags."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..paper.model import Layout
from .batch import JOINT_CHANNELS, Batch

JOINT_STATE = "sensor_msgs/msg/JointState"
SIGNAL = "supervisory_observer/msg/Signal"
ARRAY = "std_msgs/msg/Float64MultiArray"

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


JOINT_STATES, SIGNALS = _JointStates(), _Signals()


def transport_for(layout: Layout) -> Transport:
    """Return the kind of messages that carries the samples of a model with this layout."""
    return JOINT_STATES if layout.is_joint else SIGNALS
