"""A bag as batches, streamed."""

import contextlib
import itertools
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.serde import SerdeError

from ...errors import LogError, choices
from ...signals.batch import TRUE, Batch, Role, from_messages, stamps_of
from ...signals.joint_state import DAMAGED, JointStateReader
from ...signals.transport import ARRAY, JOINT_STATE, SIGNAL
from ..log import UNNAMED, Log, Request
from . import messages
from .files import open_storages
from .storage import ZSTD_MAGIC, zstd

BATCH_MESSAGES = 2048
READABLE = (JOINT_STATE, SIGNAL, ARRAY)


class BagLog(Log):
    def __init__(self, path: Path, request: Request, stack: contextlib.ExitStack) -> None:
        super().__init__(path)
        if request.rules:
            raise LogError("--column is for tables. To scale a bag's effort, set effort_scale.")
        self._request = request
        self._storages, unreadable = open_storages(path, stack)
        for name in unreadable:
            self.warn(f"{name} cannot be read, and was left out.")
        self.topics = {t: kind for storage in self._storages for t, kind in storage.types.items()}
        self.topic = self._named(request.topic) if request.topic else self._likeliest()
        self._roles: dict[str, Role] = {self.topic: "all"}
        if request.input_topic:
            self._roles[self._named(request.input_topic)] = "input"
        elif beside := self._beside("input", READABLE):
            self._roles[beside] = "input"
        self.has_input_topic = "input" in self._roles.values()
        if truth := self._beside(messages.TRUTH_TOPIC, [messages.ESTIMATES]):
            self._roles[truth] = "truth"

    def __iter__(self) -> Iterator[Batch]:
        stream, request = self._decoded(self._roles), self._request
        while chunk := list(itertools.islice(stream, BATCH_MESSAGES)):
            for topic, role in reversed(self._roles.items()):  # the measurements come last
                if taken := [(time, message) for name, time, message in chunk if name == topic]:
                    times, found = zip(*taken, strict=True)
                    stamps = (request.stamps == "header" and stamps_of(found)) or times
                    if role == "truth":
                        yield _truth(stamps_of(found) or [], found)
                    else:
                        joints = request.joints or (UNNAMED,)
                        yield from_messages(stamps, found, role, joints, request.layout)
        for storage in self._storages:
            if storage.damaged:
                self.warn(f"{storage.path.name} is truncated or damaged. What it holds was used.")

    def _decoded(self, topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        for index, storage in enumerate(self._storages):
            decoders = {topic: _decoder(self.topics[topic], storage.ros1) for topic in topics}
            for topic, time, payload in storage.messages(topics):
                self.progress = (index + storage.progress) / len(self._storages)
                try:
                    compressed = payload.startswith(ZSTD_MAGIC) and not storage.ros1
                    message = decoders[topic](zstd.decompress(payload) if compressed else payload)
                except (SerdeError, zstd.ZstdError, AssertionError, ValueError):
                    message = DAMAGED
                if message is DAMAGED:
                    self.warn(f"Messages on {topic} are damaged, and were left out.")
                else:
                    yield topic, time, message

    def _named(self, wanted: str) -> str:
        usable = [topic for topic, kind in self.topics.items() if kind in READABLE]
        for topic, kind in self.topics.items():
            if topic.strip("/") == wanted.strip("/"):
                if kind in READABLE:
                    return topic
                raise LogError(f"{topic} is a {kind}, which cannot be read. {choices('', usable)}")
        raise LogError(f"there is no topic {wanted}. {choices(wanted, usable or self.topics)}")

    def _likeliest(self) -> str:
        """Of the right type; of several, one with the joints; of those, the usual name."""
        kinds, usual = self._request.transport.kinds, self._request.transport.topic
        found = [topic for topic, kind in self.topics.items() if kind in kinds]
        if not found:
            listing = ", ".join(f"{topic} ({kind})" for topic, kind in self.topics.items())
            raise LogError(f"it has no topic of the type {kinds[0]}. It has: {listing or 'none'}.")
        if len(found) > 1 and self._request.transport.named:
            found = [topic for topic in found if self._has_joints(topic)] or found
        exact = [topic for topic in found if topic.strip("/") == usual]
        found = exact or [topic for topic in found if topic.endswith(f"/{usual}")] or found
        if len(found) > 1:
            raise LogError(
                f"several topics could be meant. Pick one with --topic. {choices('', found)}"
            )
        return found[0]

    def _has_joints(self, topic: str) -> bool:
        first = itertools.islice(self._decoded([topic]), 200)
        names = {name for _, _, message in first for name in message.shape.names}
        return bool(names & set(self._request.joints) if self._request.joints else names)

    def _beside(self, name: str, kinds: Collection[str]) -> str | None:
        """The topic of that name in the namespace of the measurements."""
        wanted = f"{(self.topic or '').rpartition('/')[0]}/{name.strip('/')}".strip("/")
        found = (t for t, kind in self.topics.items() if t.strip("/") == wanted and kind in kinds)
        return next((topic for topic in found if topic != self.topic), None)


def _decoder(kind: str, ros1: bool) -> Callable[[bytes], Any]:
    if kind == JOINT_STATE:
        return JointStateReader(ros1)
    read = messages.ros1_types().deserialize_ros1 if ros1 else messages.ros2_types().deserialize_cdr
    return lambda payload: read(payload, kind)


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
