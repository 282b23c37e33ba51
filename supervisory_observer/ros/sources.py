"""The node's input topics, read as batches."""

import time
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from rclpy.node import Node

from ..data.batch import Batch, Role, header_stamps
from ..data.body_signals import BODY_SIGNALS
from ..data.logs.log import Request
from ..data.logs.topics import unitree
from ..errors import choices
from ..identification.request import request_for
from ..online.tracker import Tracker
from .choice import Choice
from .conversion import KINDS
from .imu_source import ImuSource
from .inbox import Inbox
from .reading import Reader, create_reader, import_type
from .simulated_time import SimulatedTime

OPTIONAL: tuple[Role, ...] = ("input", "measurement")
TRIAL = 3.0
"""In s. Where a topic is published in several types, a silent one is given so long."""


class Sources:
    """Subscribes to `joint_states`, `input` and `measurement`, in whatever type they have."""

    def __init__(self, node: Node, tracker: Tracker, open_keys: Collection[str] = ()) -> None:
        """While `joints` is open, messages that name their joints need not have all the tracker's.
        While `contacts` is, any IMU is read."""
        self._node, self._names = node, tuple(tracker.tracks)
        self._any_joints, self.imu = "joints" in open_keys, None
        if tracker.robot.base or "contacts" in open_keys:
            self.imu = ImuSource(node, tracker.config.reading.imu_topic)
        request = request_for(tracker.config, Request())
        self._request, self._motors = replace(request, joints=self._names), request.joints
        self._by_header = tracker.config.stream.stamps == "header"
        self._topics = {role: str(node.resolve_topic_name(role)) for role in OPTIONAL}
        self._inboxes: dict[Role, Inbox] = {}
        self._readers: dict[Role, Reader] = {}
        self._unknown_types: dict[Role, str] = {}
        """For a topic whose type cannot be read, the words that say so."""
        self._types: dict[str, bool] = {}
        """Whether each type that has been published is installed."""
        self._heard: dict[Role, float] = {}
        self._warned: set[str] = set()
        self._simulated: SimulatedTime | None = None
        self._oldest: int | None = None
        """When the first message of the last batches arrived, in ns of the system's time."""
        self.seen: set[str] = set()
        """Joint names that have arrived, for telling the user which there are."""
        if (transport := self._request.transport).named:
            self._subscribe("all", transport.kinds[0], tracker.config.topic or transport.topic)
            self._heard.clear()  # if it has another type, there is no need to wait for this one
        self._own_topics = dict(self._topics)
        self.feed(tracker, open_keys)

    def feed(self, tracker: Tracker, open_keys: Collection[str]) -> None:
        """Direct the batches to this tracker from now on, and choose the topics anew."""
        if self.imu and not (tracker.robot.base or "contacts" in open_keys):
            self.imu.close()
            self.imu.is_wanted = False
        self._tracker, tracks = tracker, list(tracker.tracks.values())
        self._names = tuple(tracker.tracks)
        if unnamed := not tracker.layout.is_joint:
            tracker.expect_input_topic()
        needs_input = unnamed or any(tracker.robot.sensors[name].controller for name in self._names)
        self._needs_input = needs_input
        self._choice = Choice(self._names, tracks[0].stream.max_gap, needs_input)
        self._said: dict[str, str] = {}
        self.obstacle = ""
        """What is known to keep data out, if anything."""

    @property
    def use_callbacks(self) -> bool:
        return any(inbox.uses_callback for inbox in self._all_inboxes)

    @property
    def _all_inboxes(self) -> list[Inbox]:
        imu = self.imu.inbox if self.imu else None
        return [*self._inboxes.values(), *filter(None, [imu])]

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
        imu = {"imu_topic": self.imu.inbox.topic} if self.imu and self.imu.inbox else {}
        return {"measurement_topic": measured, "input_topic": inputs} | imu

    def publishers(self) -> list[str]:
        """Return the nodes that the measurement comes from."""
        inbox = self._inboxes.get(self._choice.measured)
        return sorted(name for name, heard in inbox.publishers().items() if heard) if inbox else []

    def refusals(self) -> list[str]:
        """Return why each topic that is published and cannot be read is not, in sentences."""
        found = list(self._unknown_types.values())
        for role, reader in self._readers.items():
            if reader.refusal:
                hint = ", where reading.columns stands for --column" * (
                    "--column" in reader.refusal
                )
                about = f"{self._topics[role]}, a {reader.name}, cannot be used{hint}"
                found.append(f"{about}: {reader.refusal}")
        return found

    def look_for_obstacles(self) -> None:
        self.obstacle = self._obstacle()

    def _obstacle(self) -> str:
        if self._choice.refuses_effort:
            return (
                f"{self._topics['input']} has stopped, and the effort on {self.measurement_topic} "
                "did not agree with it. Publish the input again, or call ~/reset to start anew "
                "with that effort."
            )
        for inbox in self._all_inboxes:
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
        return " ".join(self.refusals())

    def discover(self) -> None:
        """Subscribe to each topic in the type that its publishers have, unless it is heard."""
        for role, own in self._own_topics.items():
            is_heard = time.monotonic() < self._heard.get(role, -TRIAL) + TRIAL
            if is_heard and self._topics[role] == own:
                continue
            topic, types = self._published(role)
            usable = sorted(types & KINDS.keys()) + sorted(filter(self._has_fields, types))
            self._unknown_types.pop(role, None)
            if usable:
                reader = self._readers.get(role) if topic == self._topics[role] else None
                turn = usable.index(reader.name) + 1 if reader and reader.name in usable else 0
                if not reader or reader.name != usable[turn % len(usable)]:
                    self._subscribe(role, usable[turn % len(usable)], topic)
            elif types:
                self._unknown_types[role] = words = self._describe_unknown(topic, min(types))
                self._warn_once(words)
        if self.imu:
            self.imu.discover(self.measurement_topic)
            self._check_imu(self.imu)

    def _check_imu(self, imu: ImuSource) -> None:
        """Warn of an IMU that cannot be chosen, or that names another frame than the robot's."""
        if imu.is_wanted and not imu.inbox and imu.published and self.seen:
            options = choices("", imu.published)
            self._warn_once(f"No IMU is read. Pick one with reading.imu_topic. {options}")
        if self._tracker.imu_warning:
            self._warn_once(self._tracker.imu_warning)

    def _published(self, role: Role) -> tuple[str, set[str]]:
        """Return a role's topic and its types. Unitree's stand in while ours have no publisher."""
        own, others, ending = self._own_topics[role], [], ""
        if role == "all" and not self._tracker.config.topic:
            others, ending = [self._node.resolve_topic_name(unitree.STATE_TOPIC)], unitree.STATE
        elif role == "input" and self._needs_input and "all" in self._readers:
            is_unitree = self._readers["all"].name.endswith(unitree.STATE)
            others = unitree.command_topics(self._topics["all"]) if is_unitree else []
            ending = unitree.COMMAND
        for topic in (own, *others):
            found = (info.topic_type for info in self._node.get_publishers_info_by_topic(topic))
            if types := {name for name in found if topic == own or name.endswith(ending)}:
                return topic, types
        return own, set()

    def _has_fields(self, name: str) -> bool:
        """Return whether a type is none of our own, and can be read by the names of its fields."""
        if name not in self._types:
            self._types[name] = import_type(name) is not None
        return self._types[name] and self._request.transport.named and name not in KINDS

    def _describe_unknown(self, topic: str, name: str) -> str:
        if not self._request.transport.named:
            return f"{topic} is a {name}. It has to be one of {', '.join(KINDS)}."
        return (
            f"{topic} is a {name}, which is not installed here. Build or install the package "
            f"{name.partition('/')[0]}, source its workspace, and start the node again."
        )

    def _warn_once(self, words: str) -> None:
        if words not in self._warned:
            self._warned.add(words)
            self._node.get_logger().warning(words)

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
            self._said, (measured, inputs, *_) = in_use, in_use.values()
            self._node.get_logger().info(
                f"Reading the measurement from {measured}, and the input from {inputs}."
            )
        if not self.imu:
            return batches
        role = self._choice.measured
        by_arrival = role in self._readers and not self._has_stamps(role)
        return self.imu.merged(batches, self._on_arrival if by_arrival else None)

    def _on_arrival(self, topic: str, taken: list[tuple[Any, int]]) -> list[tuple[Any, int]]:
        return self._simulated.restamp(topic, taken) if self._simulated else taken

    def _subscribe(self, role: Role, type_name: str, topic: str) -> None:
        if role in self._inboxes:
            self._inboxes[role].close()
        request = self._request
        if type_name not in KINDS:
            request = replace(request, joints=() if self._any_joints else self._motors)
        self._readers[role] = reader = create_reader(type_name, role, request)
        self._inboxes[role] = inbox = Inbox(self._node, reader.kind, topic, reader.decode)
        self._topics[role], self._heard[role] = inbox.topic, time.monotonic()
        if self._node.get_clock().ros_time_is_active and not self._has_stamps(role):
            self._simulated = self._simulated or SimulatedTime(self._node)

    def _has_stamps(self, role: Role) -> bool:
        return self._by_header and self._readers[role].has_header

    def _read(self, role: Role) -> Batch | None:
        inbox = self._inboxes[role]
        lost, taken = inbox.receipts.lost, inbox.drain()
        if taken:
            self._unknown_types.pop(role, None)
            if not self._readers[role].refusal:
                self._heard[role] = time.monotonic()
            self._oldest = min(taken[0][1], self._oldest or taken[0][1])
        if inbox.receipts.lost > lost and (role != "all" or self._choice.measured == "all"):
            self._tracker.count_dropped(inbox.receipts.lost - lost)
        if self._simulated and not self._has_stamps(role):
            taken = self._simulated.restamp(inbox.topic, taken)
        if not taken:
            return None
        messages, arrivals = zip(*taken, strict=True)
        stamps = header_stamps(messages) if self._has_stamps(role) else None
        stamps = arrivals if not stamps or stamps[0] is None else stamps
        reader = self._readers[role]
        beside = self._readers.get(self._choice.measured if role == "input" else "input")
        batch = reader.batch(stamps, messages, beside)
        for words in reader.remarks.warnings:
            self._warn_once(f"{inbox.topic}: {words}")
        if batch and len(self.seen) < 1000:
            self.seen.update(n for n, own in batch.joints.items() if own.keys() - BODY_SIGNALS)
        return batch
