"""One file of a bag, as topics and serialised messages."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from pathlib import Path

from rosbags.rosbag2 import Reader

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["ZSTD_MAGIC", "Intact", "Message", "Storage", "zstd"]

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

Message = tuple[str, int, bytes]
"""The topic, the time of recording in ns, and the payload."""


class Storage(ABC):
    ros1 = False

    def __init__(self, path: Path) -> None:
        self.path = path
        self.types: dict[str, str] = {}
        """The message type of each topic."""
        self.definitions: dict[str, str] = {}
        """The definition of each message type, where the file has one."""
        self.progress = 0.0
        self.damaged = False

    @abstractmethod
    def _messages(self, topics: Collection[str]) -> Iterator[Message]: ...

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        """Yield the messages on these topics, up to the file's end or to where it is damaged."""
        try:
            yield from self._messages(topics)
        except Exception:  # every decompressor and parser has errors of its own
            self.damaged = True


class Intact(Storage):
    """A ROS 2 file that was closed properly, in either storage format."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with Reader(path) as reader:
            self.types = {c.topic: c.msgtype for c in reader.connections if c.msgcount}
            self.definitions = {c.msgtype: c.msgdef.data for c in reader.connections}
            if self.types and not next(reader.messages(), None):
                raise LookupError("it has no index of its messages")

    def _messages(self, topics: Collection[str]) -> Iterator[Message]:
        with Reader(self.path) as reader:
            connections = [c for c in reader.connections if c.topic in topics]
            total = max(sum(connection.msgcount for connection in connections), 1)
            if connections:
                for count, (connection, time, payload) in enumerate(reader.messages(connections)):
                    self.progress = count / total
                    yield connection.topic, time, payload
