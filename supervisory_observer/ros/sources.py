"""The node's input topics, read as batches."""

import time

from rclpy.node import Node

from ..data.batch import Batch, Role, from_messages, header_stamps
from ..data.transport import ARRAY, transport_for
from ..online.tracker import Tracker
from .choice import Choice
from .conversion import KINDS
from .inbox import Inbox
from .simulated_time import SimulatedTime

OPTIONAL: tuple[Role, ...] = ("input", "measurement")
TRIAL = 3.0
"""In s. Where a topic is published in several types, a silent one is given so long."""


class Sources:
    """Subscribes to `joint_states`, and to `input` and `measurement` in whatever type they have."""

    def __init__(self, node: Node, tracker: Tracker) -> None:
        self._node, self._layout, self._names = node, tracker.layout, tuple(tracker.tracks)
        self._by_header = tracker.config.stream.stamps == "header"
        self._topics = {role: str(node.resolve_topic_name(role)) for role in OPTIONAL}
        self._inboxes: dict[Role, Inbox] = {}
        self._heard: dict[Role, float] = {}
        self._simulated: SimulatedTime | None = None
        self._oldest: int | None = None
        """When the first message of the last batches arrived, in ns of the system's time."""
        self.seen: set[str] = set()
        """Joint names that have arrived, for telling the user which there are."""
        if (transport := transport_for(tracker.layout)).named:
            self._subscribe("all", transport.kinds[0], tracker.config.topic or transport.topic)
        self.feed(tracker)

    def feed(self, tracker: Tracker) -> None:
        """Direct the batches to this tracker from now on, and choose the topics anew."""
        self._tracker, tracks = tracker, list(tracker.tracks.values())
        if unnamed := not tracker.layout.is_joint:
            tracker.expect_input_topic()
        needs_input = unnamed or any(tracker.robot.sensors[name].controller for name in self._names)
        self._choice = Choice(self._names, tracks[0].stream.max_gap, needs_input)
        self._said: dict[str, str] = {}
        self.obstacle = ""
        """What is known to keep data out, if anything."""

    @property
    def use_callbacks(self) -> bool:
        return any(inbox.uses_callback for inbox in self._inboxes.values())

    @property
    def lag(self) -> float:
        """How long the oldest message in hand has waited, in s."""
        return 0.0 if self._oldest is None else max(time.time_ns() - self._oldest, 0) / 1e9

    @property
    def measurement_topic(self) -> str:
        return self._topics.get(self._choice.measured, self._topics["measurement"])

    @property
    def in_use(self) -> dict[str, str]:
        measured = self.measurement_topic
        inputs = self._topics["input"] if self._choice.on_input else measured
        return {"measurement_topic": measured, "input_topic": inputs}

    def publishers(self) -> list[str]:
        """Return the nodes that the measurement comes from."""
        inbox = self._inboxes.get(self._choice.measured)
        return sorted(name for name, heard in inbox.publishers().items() if heard) if inbox else []

    def look_for_obstacles(self) -> None:
        self.obstacle = self._obstacle()

    def _obstacle(self) -> str:
        if self._choice.refuses_effort:
            return (
                f"{self._topics['input']} has stopped, and the effort on {self.measurement_topic} "
                "did not agree with it. Publish the input again, or call ~/reset to start anew "
                "with that effort."
            )
        for inbox in self._inboxes.values():
            if unheard := [name for name, heard in inbox.publishers().items() if not heard]:
                return (
                    f"The QoS of {', '.join(unheard)} on {inbox.topic} is incompatible with ours. "
                    "Change qos_overrides: best effort and volatile match any publisher."
                )
        if self._simulated and not self._simulated.has_started:
            return (
                f"use_sim_time is set, and no time has come on {self._simulated.inbox.topic} to "
                "stamp messages with."
            )
        return ""

    def discover(self) -> None:
        """Subscribe to the optional topics once they have a publisher, and so a type."""
        for role in OPTIONAL:
            if time.monotonic() < self._heard.get(role, -TRIAL) + TRIAL:
                continue
            topic, inbox = self._topics[role], self._inboxes.get(role)
            types = {info.topic_type for info in self._node.get_publishers_info_by_topic(topic)}
            if usable := sorted(types & KINDS.keys()):
                kinds = [KINDS[name] for name in usable]
                turn = kinds.index(inbox.kind) + 1 if inbox and inbox.kind in kinds else 0
                if not inbox or inbox.kind is not kinds[turn % len(kinds)]:
                    self._subscribe(role, usable[turn % len(kinds)], role)
            elif types:
                self._node.get_logger().warning(
                    f"{topic} is a {min(types)}. It has to be one of {', '.join(KINDS)}.",
                    throttle_duration_sec=30,
                )

    def batches(self) -> list[Batch]:
        """Return the batches that have arrived. The tracker must have taken the last ones."""
        self._oldest = None
        if self._simulated:
            self._simulated.update()
        arrived = {role: batch for role in self._inboxes if (batch := self._read(role))}
        was_on_input, batches = self._choice.on_input, self._choice(arrived)
        if was_on_input and not self._choice.on_input:
            self._tracker.forget_input_topic()
        if batches and self._said != (in_use := self.in_use):
            self._said, (measured, inputs) = in_use, in_use.values()
            self._node.get_logger().info(
                f"Reading the measurement from {measured}, and the input from {inputs}."
            )
        return batches

    def _subscribe(self, role: Role, type_name: str, topic: str) -> None:
        if role in self._inboxes:
            self._inboxes[role].close()
        self._inboxes[role] = inbox = Inbox(self._node, KINDS[type_name], topic)
        self._topics[role], self._heard[role] = inbox.topic, time.monotonic()
        if self._node.get_clock().ros_time_is_active and not self._has_stamps(inbox):
            self._simulated = self._simulated or SimulatedTime(self._node)

    def _has_stamps(self, inbox: Inbox) -> bool:
        return self._by_header and inbox.kind is not KINDS[ARRAY]

    def _read(self, role: Role) -> Batch | None:
        inbox = self._inboxes[role]
        lost, taken = inbox.receipts.lost, inbox.drain()
        if taken:
            self._heard[role] = time.monotonic()
            self._oldest = min(taken[0][1], self._oldest or taken[0][1])
        if inbox.receipts.lost > lost and (role != "all" or self._choice.measured == "all"):
            self._tracker.count_dropped(inbox.receipts.lost - lost)
        if self._simulated and not self._has_stamps(inbox):
            taken = self._simulated.restamp(inbox.topic, taken)
        if not taken:
            return None
        messages, arrivals = zip(*taken, strict=True)
        stamps = header_stamps(messages) if self._by_header else None
        batch = from_messages(stamps or arrivals, messages, role, self._names, self._layout)
        if len(self.seen) < 1000:
            self.seen.update(batch.joints)
        return batch
