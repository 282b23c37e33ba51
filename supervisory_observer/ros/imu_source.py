"""The node's subscription to the base's IMU."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import Imu

from ..data.batch import Batch
from ..data.body_signals import IMU
from ..data.imu import IMU_MESSAGE, ImuMerger, decode_imu, usual_imu_topic
from .inbox import DEPTH, MOST_AT_ONCE, Inbox

SEARCH = 1.0
"""Another topic is sought once the present one has been silent for so long, in s."""
Restamp = Callable[[str, list[tuple[Any, int]]], list[tuple[Any, int]]]
"""Takes a topic and its messages with their system times, and gives them the joints' clock."""


class ImuSource:
    """Gives the joints' batches the readings on an IMU's topic, as those in a bag get them."""

    def __init__(self, node: Node, topic: str | None) -> None:
        """Without a `topic`, it takes the usual one, unless the joints' messages have an IMU."""
        self._node, self._is_named, self.merger = node, bool(topic), ImuMerger()
        self.inbox = Inbox(node, Imu, topic, decode_imu) if topic else None
        self.published: list[str] = []
        """The topics with an IMU's publisher, as of the last search."""
        self._search, self.is_wanted = 0.0, True

    def discover(self, beside: str) -> None:
        """Subscribe to the IMU that goes with the joints' topic, while none is heard."""
        if self._is_named or not self.is_wanted or time.monotonic() < self._search:
            return
        node, topics = self._node, self._node.get_topic_names_and_types()
        self.published = [t for t, kinds in topics if IMU_MESSAGE in kinds]
        self.published = list(filter(node.count_publishers, self.published))
        topic = usual_imu_topic(self.published, beside)
        if topic and not (self.inbox and self.inbox.topic == topic):
            self.close()
            self.inbox = Inbox(node, Imu, topic, decode_imu)
            node.get_logger().info(f"Reading the IMU from {topic}.")

    def close(self) -> None:
        if self.inbox:
            self.inbox.close()
        self.inbox = None

    def merged(self, batches: list[Batch], restamp: Restamp | None) -> list[Batch]:
        """Return the batches that need not wait for the IMU. With `restamp`, its messages go by
        their times of arrival."""
        if not self._is_named and any(IMU in batch.joints for batch in batches):
            self.is_wanted = False
            self.close()
        if not self.inbox:
            return [*self.merger.flush(), *batches]
        taken: list[tuple[Any, int]] = []
        for _ in range(DEPTH // MOST_AT_ONCE):  # all of them, as it may be faster than the joints
            taken += (more := self.inbox.drain())
            if len(more) < MOST_AT_ONCE:
                break
        taken = [each for each in taken if each[0]]
        taken = restamp(self.inbox.topic, taken) if restamp else [(m, m.stamp) for m, _ in taken]
        if taken:
            self._search = time.monotonic() + SEARCH
        inputs = [batch for batch in batches if batch.role == "input"]
        measured = [batch for batch in batches if batch.role != "input"]
        return inputs + self.merger.merge(measured, [at for _, at in taken], [m for m, _ in taken])
