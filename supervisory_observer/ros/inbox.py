"""A subscription that is emptied on a timer, not message by message.

rclpy's executor spends several times as long on a message as it takes to read it. The inbox
therefore hides its subscription from the executor and reads the middleware's queue itself, with
the semi-private `take_message`. Where that is missing, an ordinary callback fills a queue.
"""

import collections
import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSCompatibility, QoSProfile, ReliabilityPolicy, qos_check_compatible
from rclpy.qos_overriding_options import QoSOverridingOptions, QoSPolicyKind
from rclpy.subscription import Subscription
from sensor_msgs.msg import JointState

from ..data.joint_state import JointStateReader
from ..errors import ConfigError
from .receipts import Info, Receipts

TAKE = "take_message"
DEPTH = 4000
"""Messages that may wait. Beyond that the oldest are dropped."""
MOST_AT_ONCE = 500

_OVERRIDABLE = QoSOverridingOptions(
    (QoSPolicyKind.DEPTH, QoSPolicyKind.DURABILITY, QoSPolicyKind.RELIABILITY)
)


class _Group(ReentrantCallbackGroup):  # type: ignore[misc]
    """Hides a subscription, but not its events, such as that of an incompatible QoS."""

    visible = False

    def can_execute(self, entity: object) -> bool:
        return self.visible or not isinstance(entity, Subscription)


class Inbox:
    def __init__(
        self, node: Node, kind: type, topic: str, read: Callable[[bytes], Any] | None = None
    ) -> None:
        """`read` decodes a message from its bytes, which is faster than leaving that to rclpy."""
        self._node, self.kind = node, kind
        self._read = JointStateReader() if kind is JointState else read
        self._queue: collections.deque[tuple[Any, Info]] = collections.deque(maxlen=DEPTH)
        self._group = _Group()
        # Best effort matches every publisher; reliable would miss best-effort ones silently.
        qos = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        try:
            self._subscription = node.create_subscription(
                kind,
                topic,
                self._receive,
                qos,
                callback_group=self._group,
                raw=self._read is not None,
                qos_overriding_options=_OVERRIDABLE,
            )
        except (RuntimeError, TypeError, AttributeError) as error:
            raise ConfigError(f"qos_overrides: cannot subscribe to {topic}: {error}") from error
        self.topic: str = self._subscription.topic_name
        depth = self._subscription.qos_profile.depth
        self.receipts = Receipts(depth, lambda: node.count_publishers(self.topic))
        handle = getattr(self._subscription, "handle", None)
        self._group.visible = not hasattr(handle, TAKE)

    @property
    def uses_callback(self) -> bool:
        return self._group.visible

    def publishers(self) -> dict[str, bool]:
        """Return the nodes that publish the topic, and whether their QoS lets us hear them."""
        found = {}
        for info in self._node.get_publishers_info_by_topic(self.topic):
            verdict, _ = qos_check_compatible(info.qos_profile, self._subscription.qos_profile)
            name = f"{info.node_namespace.rstrip('/')}/{info.node_name}"
            found[name] = verdict != QoSCompatibility.ERROR
        return found

    def drain(self) -> list[tuple[Any, int]]:
        """Return the waiting messages, each with the system time of its arrival, in ns."""
        asked = time.time_ns()
        if not self._group.visible:
            self._take()
        taken = [self._queue.popleft() for _ in range(min(len(self._queue), MOST_AT_ONCE))]
        times = self.receipts.read([info for _, info in taken], asked, len(taken) < MOST_AT_ONCE)
        read = self._read
        return [(read(m) if read else m, at) for (m, _), at in zip(taken, times, strict=True)]

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def _receive(self, message: Any) -> None:
        """Queue a message with the present time, as Humble gives a callback nothing else."""
        now = time.time_ns()
        self._queue.append((message, {"source_timestamp": now, "received_timestamp": now}))

    def _take(self) -> None:
        try:
            with self._subscription.handle:
                take, raw = getattr(self._subscription.handle, TAKE), self._read is not None
                while len(self._queue) < MOST_AT_ONCE and (taken := take(self.kind, raw)):
                    self._queue.append(taken)
        except TypeError:  # its signature has changed
            self._group.visible = True
