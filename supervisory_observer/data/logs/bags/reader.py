"""Streams a bag as batches."""

import contextlib
import functools
import itertools
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.serde import SerdeError

from ....errors import LogError, choices
from ...batch import TEMPERATURE, TRUE, Batch, Role, from_messages, header_stamps
from ...body_signals import IMU
from ...imu import IMU_MESSAGE, ImuMerger, decode_imu, usual_imu_topic
from ...joint_state import DAMAGED, JointStateReader
from ...transport import ARRAY, JOINT_STATE, SIGNAL, unpacked
from ..formats.fields import read_stamp
from ..log import UNNAMED, Log, Request
from ..topics import control, unitree
from ..topics.decoding import BUILT_IN, state_reader
from ..topics.interfaces import Interfaces, Remarks, without_need_of_effort
from ..topics.pid import match_feedback
from ..topics.state import State, tabulate
from . import messages
from .definitions import find_decoder
from .files import open_storages
from .relays import adds, driven, repeats
from .storage import ZSTD_MAGIC, zstd

BATCH_MESSAGES = 2048
READABLE = (JOINT_STATE, SIGNAL, ARRAY, *BUILT_IN)
_OF_JOINTS = r"(?m)^\S+\s+(q|\w*pos\w*|angle)\b", r"(?m)^\S+\s+\w*(tau|effort|torque|current)"


class BagLog(Log):
    """A ROS 1 or ROS 2 bag as a log. It picks the topics that the request leaves open."""

    def __init__(self, path: Path, request: Request, stack: contextlib.ExitStack) -> None:
        super().__init__(path)
        self._request = request
        self._storages, unreadable = open_storages(path, stack)
        for name in unreadable:
            self.warn(f"{name} cannot be read, and was left out.")
        self.topics = {t: kind for storage in self._storages for t, kind in storage.types.items()}
        self._definitions = {
            kind: text for each in self._storages for kind, text in each.definitions.items() if text
        }
        self._first = functools.cache(self._first_batch)
        self.topic = self._named(request.topic) if request.topic else self._likeliest()
        self.topic = self._past_relay(self.topic)
        self._roles: dict[str, Role] = {self.topic: "all"}
        if request.input_topic:
            self._roles[self._named(request.input_topic)] = "input"
        elif request.recorded_input_topic and self._has(request.recorded_input_topic):
            self._roles[self._named(request.recorded_input_topic)] = "input"
        elif beside := self._beside("input", READABLE):
            self._roles[beside] = "input"
        self.has_input_topic = "input" in self._roles.values()
        if not request.topic and not self.has_input_topic:
            self.topic = self._with_temperature(self._with_effort(self.topic))
            self._roles = {self.topic: "all"}
        # Where the effort is not to be rebuilt, a command is of no use.
        if not self.has_input_topic and "effort" in request.stand_ins:
            self._roles |= dict.fromkeys(self._motor_commands(self.topic), "input")
            self.has_input_topic = len(self._roles) > 1
        if request.recorded_input_topic and not self.has_input_topic:
            self.warn(f"reading.input_topic: the bag has no {request.recorded_input_topic}.")
        self._interfaces: dict[str, Interfaces] = {}
        for topic in filter(self._has_fields, self._roles):
            beside_it = self._interfaces.get(self.topic)
            self._interfaces[topic] = self._plan(topic, self._roles[topic], self, beside_it)
        if not self._interfaces and not all(rule.recorded for rule in request.rules):
            raise LogError(
                "--column is for tables and for other messages. To scale the effort of a "
                "JointState, set effort_scale."
            )
        if not self._interfaces and request.rules:
            self.warn(f"reading.columns does not apply to {self.topic}, and was not used.")
        if truth := self._beside(messages.TRUTH_TOPIC, [messages.ESTIMATES]):
            self._roles[truth] = "truth"
        self._imu_topic = self._chosen_imu()

    def __iter__(self) -> Iterator[Batch]:
        stream, imu = self._decoded([*self._roles, *filter(None, [self._imu_topic])]), ImuMerger()
        by_header = self._request.stamps == "header"
        if self._imu_topic:  # beside joints without a header, it goes by the same clock as they do
            first = next(self._decoded([self.topic or ""]), None)
            stated = first and header_stamps(first[2:])
            by_header &= bool(stated and stated[0] is not None)
        while chunk := list(itertools.islice(stream, BATCH_MESSAGES)):
            readings = [(time, m) for name, time, m in chunk if name == self._imu_topic]
            stamps, measured = [m.stamp if by_header else time for time, m in readings], []
            for topic, role in reversed(self._roles.items()):  # the measurements come last
                if taken := [(time, message) for name, time, message in chunk if name == topic]:
                    batch = self._batch(topic, role, *zip(*taken, strict=True))
                    if self._imu_topic and role == "all":
                        measured.append(batch)
                    else:
                        yield batch
            yield from imu.merge(measured, stamps, [message for _, message in readings])
        yield from imu.flush()
        if imu.missed > imu.samples / 10:
            self.warn(
                f"{self._imu_topic} has no reading for {imu.missed / imu.samples:.0%} of the "
                "joints' samples. An IMU needs 20 Hz or more, and stamps on the joints' clock. "
                "With stream.stamps: receive, both go by the times of recording."
            )
        for storage in self._storages:
            if storage.damaged:
                self.warn(f"{storage.path.name} is truncated or damaged. What it holds was used.")

    def _batch(self, topic: str, role: Role, times: Sequence[int], found: Sequence[Any]) -> Batch:
        request = self._request
        stamps = (request.stamps == "header" and header_stamps(found)) or times
        stamps = times if stamps[0] is None else stamps
        if role == "truth":
            return _truth(header_stamps(found) or [], found)
        if topic in self._interfaces:
            return self._interfaces[topic].batch(stamps, found)
        joints = request.joints or (UNNAMED,)
        return unpacked(from_messages(stamps, found, role, joints, request.layout))

    def _chosen_imu(self) -> str | None:
        """Return the topic of the IMU. Unless one is asked for, that in the joints' own messages
        comes first."""
        request, beside = self._request, self.topic or ""
        found = [topic for topic, kind in self.topics.items() if kind == IMU_MESSAGE]
        if wanted := request.imu_topic or request.recorded_imu_topic:
            for topic in (topic for topic in found if topic.strip("/") == wanted.strip("/")):
                return topic
            if request.imu_topic:
                raise LogError(f"there is no sensor_msgs/Imu on {wanted}. {choices(wanted, found)}")
            self.warn(f"reading.imu_topic: the bag has no sensor_msgs/Imu on {wanted}.")
        if not (found and request.with_imu and request.transport.named):
            return None
        if beside in self._interfaces and IMU in self._first(beside).joints:
            return None
        # A description says that the log is of a whole robot, whose base might move.
        if not (usual := usual_imu_topic(found, beside)) and request.order:
            self.warn(f"No IMU was read. Pick one with --imu-topic. {choices('', found)}")
        return usual

    def _decoded(self, topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        for index, storage in enumerate(self._storages):
            decoders = {topic: self._decoder(topic, storage.ros1) for topic in topics}
            for topic, time, payload in storage.messages(topics):
                self.progress = (index + storage.progress) / len(self._storages)
                try:
                    compressed = payload.startswith(ZSTD_MAGIC) and not storage.ros1
                    message = decoders[topic](zstd.decompress(payload) if compressed else payload)
                except (SerdeError, zstd.ZstdError, AssertionError, ValueError):
                    message = DAMAGED
                if message is DAMAGED or message is None:
                    self.warn(f"Messages on {topic} are damaged, and were left out.")
                else:
                    yield topic, time, message

    def _named(self, wanted: str) -> str:
        usable = [t for t, kind in self.topics.items() if kind in READABLE or self._has_fields(t)]
        for topic, kind in self.topics.items():
            if topic.strip("/") == wanted.strip("/"):
                if topic in usable:
                    return topic
                raise LogError(
                    f"{topic} is a {kind}, which cannot be read without its definition in the bag. "
                    f"{choices('', usable)}"
                )
        raise LogError(f"there is no topic {wanted}. {choices(wanted, usable or self.topics)}")

    def _likeliest(self) -> str:
        """Return the measurements' topic: by its type, then its joints, then the usual name."""
        kinds, usual = self._request.transport.kinds, self._request.transport.topic
        found = [topic for topic, kind in self.topics.items() if kind in kinds]
        if not found and self._request.transport.named:
            found = [topic for topic, kind in self.topics.items() if kind in control.KINDS]
            found = [topic for topic in found if self.topics[topic] != control.PID_STATE] or found
            found = found or self._motor_states()
            if len(found) == 1:
                return found[0]
            found = found or [topic for topic in self.topics if self._may_have_joints(topic)]
            found = [topic for topic in found if self._first(topic).joints] or found
        if not found:
            listing = ", ".join(f"{topic} ({kind})" for topic, kind in self.topics.items())
            raise LogError(
                f"it has no topic of the type {kinds[0]}. It has: {listing or 'none'}. With "
                "--topic, the fields of another type are columns."
            )
        if len(found) > 1 and self._request.transport.named:
            found = [topic for topic in found if self._has_joints(topic)] or found
        exact = [topic for topic in found if topic.strip("/") == usual]
        found = exact or [topic for topic in found if topic.endswith(f"/{usual}")] or found
        if len(found) > 1:
            found = [topic for topic in found if not self._sources(topic)] or found
        if len(found) > 1:
            options = choices("", found)
            raise LogError(f"several topics could be meant. Pick one with --topic. {options}")
        return found[0]

    def _past_relay(self, topic: str) -> str:
        """Return the driver's topic if this repeats it, was not asked for, and loses no joint."""
        for source, joints in self._sources(topic).items():
            first = self._first(topic)
            wanted = self._request.joints or driven(first, first.joints) or first.joints
            if not self._request.topic and self._first(source).joints.keys() >= set(wanted):
                self.warn(f"{topic} repeats {source} at a lower rate, so {source} is read.")
                return source
            self.warn(
                f"{topic} repeats {', '.join(joints)} from {source} at a lower rate. Read that "
                f"with --topic {source}."
            )
        return topic

    def _sources(self, topic: str) -> dict[str, list[str]]:
        """Return the `JointState` topics that this one repeats, each with the joints concerned."""
        others = [t for t, kind in self.topics.items() if kind == JOINT_STATE and t != topic]
        if self.topics[topic] != JOINT_STATE or not others:
            return {}
        first = self._first(topic)
        joints = self._request.joints or first.joints
        found = {t: [j for j in joints if repeats(first, self._first(t), j)] for t in others}
        return {other: repeated for other, repeated in found.items() if repeated}

    def _with_effort(self, topic: str) -> str:
        """Return a controller's topic if it has the effort that this lacks or `--column` wants."""
        kinds = (*control.KINDS, control.STATE_INTERFACES)
        others = [t for t, kind in self.topics.items() if kind in kinds and self._has_fields(t)]
        others.sort(key=lambda other: kinds.index(self.topics[other]))
        others += self._motor_states()
        if self.topics[topic] != JOINT_STATE or not others:
            return topic
        first, asked = self._first(topic), not all(rule.recorded for rule in self._request.rules)
        joints = self._request.joints or first.joints
        if driven(first, joints) and not asked:
            return topic
        found = [t for t in others if driven(self._first(t), joints or self._first(t).joints)]
        found = [t for t in found if self.topics[t] == self.topics[found[0]]]
        if len(found) > 1:
            raise LogError(f"{topic} has no effort. Pick one with --topic. {choices('', found)}")
        if found and not asked:
            self.warn(f"{topic} has no effort, so {found[0]} is read.")
        filled = any(np.isfinite(own["effort"]).any() for own in first.joints.values())
        if not found and not asked and (filled or not self._request.needs_inputs):
            return topic
        # One may have set points instead. Failing that, its refusal lists the interfaces.
        return (found or [t for t in others if self._first(t).joints] or others)[0]

    def _with_temperature(self, topic: str) -> str:
        """Return a `DynamicJointState` topic that repeats this one and adds temperatures, as that
        of ros2_control's broadcaster does. Without one, return this topic."""
        if self.topics[topic] == JOINT_STATE:
            for other, kind in self.topics.items():
                if kind == control.DYNAMIC_JOINT_STATE and adds(
                    self._first(other), self._first(topic), TEMPERATURE
                ):
                    self.warn(f"{other} has the joints' temperatures too, so it is read.")
                    return other
        return topic

    def _motor_states(self) -> list[str]:
        """Return the topics of Unitree's `LowState`. Those under `lf` repeat others more slowly."""
        found = [t for t, kind in self.topics.items() if kind.endswith(unitree.STATE)]
        found = [topic for topic in found if self._has_fields(topic)]
        return [topic for topic in found if "lf" not in topic.split("/")] or found

    def _motor_commands(self, topic: str) -> list[str]:
        """Return the topic of the `LowCmd` that belongs to a topic of `LowState`, if any does."""
        if not self.topics[topic].endswith(unitree.STATE):
            return []
        kind = self.topics[topic].removesuffix(unitree.STATE) + unitree.COMMAND
        found = [t for t, own in self.topics.items() if own == kind and self._has_fields(t)]
        usual = [t for t in found if f"/{t.lstrip('/')}" in unitree.command_topics(topic)]
        # What is sent on `arm_sdk` is blended with the robot's own command.
        whole = usual or [t for t in found if not t.endswith("arm_sdk")]
        if found and len(whole) != 1:
            self.warn(f"No command was read. Pick one with --input-topic. {choices('', found)}")
        return whole if len(whole) == 1 else []

    def _first_messages(self, topic: str) -> tuple[list[int], list[Any]]:
        """Return the times of recording of a topic's first messages, and those messages."""
        taken = list(itertools.islice(self._decoded([topic]), BATCH_MESSAGES))
        return [time for _, time, _ in taken], [message for _, _, message in taken]

    def _first_batch(self, topic: str) -> Batch:
        """Return a topic's first batch, stamped at receipt. A useless topic's has no joints."""
        with contextlib.suppress(LogError):
            times, found = self._first_messages(topic)
            if found and self.topics[topic] == JOINT_STATE:
                return from_messages(times, found, "all", (), self._request.layout)
            if self._has_fields(topic):
                return self._plan(topic, "all", Remarks()).batch(times, found)
        return Batch(np.empty(0, np.int64), {})

    def _plan(
        self, topic: str, role: Role, log: Log, beside: Interfaces | None = None
    ) -> Interfaces:
        """Return what a topic's values mean, and tell `log` of the guesses and the rules."""
        kind, request, loop = self.topics[topic], self._request, None
        if role == "all" and log.has_input_topic:
            request = without_need_of_effort(request)
        try:
            times, first = self._first_messages(topic)
            if kind == control.PID_STATE:
                states = (self._first(t) for t, own in self.topics.items() if own == JOINT_STATE)
                loops = (match_feedback(times, tabulate(first), batch) for batch in states)
                loop = next(filter(None, loops), None)
            return Interfaces(kind, role, first, request, log, beside=beside, loop=loop)
        except LogError as error:
            raise LogError(f"on {topic}, {error}") from error

    def _has_fields(self, topic: str) -> bool:
        """Return whether a topic's messages are read as the rows of a table."""
        kind = self.topics[topic]
        own = kind in (JOINT_STATE, SIGNAL, ARRAY, IMU_MESSAGE, messages.ESTIMATES)
        return kind in BUILT_IN or (kind in self._definitions and not own)

    def _may_have_joints(self, topic: str) -> bool:
        """Return whether a topic's definition suggests joints, which spares decoding images."""
        if not self._has_fields(topic):
            return False
        text = self._definitions.get(self.topics[topic], "")
        is_keyed = self.topics[topic] == control.STATE_INTERFACES
        return is_keyed or all(re.search(pattern, text) for pattern in _OF_JOINTS)

    def _decoder(self, topic: str, ros1: bool) -> Callable[[bytes], Any]:
        kind = self.topics[topic]
        if kind == JOINT_STATE:
            return JointStateReader(ros1)
        if kind == IMU_MESSAGE:
            return functools.partial(decode_imu, ros1=ros1)
        if not self._has_fields(topic):
            types = messages.ros1_types() if ros1 else messages.ros2_types()
            read = types.deserialize_ros1 if ros1 else types.deserialize_cdr
            return lambda payload: read(payload, kind)
        if kind not in self._definitions or kind in control.KINDS:
            return state_reader(kind, ros1, None)
        fields = find_decoder(kind, self._definitions[kind], ros1)
        if kind != control.STATE_INTERFACES:
            return state_reader(kind, ros1, fields, self._request.rules)
        keys = self._list_keys(topic)

        def state(payload: bytes) -> State:
            found = fields(payload)
            pairs = zip(keys, found["values"].tolist(), strict=True)
            return State.from_pairs(read_stamp(found), pairs)

        return state

    def _list_keys(self, topic: str) -> list[str]:
        names = f"{topic.rpartition('/')[0]}/names"
        for storage in self._storages if self.topics.get(names) in self._definitions else ():
            read = find_decoder(self.topics[names], self._definitions[self.topics[names]], False)
            for _, _, payload in storage.messages([names]):
                with contextlib.suppress(SerdeError, AssertionError, KeyError, zstd.ZstdError):
                    packed = payload.startswith(ZSTD_MAGIC)
                    return list(read(zstd.decompress(payload) if packed else payload)["keys"])
        raise LogError(f"the values on {topic} have no names. Record {names} with them.")

    def _has(self, wanted: str) -> bool:
        return any(topic.strip("/") == wanted.strip("/") for topic in self.topics)

    def _has_joints(self, topic: str) -> bool:
        names = set(self._first(topic).joints)
        return bool(names & set(self._request.joints) if self._request.joints else names)

    def _beside(self, name: str, kinds: Collection[str]) -> str | None:
        """Return the topic of that name in the namespace of the measurements."""
        wanted = f"{(self.topic or '').rpartition('/')[0]}/{name.strip('/')}".strip("/")
        found = (t for t, kind in self.topics.items() if t.strip("/") == wanted and kind in kinds)
        return next((topic for topic in found if topic != self.topic), None)


def _truth(stamps: list[int], arrays: Collection[Any]) -> Batch:
    joints: dict[str, dict[str, Any]] = {}
    for row, array in enumerate(arrays):
        for estimate in array.estimates:
            values = dict(zip(estimate.state_names, estimate.state, strict=False))
            values |= {parameter.name: parameter.value for parameter in estimate.parameters}
            columns = joints.setdefault(estimate.name, {})
            for name, value in values.items():
                if TRUE + name not in columns:
                    columns[TRUE + name] = np.full(len(stamps), np.nan)
                columns[TRUE + name][row] = value
    return Batch(np.array(stamps, dtype=np.int64), joints, role="truth")
