"""A subscription that is emptied on a timer, not message by message.

rclpy's executor spends several times as long on a message as it takes to read it. The inbox
therefore hides its subscription from the executor and reads the middleware's queue itself, with
the semi-private `take_message`. Where that is missing, an ordinary callback fills a queue.
"""

import collections
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions, QoSPolicyKind
from sensor_msgs.msg import JointState

from ..errors import ConfigError
from ..signals.joint_state import JointStateReader

TAKE = "take_message"
DEPTH = 4000
"""Messages that may wait. Beyond that the oldest are dropped."""
MOST_AT_ONCE = 500

_OVERRIDABLE = QoSOverridingOptions(
    (QoSPolicyKind.DEPTH, QoSPolicyKind.DURABILITY, QoSPolicyKind.RELIABILITY)
)


class _Group(ReentrantCallbackGroup):  # type: ignore[misc]
    visible = False

    def can_execute(self, entity: object) -> bool:
        return self.visible


class Inbox:
    def __init__(self, node: Node, kind: type, topic: str) -> None:
        self._kind = kind
        self._read = JointStateReader() if kind is JointState else None
        self.lost = 0
        """Messages that were published and never seen here."""
        self._queue: collections.deque[tuple[Any, dict[str, Any]]] = collections.deque(maxlen=DEPTH)
        self._sequence: dict[bytes, int] = {}
        self._group = _Group()
        # Best effort matches every publisher; reliable would miss best-effort ones silently.
        qos = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        try:
            self._subscription = node.create_subscription(
                kind,
                topic,
                lambda message, info: self._queue.append((message, info)),
                qos,
                callback_group=self._group,
                raw=self._read is not None,
                qos_overriding_options=_OVERRIDABLE,
            )
        except (RuntimeError, TypeError, AttributeError) as error:
            raise ConfigError(f"qos_overrides: cannot subscribe to {topic}: {error}") from error
        self.topic: str = self._subscription.topic_name
        handle = getattr(self._subscription, "handle", None)
        self._group.visible = not hasattr(handle, TAKE)

    @property
    def uses_callback(self) -> bool:
        return self._group.visible

    def drain(self) -> list[tuple[Any, int]]:
        """The waiting messages, each with the system time at which it arrived, in ns."""
        if not self._group.visible:
            self._take()
        taken = [self._queue.popleft() for _ in range(min(len(self._queue), MOST_AT_ONCE))]
        if taken:
            self._count_losses([info for _, info in taken])
        read = self._read
        return [(read(m) if read else m, info["received_timestamp"]) for m, info in taken]

    def _take(self) -> None:
        try:
            with self._subscription.handle:
                take, raw = getattr(self._subscription.handle, TAKE), self._read is not None
                while len(self._queue) < MOST_AT_ONCE and (taken := take(self._kind, raw)):
                    self._queue.append(taken)
        except TypeError:  # its signature has changed
            self._group.visible = True

    def _count_losses(self, infos: list[dict[str, Any]]) -> None:
        """From gaps in each publisher's sequence numbers. Jazzy does not say whose they are."""
        named = infos[0].get("publisher_gid") is not None
        if len(self._sequence) > 1000 or not (
            named or self._subscription.get_publisher_count() == 1
        ):
            self._sequence.clear()
            return
        for info in infos:
            publisher = bytes(info["publisher_gid"]["data"]) if named else b""
            if number := info.get("publication_sequence_number"):
                self.lost += max(number - self._sequence.get(publisher, number) - 1, 0)
                self._sequence[publisher] = number
