"""Publishes a log at its own pace, with its own stamps, and its time on `/clock`."""

import heapq
import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator

import rclpy
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from ..config.loading import NODE_NAME
from ..data.batch import Batch
from ..data.body_signals import IMU
from ..data.logs.log import Request
from ..errors import LogError
from ..msg import Estimate, EstimateArray
from .conversion import header
from .inbox import Inbox
from .outlet import Outgoing, Outlet

Sink = Callable[[str, int, Iterable[Estimate]], None]
CLOCK_PERIOD = 0.02
LONGEST_PAUSE = 2.0
"""In s of the log. A longer gap between two stamps is not sat out."""
IMU_WAIT = 3.0
"""In s. A node subscribes to an IMU only once it has found that, and if it has a use for it."""


class Player(Node):  # type: ignore[misc]
    def __init__(
        self,
        request: Request,
        topic: str | None,
        with_input_topic: bool,
        imu_topic: str | None = None,
    ) -> None:
        super().__init__("player")
        self._outlet = Outlet(
            self, request.layout, request.transport, topic, with_input_topic, imu_topic
        )
        self._clock_publisher = self.create_publisher(Clock, "/clock", 10)
        self._recording: tuple[Inbox, Sink] | None = None

    def record(self, sink: Sink) -> None:
        """Give `sink` the topic, stamp and estimates of each message that has used data."""
        self._recording = Inbox(self, EstimateArray, f"{NODE_NAME}/estimates"), sink

    def wait_for_listener(self, timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        awaited = [p for role, p in self._outlet.publishers.items() if role != IMU]
        while not all(p.get_subscription_count() for p in awaited):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.02)
        deadline, imu = time.monotonic() + IMU_WAIT, self._outlet.publishers.get(IMU)
        while imu and not imu.get_subscription_count() and time.monotonic() < deadline:
            time.sleep(0.02)
        time.sleep(0.5)  # the listener's half of the discovery may lag behind ours
        return True

    def play(self, topics: Iterable[Iterable[Batch]], rate: float) -> int:
        """Publish the batches of each topic, merged by stamp, and return the message count."""
        due, clock_due, previous, count = time.monotonic(), -math.inf, None, 0
        for stamp, messages in heapq.merge(*map(self._messages, topics), key=lambda m: m[0]):
            if previous is not None:
                due += min(max((stamp - previous) * 1e-9, 0.0), LONGEST_PAUSE) / rate
            previous = stamp
            if (early := due - time.monotonic()) > 0:
                time.sleep(early)
            if due >= clock_due and stamp >= 0:
                clock_due = due + CLOCK_PERIOD
                self._clock_publisher.publish(Clock(clock=header(stamp).stamp))
                self._pass_on_estimates()
            for publisher, message in messages:
                publisher.publish(message)
            count += len(messages)
        return count

    def flush(self) -> None:
        for publisher in self._outlet.publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=2))
        time.sleep(1.0 if self._recording else 0.2)
        self._pass_on_estimates()

    def _pass_on_estimates(self) -> None:
        if self._recording:
            inbox, sink = self._recording
            if inbox.uses_callback:
                rclpy.spin_once(self, timeout_sec=0)
            for message, _ in inbox.drain():
                if any(estimate.steps for estimate in message.estimates):
                    stamp = Time.from_msg(message.header.stamp).nanoseconds
                    sink(inbox.topic, stamp, message.estimates)

    def _messages(self, batches: Iterable[Batch]) -> Iterator[Outgoing]:
        return itertools.chain.from_iterable(map(self._outlet.messages, map(_fitting, batches)))


def _fitting(batch: Batch) -> Batch:
    if abs(batch.stamps).max(initial=0) >= 2**31 * 10**9:
        raise LogError("its time goes beyond what a ROS stamp can hold.")
    return batch
