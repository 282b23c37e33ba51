"""Publishes batches on the topics that the estimator listens to."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.publisher import Publisher
from sensor_msgs.msg import JointState

from ..core.model import Layout
from ..msg import Signal
from ..signals.batch import JOINT_CHANNELS, Batch
from .conversion import doubles, header
from .inbox import DEPTH

Outgoing = tuple[int, list[tuple[Publisher, Any]]]
"""A stamp, and the messages that are due at it."""


class Outlet:
    def __init__(
        self, node: Node, layout: Layout, topic: str | None = None, with_input_topic: bool = False
    ) -> None:
        self._layout = layout
        kind, measurements = (
            (JointState, topic or "joint_states") if layout.is_joint else (Signal, "measurement")
        )
        self.publishers = {"measurement": node.create_publisher(kind, measurements, DEPTH)}
        if with_input_topic or (layout.inputs and not layout.is_joint):
            self.publishers["input"] = node.create_publisher(kind, "input", DEPTH)
        self._separate = with_input_topic

    def messages(self, batch: Batch, shift: int = 0) -> Iterator[Outgoing]:
        stamps = (batch.stamps + shift).tolist()
        if self._layout.is_joint:
            publisher = self.publishers["input" if batch.role == "input" else "measurement"]
            for stamp, message in zip(stamps, _joint_states(batch, stamps), strict=True):
                yield stamp, [(publisher, message)]
            return
        channels = {"input": self._layout.inputs, "measurement": self._layout.outputs}
        tables = [
            (publisher, batch.of(next(iter(batch.joints)), channels[topic])[1])
            for topic, publisher in self.publishers.items()
            if not self._separate or (batch.role == "input") == (topic == "input")
        ]
        for k, stamp in enumerate(stamps):
            yield (
                stamp,
                [(p, Signal(header=header(stamp), values=doubles(t[k]))) for p, t in tables],
            )


def _joint_states(batch: Batch, stamps: list[int]) -> Iterator[JointState]:
    everywhere, nowhere = np.ones(len(stamps), dtype=bool), np.full(len(stamps), np.nan)
    names = np.array(list(batch.joints), dtype=object)
    present = np.array([batch.present.get(name, everywhere) for name in names], dtype=bool)
    tables = {
        channel: np.array([columns.get(channel, nowhere) for columns in batch.joints.values()])
        for channel in JOINT_CHANNELS
    }
    tables = {channel: table for channel, table in tables.items() if not np.isnan(table).all()}
    for k, stamp in enumerate(stamps):
        here = present.reshape(len(names), len(stamps))[:, k]
        arrays = {channel: doubles(table[here, k]) for channel, table in tables.items()}
        yield JointState(header=header(stamp), name=names[here].tolist(), **arrays)
