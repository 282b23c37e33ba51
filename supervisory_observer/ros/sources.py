"""The node's input topics, read as batches."""

import time
from collections.abc import Iterator

from rclpy.node import Node

from ..signals.batch import Batch, Role, from_messages, stamps_of
from ..tracking import Tracker
from .conversion import KINDS
from .inbox import Inbox


class Sources:
    """`joint_states`, and `input` and `measurement` with whichever type they are published in."""

    def __init__(self, node: Node, tracker: Tracker) -> None:
        self._node = node
        self._layout, self._names = tracker.layout, tuple(tracker.tracks)
        self._by_header = tracker.config.stream.stamps == "header"
        self._inboxes: dict[Role, Inbox] = {}
        self._awaited: list[Role] = ["input", "measurement"]
        self.seen: set[str] = set()
        """Joint names that have arrived, for telling the user which there are."""
        if (transport := tracker.model.transport).named:
            topic = tracker.config.topic or transport.topic
            self._inboxes["all"] = Inbox(node, KINDS[transport.kinds[0]], topic)

    @property
    def lost(self) -> int:
        return sum(inbox.lost for inbox in self._inboxes.values())

    @property
    def use_callbacks(self) -> bool:
        return any(inbox.uses_callback for inbox in self._inboxes.values())

    @property
    def measurement_topic(self) -> str:
        inbox = self._inboxes.get("measurement") or self._inboxes.get("all")
        return inbox.topic if inbox else str(self._node.resolve_topic_name("measurement"))

    def discover(self) -> None:
        """Subscribes to the optional topics once they have a publisher, and so a type."""
        for role in list(self._awaited):
            topic = self._node.resolve_topic_name(role)
            for publisher in self._node.get_publishers_info_by_topic(topic)[:1]:
                if kind := KINDS.get(publisher.topic_type):
                    self._awaited.remove(role)
                    self._inboxes[role] = Inbox(self._node, kind, role)
                    self._node.get_logger().info(f"Reading the {role} from {topic}.")
                else:
                    self._node.get_logger().warning(
                        f"{topic} is a {publisher.topic_type}. It has to be one of "
                        f"{', '.join(KINDS)}.",
                        throttle_duration_sec=30,
                    )

    def batches(self) -> Iterator[Batch]:
        for role in ("input", "measurement", "all"):
            inbox = self._inboxes.get(role)
            taken = inbox.drain() if inbox else []
            if not taken or (role == "all" and "measurement" in self._inboxes):
                continue
            messages = [message for message, _ in taken]
            stamps = stamps_of(messages) if self._by_header else None
            stamps = stamps or self._on_node_clock([received for _, received in taken])
            batch = from_messages(stamps, messages, role, self._names, self._layout)
            if len(self.seen) < 1000:
                self.seen.update(batch.joints)
            yield batch

    def _on_node_clock(self, received: list[int]) -> list[int]:
        now = time.time_ns()
        clock = self._node.get_clock()
        offset = clock.now().nanoseconds - now if clock.ros_time_is_active else 0
        return [(stamp or now) + offset for stamp in received]
