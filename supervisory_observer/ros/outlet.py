"""Publishes batches on the topics that the estimator listens to."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.publisher import Publisher
from sensor_msgs.msg import Imu

from ..data.batch import Batch
from ..data.body_signals import IMU, OF_THE_IMU
from ..data.transport import Transport
from ..paper.model import Layout
from .conversion import KINDS, doubles, header
from .inbox import DEPTH

Outgoing = tuple[int, list[tuple[Publisher, Any]]]
"""A stamp, and the messages that are due at it."""


class Outlet:
    def __init__(
        self,
        node: Node,
        layout: Layout,
        transport: Transport,
        topic: str | None = None,
        with_input_topic: bool = False,
        imu_topic: str | None = None,
    ) -> None:
        self._layout, self._transport, self._separate = layout, transport, with_input_topic
        self._kind = KINDS[transport.kinds[0]]
        topics = {"measurement": topic or transport.topic}
        if with_input_topic or (layout.inputs and not transport.named):
            topics["input"] = "input"
        self.publishers = {
            r: node.create_publisher(self._kind, t, DEPTH) for r, t in topics.items()
        }
        if imu_topic:
            self.publishers[IMU] = node.create_publisher(Imu, imu_topic, DEPTH)

    def messages(self, batch: Batch, shift: int = 0) -> Iterator[Outgoing]:
        if self._separate and batch.role == "all":
            batch = replace(batch, role="measurement")
        stamps = (batch.stamps + shift).tolist()
        contents = self._transport.contents(batch, self._layout)
        for stamp, due, reading in zip(stamps, contents, self._readings(batch), strict=True):
            messages = [(self.publishers[r], self._message(stamp, f)) for r, f in due.items()]
            if reading:
                messages.insert(0, (self.publishers[IMU], _imu(stamp, batch.imu_frame, reading)))
            yield stamp, messages

    def _readings(self, batch: Batch) -> list[list[float]]:
        """Return the IMU's signals at each stamp, or none where it has no reading."""
        if IMU not in self.publishers or IMU not in batch.joints:
            return [[]] * len(batch.stamps)
        _, table = replace(batch, present={}).of(IMU, OF_THE_IMU)
        return [row * (not all(map(math.isnan, row))) for row in table.tolist()]

    def _message(self, stamp: int, fields: dict[str, Any]) -> Any:
        fields = {k: doubles(v) if isinstance(v, np.ndarray) else v for k, v in fields.items()}
        return self._kind(header=header(stamp), **fields)


def _imu(stamp: int, frame: str, reading: list[float]) -> Imu:
    """Return the message with these signals `OF_THE_IMU`. A covariance of -1 marks any NaN."""
    message = Imu(header=header(stamp, frame))
    for signal, value in zip(OF_THE_IMU, reading, strict=True):
        field, _, axis = signal.rpartition("_")
        if math.isnan(value):
            getattr(message, f"{field}_covariance")[0] = -1.0
        else:
            setattr(getattr(message, field), axis, value)
    return message
